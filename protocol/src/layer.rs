//! The interface that every protocol offers, to the layer above it and to the engine.

use crate::scope::{Candidate, Scope};
use crate::{Message, NodeId, Reason, Samples, Topic, Votes};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// `Some` is the layer's Deliver indication, which comes at most once in a broadcast.
pub(crate) type Handled = Result<Option<Candidate>, Reason>;

/// A layer holds what all broadcasts share: samples and subscribers. Its `State` is one broadcast.
pub(crate) trait Layer: Send + 'static {
    /// Stores hold it, so a change of its fields needs a new record format.
    type State: Default + Send + Serialize + DeserializeOwned;

    /// Names each topic with the peers that this node subscribes to: the paper's Init.
    fn subscriptions(&self, _each: &mut dyn FnMut(Topic, &[NodeId])) {}

    /// Adds a subscriber, and says whether it is new.
    fn on_subscribe(&mut self, _from: NodeId, _topic: Topic) -> Result<bool, Reason> {
        Err(Reason::Unexpected)
    }

    /// Sends the audience all that this node has said in one broadcast.
    fn catch_up(&self, state: &Self::State, audience: Audience<'_>, scope: &mut Scope<'_>);

    fn on_broadcast(
        &self,
        state: &mut Self::State,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate>;

    fn on_message(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled;

    /// Whether the node has delivered and has cast every vote that others may wait for.
    fn is_finished(&self, state: &Self::State) -> bool;

    fn votes(&self, state: &Self::State, candidate: Candidate) -> Votes;

    /// The peers whose votes show that they hold this payload, and so can be asked for it.
    fn holders(&self, _state: &Self::State, _candidate: Candidate) -> Vec<NodeId> {
        Vec::new()
    }

    /// The message that this node got by gossip.
    fn first_seen(&self, state: &Self::State) -> Option<Candidate>;

    fn samples(&self) -> Samples {
        Samples::default()
    }
}

/// Who needs catching up: a new subscriber to one topic, or peers whose link was cut.
#[derive(Clone, Copy)]
pub(crate) struct Audience<'a> {
    pub(crate) topic: Option<Topic>,
    /// Sorted.
    pub(crate) peers: &'a [NodeId],
}

impl Audience<'_> {
    /// Those of the audience that are among the sorted `members` of `topic`.
    pub(crate) fn among(self, topic: Topic, members: &[NodeId]) -> impl Iterator<Item = NodeId> {
        let peers = if self.topic.is_none_or(|only| only == topic) { self.peers } else { &[] };
        peers.iter().copied().filter(|peer| members.binary_search(peer).is_ok())
    }
}
