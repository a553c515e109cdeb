//! Sieve: consistent broadcast over Murmur. A node echoes what Murmur delivers, and delivers that
//! message once Ê slots of its echo sample have echoed the same.

use super::murmur::{self, Murmur};
use crate::engine::Engine;
use crate::layer::{Handled, Layer};
use crate::panel::Panel;
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Promises, Spec, Stage, TopLayer, Voters};
use crate::votes::Ballots;
use crate::{Event, Header, Message, NodeId, Reason, Samples, Signer, Topic, Votes};
use serde::{Deserialize, Serialize};

pub(super) static SPEC: Spec = Spec {
    name: "sieve",
    promises: Promises { total_validity: true, consistency: true, totality: false },
    listens_to: Voters::Samples(TopLayer::Sieve),
    stages: &[(Stage::Gossip, "Murmur (gossip)"), (Stage::Echo, "Sieve (echoes)")],
    build: |parts| Engine::boxed(Sieve::new(parts.samples, parts.config.needed()[0]), parts),
};

pub(crate) struct Sieve {
    murmur: Murmur,
    /// Ê.
    needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    murmur: murmur::State,
    echo: Option<Candidate>,
    replies: Ballots<1>,
    delivered: bool,
}

impl Sieve {
    pub(crate) fn new(samples: &Samples, needed: u32) -> Self {
        Self { murmur: Murmur::new(samples), needed }
    }

    /// Upon Murmur's Deliver.
    fn on_gossip(&self, state: &mut State, candidate: Candidate, scope: &mut Scope<'_>) {
        state.echo = Some(candidate);
        scope.emit(candidate, |id, digest| Event::Echo { id, digest });
        scope.vote(Topic::Echo, candidate, None);
    }

    /// Upon Echo. It is kept even if the gossip has not come yet.
    fn on_echo(
        &self,
        state: &mut State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<(), Reason> {
        let (seat, slots) = scope.panel.echo().seat(from).ok_or(Reason::NotInSample)?;
        if let Some(earlier) = state.replies.cast_by(seat).next() {
            let same = scope.find(&header.digest) == Some(earlier);
            return Err(if same { Reason::Duplicate } else { Reason::SecondEcho });
        }
        state.replies.cast(scope.admit(header)?, seat, slots);
        Ok(())
    }

    /// Upon Ê replies that equal the node's own echo. The paper's condition also holds while both
    /// are ⊥, which must not deliver.
    fn deliver(&self, state: &mut State) -> Option<Candidate> {
        let echo = state.echo.filter(|_| !state.delivered)?;
        state.delivered = state.replies.slots(echo)[0] >= self.needed;
        state.delivered.then_some(echo)
    }
}

impl Layer for Sieve {
    type State = State;

    fn subscriptions(&self, panel: &Panel, each: &mut dyn FnMut(Topic, &[NodeId])) {
        self.murmur.subscriptions(panel, each);
        each(Topic::Echo, panel.echo().peers());
    }

    /// Upon EchoSubscribe.
    fn on_subscribe(
        &mut self,
        panel: &mut Panel,
        from: NodeId,
        topic: Topic,
    ) -> Result<bool, Reason> {
        match topic {
            Topic::Echo => Ok(panel.subscribe(topic, from)),
            _ => self.murmur.on_subscribe(panel, from, topic),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        self.murmur.catch_up(&state.murmur, audience, scope);
        if let Some(candidate) = state.echo {
            scope.vote(Topic::Echo, candidate, Some(audience));
        }
    }

    /// Upon Broadcast.
    fn on_broadcast(
        &self,
        state: &mut State,
        candidate: Candidate,
        signer: &Signer,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        let candidate = self.murmur.on_broadcast(&mut state.murmur, candidate, signer, scope)?;
        self.on_gossip(state, candidate, scope);
        self.deliver(state)
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled {
        if let Message::Echo(header) = message {
            self.on_echo(state, from, header, scope)?;
        } else if let Some(candidate) =
            self.murmur.on_message(&mut state.murmur, from, message, scope)?
        {
            self.on_gossip(state, candidate, scope);
        }
        Ok(self.deliver(state))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, candidate: Candidate) -> Votes {
        Votes { echo: state.replies.slots(candidate)[0], ..Votes::default() }
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        state.echo
    }

    fn gossip_links(&self) -> &[NodeId] {
        self.murmur.gossip_links()
    }

    fn gossip_sample(&self) -> &[NodeId] {
        self.murmur.gossip_sample()
    }
}
