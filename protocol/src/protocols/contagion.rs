//! Contagion: reliable broadcast over Sieve. A node is ready for what Sieve delivers, and for
//! whatever R̂ slots of its ready sample are ready for. It delivers the first message for which D̂
//! slots of its delivery sample are ready.
//!
//! Votes carry no payload. A node that reaches a threshold without it asks the voters, and acts only
//! once it has it, so a correct voter can always answer.

use super::sieve::{self, Sieve};
use crate::engine::Engine;
use crate::layer::{Handled, Layer};
use crate::limits::READIES_PER_PEER;
use crate::panel::Panel;
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Promises, Spec, Stage, TopLayer, Voters};
use crate::votes::Ballots;
use crate::{Event, Header, Limit, Message, NodeId, Reason, Rule, Samples, Signer, Topic, Votes};
use serde::{Deserialize, Serialize};

pub(super) static SPEC: Spec = Spec {
    name: "contagion",
    promises: Promises::RELIABLE,
    listens_to: Voters::Samples(TopLayer::Contagion),
    stages: &[
        (Stage::Gossip, "Murmur (gossip)"),
        (Stage::Echo, "Sieve (echoes)"),
        (Stage::Ready, "Contagion (readies)"),
    ],
    build: |parts| Engine::boxed(Contagion::new(parts.samples, parts.config.needed()), parts),
};

pub(crate) struct Contagion {
    sieve: Sieve,
    /// R̂ and D̂.
    ready_needed: u32,
    delivery_needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    sieve: sieve::State,
    ready: Vec<Candidate>,
    replies: Ballots<2>,
    delivered: Option<Candidate>,
}

impl Contagion {
    pub(crate) fn new(
        samples: &Samples,
        [echo_needed, ready_needed, delivery_needed]: [u32; 3],
    ) -> Self {
        Self { sieve: Sieve::new(samples, echo_needed), ready_needed, delivery_needed }
    }

    /// Upon Sieve's Deliver, and upon R̂ readies. Each Ready is sent once.
    fn become_ready(
        &self,
        state: &mut State,
        candidate: Candidate,
        rule: Rule,
        scope: &mut Scope<'_>,
    ) {
        if !state.ready.contains(&candidate) {
            state.ready.push(candidate);
            scope.emit(candidate, |id, digest| Event::Ready { id, digest, rule });
            scope.vote(Topic::Ready, candidate, None);
        }
    }

    /// Whether the node may be ready for one more message. R̂ Byzantine slots can make it ready for
    /// anything, so it keeps the last two places under the cap for the messages that it echoed and
    /// delivered.
    fn has_place_for(&self, state: &State, candidate: Candidate) -> bool {
        state.ready.len() < READIES_PER_PEER - 2
            || [self.first_seen(state), state.delivered].contains(&Some(candidate))
    }

    /// Upon Ready.
    fn on_ready(
        &self,
        state: &mut State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<(), Reason> {
        let (seat, slots) = scope.panel.ready().seat(from).ok_or(Reason::NotInSample)?;
        let known = scope.find(&header.digest);
        let other = |count, candidate| (Some(candidate) != known).then_some(count + 1);
        if state.replies.cast_by(seat).try_fold(0, other).ok_or(Reason::Duplicate)?
            >= READIES_PER_PEER
        {
            return Err(Reason::ReadyCap);
        }
        let candidate = scope.admit(header)?;
        state.replies.cast(candidate, seat, slots);
        // A fetch must carry the signature from the vote that starts it. One from an earlier vote
        // would show who is in a sample.
        let [ready, delivery] = state.replies.slots(candidate);
        if (ready >= self.ready_needed || delivery >= self.delivery_needed)
            && scope.messages.payload(candidate).is_none()
            && !scope.messages.is_fetching(candidate)
        {
            scope.adopt_signature(candidate, header);
        }
        scope.fetch_also_from(from, candidate);
        Ok(())
    }

    /// Upon R̂ readies in ℛ, whether or not Sieve delivered; and upon D̂ readies in 𝒟.
    fn on_thresholds(
        &self,
        state: &mut State,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        let [ready, delivery] = state.replies.slots(candidate);
        let deliver = delivery >= self.delivery_needed && state.delivered.is_none();
        let infected = ready >= self.ready_needed && !state.ready.contains(&candidate);
        let must_act = deliver || infected && self.has_place_for(state, candidate);
        if infected && !must_act {
            scope.step.meet_limit(Limit::ReadyCap, scope.id);
        }
        if !must_act
            || !scope.hold_or_fetch(candidate, |panel| self.holders(state, candidate, panel))
        {
            return None;
        }
        if deliver {
            state.delivered = Some(candidate);
        }
        if infected {
            self.become_ready(state, candidate, Rule::Feedback, scope);
        }
        deliver.then_some(candidate)
    }
}

impl Layer for Contagion {
    type State = State;

    fn subscriptions(&self, panel: &Panel, each: &mut dyn FnMut(Topic, &[NodeId])) {
        self.sieve.subscriptions(panel, each);
        each(Topic::Ready, panel.ready().peers());
    }

    /// Upon ReadySubscribe.
    fn on_subscribe(
        &mut self,
        panel: &mut Panel,
        from: NodeId,
        topic: Topic,
    ) -> Result<bool, Reason> {
        match topic {
            Topic::Ready => Ok(panel.subscribe(topic, from)),
            _ => self.sieve.on_subscribe(panel, from, topic),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        self.sieve.catch_up(&state.sieve, audience, scope);
        for &candidate in &state.ready {
            scope.vote(Topic::Ready, candidate, Some(audience));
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
        if let Some(candidate) = self.sieve.on_broadcast(&mut state.sieve, candidate, signer, scope)
        {
            self.become_ready(state, candidate, Rule::Echo, scope);
        }
        None
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled {
        match message {
            Message::Ready(header) => self.on_ready(state, from, header, scope)?,
            Message::Payload(header, payload) => drop(scope.admit_payload(header, payload, false)?),
            _ => {
                if let Some(candidate) =
                    self.sieve.on_message(&mut state.sieve, from, message, scope)?
                {
                    self.become_ready(state, candidate, Rule::Echo, scope);
                }
            }
        }
        let candidate = message.header().and_then(|header| scope.find(&header.digest));
        Ok(candidate.and_then(|candidate| self.on_thresholds(state, candidate, scope)))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered.is_some_and(|candidate| state.ready.contains(&candidate))
            && self.first_seen(state).is_some()
    }

    fn votes(&self, state: &State, candidate: Candidate) -> Votes {
        let [ready, delivery] = state.replies.slots(candidate);
        Votes { ready, delivery, ..self.sieve.votes(&state.sieve, candidate) }
    }

    fn holders(&self, state: &State, candidate: Candidate, panel: &Panel) -> Vec<NodeId> {
        state
            .replies
            .voters(candidate)
            .filter_map(|seat| panel.ready().peers().get(seat).copied())
            .collect()
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        self.sieve.first_seen(&state.sieve)
    }

    fn gossip_links(&self) -> &[NodeId] {
        self.sieve.gossip_links()
    }

    fn gossip_sample(&self) -> &[NodeId] {
        self.sieve.gossip_sample()
    }
}
