//! Murmur: probabilistic broadcast by gossip. A node relays the first correctly signed message that
//! it sees to its gossip sample, and delivers it.

use crate::layer::{Audience, Handled, Layer};
use crate::round::{Key, Round};
use crate::sample::PeerSet;
use crate::{Event, Message, NodeId, Reason, Samples, Topic, Votes};

pub(crate) struct Murmur {
    drawn: Vec<NodeId>,
    /// 𝒢: the peers drawn, and those that drew this node.
    links: PeerSet,
}

#[derive(Default)]
pub(crate) struct State {
    delivered: Option<Key>,
}

impl Murmur {
    pub(crate) fn new(samples: &Samples) -> Self {
        Self { drawn: samples.gossip.clone(), links: PeerSet::from_sorted(samples.gossip.clone()) }
    }

    fn dispatch(
        &self,
        state: &mut State,
        from: NodeId,
        key: Key,
        round: &mut Round<'_>,
    ) -> Option<Key> {
        if state.delivered.is_some() {
            return None;
        }
        state.delivered = Some(key);
        round.emit(key, |id, digest| Event::Gossip { id, digest, from });
        round.send_payload(Message::Gossip, key, self.links.peers().iter().copied());
        Some(key)
    }
}

impl Layer for Murmur {
    type State = State;

    fn subscriptions(&self, each: &mut dyn FnMut(Topic, &[NodeId])) {
        each(Topic::Gossip, &self.drawn);
    }

    /// Upon GossipSubscribe: the link is reciprocated.
    fn on_subscribe(&mut self, from: NodeId, topic: Topic) -> Result<bool, Reason> {
        match topic {
            Topic::Gossip => Ok(self.links.insert(from)),
            _ => Err(Reason::Unexpected),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, round: &mut Round<'_>) {
        if let Some(key) = state.delivered {
            let peers = audience.among(Topic::Gossip, self.links.peers());
            round.send_payload(Message::Gossip, key, peers);
        }
    }

    /// Upon Broadcast.
    fn on_broadcast(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        self.dispatch(state, round.me, key, round)
    }

    /// Upon Gossip, from any peer.
    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        round: &mut Round<'_>,
    ) -> Handled {
        let Message::Gossip(header, payload) = message else { return Err(Reason::Unexpected) };
        let key = round.admit_payload(header, payload, state.delivered.is_none())?;
        Ok(key.and_then(|key| self.dispatch(state, from, key, round)))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered.is_some()
    }

    fn votes(&self, _: &State, _: Key) -> Votes {
        Votes::default()
    }

    fn first_seen(&self, state: &State) -> Option<Key> {
        state.delivered
    }

    fn samples(&self) -> Samples {
        Samples { gossip: self.drawn.clone(), ..Samples::default() }
    }
}
