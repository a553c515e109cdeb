//! Murmur: probabilistic broadcast by gossip. A node relays the first correctly signed message that
//! it sees to its gossip sample, and delivers it.

use crate::engine::Engine;
use crate::layer::{Handled, Layer};
use crate::panel::Panel;
use crate::sample::PeerSet;
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Promises, Spec, Stage, TopLayer, Voters};
use crate::{Event, Message, NodeId, Reason, Samples, Signer, Topic, Votes};
use serde::{Deserialize, Serialize};

pub(super) static SPEC: Spec = Spec {
    name: "murmur",
    promises: Promises { consistency: false, ..Promises::RELIABLE },
    listens_to: Voters::Samples(TopLayer::Murmur),
    stages: &[(Stage::Gossip, "Murmur (gossip)")],
    build: |parts| Engine::boxed(Murmur::new(parts.samples), parts),
};

pub(crate) struct Murmur {
    drawn: Vec<NodeId>,
    /// 𝒢: the peers drawn, and those that drew this node.
    links: PeerSet,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    delivered: Option<Candidate>,
}

impl Murmur {
    pub(crate) fn new(samples: &Samples) -> Self {
        Self { drawn: samples.gossip.clone(), links: PeerSet::from_sorted(samples.gossip.clone()) }
    }

    fn dispatch(
        &self,
        state: &mut State,
        from: NodeId,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        if state.delivered.is_some() {
            return None;
        }
        state.delivered = Some(candidate);
        scope.emit(candidate, |id, digest| Event::Gossip { id, digest, from });
        scope.send_payload(Message::Gossip, candidate, self.links.peers().iter().copied());
        Some(candidate)
    }
}

impl Layer for Murmur {
    type State = State;

    fn subscriptions(&self, _: &Panel, each: &mut dyn FnMut(Topic, &[NodeId])) {
        each(Topic::Gossip, &self.drawn);
    }

    /// Upon GossipSubscribe: the link is reciprocated.
    fn on_subscribe(&mut self, _: &mut Panel, from: NodeId, topic: Topic) -> Result<bool, Reason> {
        match topic {
            Topic::Gossip => Ok(self.links.insert(from)),
            _ => Err(Reason::Unexpected),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        if let Some(candidate) = state.delivered {
            let peers = audience.among(Topic::Gossip, self.links.peers());
            scope.send_payload(Message::Gossip, candidate, peers);
        }
    }

    /// Upon Broadcast.
    fn on_broadcast(
        &self,
        state: &mut State,
        candidate: Candidate,
        _: &Signer,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        self.dispatch(state, scope.me, candidate, scope)
    }

    /// Upon Gossip, from any peer.
    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled {
        let Message::Gossip(header, payload) = message else { return Err(Reason::Unexpected) };
        let candidate = scope.admit_payload(header, payload, state.delivered.is_none())?;
        Ok(candidate.and_then(|candidate| self.dispatch(state, from, candidate, scope)))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered.is_some()
    }

    fn votes(&self, _: &State, _: Candidate) -> Votes {
        Votes::default()
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        state.delivered
    }

    fn gossip_links(&self) -> &[NodeId] {
        self.links.peers()
    }

    fn gossip_sample(&self) -> &[NodeId] {
        &self.drawn
    }
}
