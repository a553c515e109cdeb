//! The interface that every protocol offers, to the layer above it and to the engine.

use crate::panel::Panel;
use crate::scope::{Audience, Candidate, Scope};
use crate::{Header, Message, NodeId, Reason, Signer, Topic, Votes};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A handler's result. `Some` is the layer's Deliver indication, which comes at most once in a broadcast.
pub(crate) type Handled = Result<Option<Candidate>, Reason>;

/// A layer holds its thresholds, and what else all broadcasts share. Its `State` is one broadcast.
pub(crate) trait Layer: Send + 'static {
    /// The layer's state in one broadcast. It is stored, so changing its fields needs a new record
    /// format.
    type State: Default + Send + Serialize + DeserializeOwned;

    /// Calls `_each` with each topic and the peers that this node subscribes to: the paper's Init.
    fn subscriptions(&self, _: &Panel, _each: &mut dyn FnMut(Topic, &[NodeId])) {}

    /// Adds a subscriber, and says whether it is new.
    fn on_subscribe(
        &mut self,
        _: &mut Panel,
        _from: NodeId,
        _topic: Topic,
    ) -> Result<bool, Reason> {
        Err(Reason::Unexpected)
    }

    /// Sends the audience all that this node has said in one broadcast.
    fn catch_up(&self, state: &Self::State, audience: Audience<'_>, scope: &mut Scope<'_>);

    /// Starts the node's own broadcast. Its header is signed, and `signer` signs whatever else must be.
    fn on_broadcast(
        &self,
        state: &mut Self::State,
        candidate: Candidate,
        signer: &Signer,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate>;

    fn on_message(
        &self,
        state: &mut Self::State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled;

    /// Answers a peer that asks for what is behind this node's vote.
    fn on_fetch(
        &self,
        _state: &mut Self::State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<(), Reason> {
        scope.on_fetch(from, header)
    }

    /// The bytes of the shards in a state, which count towards the limits as payloads do.
    fn shard_bytes(_state: &Self::State) -> usize {
        0
    }

    /// Whether the node has delivered and has cast every vote that others may wait for.
    fn is_finished(&self, state: &Self::State) -> bool;

    fn votes(&self, state: &Self::State, candidate: Candidate) -> Votes;

    /// The peers whose votes show that they hold this payload, and so can be asked for it.
    fn holders(&self, _state: &Self::State, _: Candidate, _: &Panel) -> Vec<NodeId> {
        Vec::new()
    }

    /// The message that this node got by gossip.
    fn first_seen(&self, state: &Self::State) -> Option<Candidate>;

    /// The peers to which this node gossips, sorted.
    fn gossip_links(&self) -> &[NodeId] {
        &[]
    }

    /// The gossip peers that this node picked.
    fn gossip_sample(&self) -> &[NodeId] {
        &[]
    }
}
