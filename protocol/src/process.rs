//! One node, whichever protocol it runs.

use crate::archive::Archive;
use crate::engine::AnyEngine;
use crate::limits::MAX_PAYLOAD;
use crate::sample::Drawer;
use crate::spec::Parts;
use crate::{Abilities, BroadcastId, Config, Digest, Event, Message, NodeId, Reason};
use crate::{Samples, Signer, Step, Store, StoreError, Transfer, Verifier, Votes};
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
    /// The node's store has failed.
    #[error(transparent)]
    Store(StoreError),
}

/// One node's protocol state, for all broadcasts of all senders.
pub struct Process {
    me: NodeId,
    nodes: u32,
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
        let drawer = Drawer::new(config, rng);
        let engine =
            (config.protocol().spec().build)(Parts { me, config, samples, drawer, verifier });
        Self { me, nodes: config.nodes(), engine }
    }

    /// A node whose memory is a cache of `store`, in which it keeps about `limit` bytes. It abandons
    /// nothing that fits there, and peers that fall behind catch up from there.
    ///
    /// To start a node again, give it the same store, and an `rng` that draws the same samples. Then
    /// [`start`](Self::start) it, and [`relink`](Self::relink) it and its peers.
    pub fn with_store(
        config: &Config,
        me: NodeId,
        verifier: Arc<dyn Verifier>,
        rng: &mut impl rand::Rng,
        store: Box<dyn Store>,
        limit: u64,
    ) -> Result<Self, StoreError> {
        let mut process = Self::new(config, me, verifier, rng);
        process.engine.attach(Archive::open(store, limit)?);
        process.set_transfer(Transfer::Pull);
        process.check_store().map(|()| process)
    }

    /// Writes every vote and delivery so far to the store. A node that must survive a crash at any
    /// instant calls this, and makes the store durable, before it carries out a step. Making room may
    /// add events to the step. After an error, the step must not be carried out.
    pub fn save(&mut self, step: &mut Step) -> Result<(), StoreError> {
        self.engine.save(step);
        self.check_store()
    }

    /// Whether the store has failed, after which the node does nothing more.
    pub fn check_store(&self) -> Result<(), StoreError> {
        self.engine.store_failure().cloned().map_or(Ok(()), Err)
    }

    /// Ends the node, and gives back its store. [`save`](Self::save) it first.
    pub fn into_store(mut self) -> Option<Box<dyn Store>> {
        self.engine.take_store()
    }

    /// What the node delivered in this broadcast, if it still keeps that.
    pub fn delivered_payload(&mut self, id: BroadcastId) -> Option<Bytes> {
        self.engine.delivered_payload(id)
    }

    /// The number and the size of each of the node's own broadcasts that is in memory and undelivered.
    pub fn own_undelivered(&self) -> Vec<(u64, usize)> {
        self.engine.own_undelivered()
    }

    /// The highest number of the node's own broadcasts that it has in memory or has ever stored.
    pub fn highest_own(&self) -> Option<u64> {
        self.engine.highest_own()
    }

    /// Sets how the node sends large payloads. One with a store lets peers pull them, and one
    /// without pushes them. Either takes them in both forms.
    pub fn set_transfer(&mut self, transfer: Transfer) {
        self.engine.habits().transfer = transfer;
    }

    /// Says what a peer understands, before it is relinked. By default that is everything.
    pub fn set_abilities(&mut self, peer: NodeId, abilities: Abilities) {
        let lesser_peers = &mut self.engine.habits().lesser_peers;
        match abilities.has(Abilities::ALL) {
            true => lesser_peers.remove(&peer),
            false => lesser_peers.insert(peer, abilities),
        };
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
        }
        let is_used = self.engine.knows(id);
        self.check_store().map_err(BroadcastError::Store)?;
        if is_used {
            return Err(BroadcastError::SequenceUsed(seq));
        }
        self.engine.broadcast(signer.sign(seq, Digest::of(&payload)), payload, signer, step);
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

    /// Gives exactly the step that calling [`handle`](Self::handle) for each of `senders` would, at
    /// nearly the speed of [`handle_each`](Self::handle_each), which may order events differently.
    #[doc(hidden)]
    pub fn handle_in_turn(&mut self, mut senders: &[NodeId], message: &Message, step: &mut Step) {
        while let Some(&first) = senders.first() {
            let is_peer = |from: &&NodeId| **from != self.me && from.get() < self.nodes;
            let peers = &senders[..senders.iter().take_while(is_peer).count()];
            let handled = match message {
                _ if peers.len() < 2 => 0,
                Message::Echo(_) | Message::Ready(_) => {
                    self.engine.count_votes(peers, message, step)
                }
                Message::Subscribe(_) => {
                    self.engine.handle(peers, message, step);
                    peers.len()
                }
                _ => 0,
            };
            match handled {
                0 => self.handle(first, message, step),
                _ => self.hear_self(step),
            }
            senders = &senders[handled.max(1)..];
        }
    }

    /// Call this when messages to or from `peers` may have been lost, as after a reconnection. It
    /// repeats all that the node has told them and still remembers. They must do the same.
    pub fn relink(&mut self, peers: &[NodeId], step: &mut Step) {
        let is_peer = |peer: &NodeId| *peer != self.me && peer.get() < self.nodes;
        let mut peers: Vec<_> = peers.iter().copied().filter(is_peer).collect();
        peers.sort_unstable();
        peers.dedup();
        self.engine.relink(&peers, step);
    }

    /// Names each undelivered broadcast that has heard something since the last call, with its
    /// leading message and the votes for that.
    pub fn poll_progress(&mut self, mut each: impl FnMut(BroadcastId, Digest, Votes)) {
        self.engine.poll_progress(&mut each);
    }

    /// How many broadcasts are in memory.
    pub fn remembered(&self) -> usize {
        self.engine.remembered()
    }

    /// The peers that this node must reach, sorted: those in its samples, or all if it has none or draws
    /// fresh ones.
    /// Whoever else it talks to has this node in a sample.
    pub fn peers(&self) -> Vec<NodeId> {
        self.engine.peers()
    }

    /// The samples that this node drew for all broadcasts.
    pub fn samples(&self) -> Samples {
        self.engine.samples()
    }

    fn hear_self(&mut self, step: &mut Step) {
        while let Some(message) = step.local.pop_front() {
            let before = step.events.len();
            self.engine.handle(&[self.me], &message, step);
            // A node's own message can only be refused as a duplicate, which is not worth an event.
            let blames_self = |event: &mut Event| matches!(event, Event::Rejected { from, .. } if *from == self.me);
            step.events.extract_if(before.., blames_self).for_each(drop);
        }
    }
}
