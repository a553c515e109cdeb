//! One node, whichever protocol it runs.

use crate::engine::AnyEngine;
use crate::layer::Audience;
use crate::limits::MAX_PAYLOAD;
use crate::spec::Parts;
use crate::{BroadcastId, Config, Digest, Event, Message, NodeId, Protocol, Reason};
use crate::{Samples, Signer, Step, Verifier, Votes};
use bytes::Bytes;
use std::sync::Arc;

/// Why a broadcast was not started.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BroadcastError {
    /// The payload has this many bytes, which is too many.
    #[error("the payload has {0} bytes, and the limit is {MAX_PAYLOAD}")]
    TooLarge(usize),
    /// Signing another payload under this number would be equivocation.
    #[error("sequence number {0} has been used")]
    SequenceUsed(u64),
    /// The signer belongs to this other node.
    #[error("the signing key is that of node {0}")]
    WrongSigner(NodeId),
}

/// One node's protocol state, for all broadcasts of all senders.
pub struct Process {
    me: NodeId,
    nodes: u32,
    protocol: Protocol,
    engine: Box<dyn AnyEngine>,
}

impl Process {
    /// Draws the node's samples from `rng`. The guarantees hold only while they stay secret.
    pub fn new(
        config: &Config,
        me: NodeId,
        verifier: Arc<dyn Verifier>,
        rng: &mut impl rand::Rng,
    ) -> Self {
        let samples = &Samples::draw(config, rng);
        let engine = (config.protocol().spec().build)(Parts { me, config, samples, verifier });
        Self { me, nodes: config.nodes(), protocol: config.protocol(), engine }
    }

    /// Subscribes to the node's samples.
    pub fn start(&mut self, step: &mut Step) {
        self.engine.subscribe(None, step);
        self.hear_self(step);
    }

    /// Signs `payload` as this node's broadcast number `seq`, and starts it.
    pub fn broadcast(
        &mut self,
        signer: &Signer,
        seq: u64,
        payload: Bytes,
        step: &mut Step,
    ) -> Result<BroadcastId, BroadcastError> {
        let id = BroadcastId { sender: self.me, seq };
        if payload.len() > MAX_PAYLOAD {
            return Err(BroadcastError::TooLarge(payload.len()));
        } else if signer.node() != self.me {
            return Err(BroadcastError::WrongSigner(signer.node()));
        } else if self.engine.knows(id) {
            return Err(BroadcastError::SequenceUsed(seq));
        }
        self.engine.broadcast(signer.sign(seq, Digest::of(&payload)), payload, step);
        self.hear_self(step);
        Ok(id)
    }

    /// Handles a message that is known to come from `from`.
    pub fn handle(&mut self, from: NodeId, message: &Message, step: &mut Step) {
        self.handle_each(&[from], message, step);
    }

    /// Handles one message that has come from each of `senders`, as a vote does from hundreds. The
    /// broadcast is looked up, and the signature compared, only once.
    pub fn handle_each(&mut self, senders: &[NodeId], message: &Message, step: &mut Step) {
        let is_member = |from: &NodeId| from.get() < self.nodes;
        for run in senders.chunk_by(|a, b| is_member(a) && is_member(b)) {
            let refusal = if !is_member(&run[0]) {
                Reason::Unexpected
            } else if message.encoded_len() > crate::limits::MAX_MESSAGE {
                Reason::Oversized
            } else {
                self.engine.handle(run, message, step);
                continue;
            };
            run.iter().for_each(|&from| step.reject(from, refusal));
        }
        self.hear_self(step);
    }

    /// Call this when messages to or from `peers` may have been lost, as after a reconnection. It
    /// repeats all that the node has told them and still remembers. They must do the same.
    pub fn relink(&mut self, peers: &[NodeId], step: &mut Step) {
        let is_peer = |peer: &NodeId| *peer != self.me && peer.get() < self.nodes;
        let mut peers: Vec<_> = peers.iter().copied().filter(is_peer).collect();
        peers.sort_unstable();
        peers.dedup();
        self.engine.subscribe(Some(&peers), step);
        self.engine.catch_up(Audience { topic: None, peers: &peers }, step);
    }

    /// Names each undelivered broadcast that has heard something since the last call, with its
    /// leading message and the votes for that.
    pub fn poll_progress(&mut self, mut each: impl FnMut(BroadcastId, Digest, Votes)) {
        self.engine.poll_progress(&mut each);
    }

    /// How many broadcasts are open or retained.
    pub fn remembered(&self) -> usize {
        self.engine.remembered()
    }

    /// The peers that this node must reach, sorted: those in its samples, or all if it has none.
    /// Whoever else it talks to has this node in a sample.
    pub fn peers(&self) -> Vec<NodeId> {
        let Samples { gossip, echo, ready, delivery } = self.samples();
        let mut peers = [gossip, echo, ready, delivery].concat();
        if self.protocol.spec().quorums().is_some() {
            peers.extend(NodeId::all(self.nodes));
        }
        peers.sort_unstable();
        peers.dedup();
        peers.retain(|&peer| peer != self.me);
        peers
    }

    /// The samples that this node drew.
    pub fn samples(&self) -> Samples {
        self.engine.samples()
    }

    fn hear_self(&mut self, step: &mut Step) {
        while let Some(message) = step.local.pop_front() {
            let before = step.events.len();
            self.engine.handle(&[self.me], &message, step);
            // A node can only repeat itself, which is no news.
            step.events
                .extract_if(before.., |event| matches!(event, Event::Rejected { .. }))
                .for_each(drop);
        }
    }
}
