//! A group in memory. A seeded generator picks which message arrives next, and repeats some.

use crate::fixtures::*;
use bytes::Bytes;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::*;
use std::collections::BTreeMap;

/// Large enough that sampling does not fail in groups of up to 32, with up to a tenth faulty.
pub(crate) const ROOMY: &str = "G=10,E=200/140,R=60/22,D=120/80";

/// Panics when a correct node blames a correct node for anything but a duplicate, or delivers twice.
pub(crate) struct Net {
    /// The correct nodes. The ids above them are Byzantine, and say only what the test injects.
    pub(crate) processes: Vec<Process>,
    pub(crate) delivered: Vec<BTreeMap<BroadcastId, Bytes>>,
    pub(crate) events: Vec<(NodeId, Event)>,
    /// Says which messages are lost, from their sender, recipient and content.
    pub(crate) loses: fn(NodeId, NodeId, &Message) -> bool,
    in_flight: Vec<(NodeId, NodeId, Message)>,
    seed: u64,
    rng: ChaCha8Rng,
    /// The configuration and the size of the stores, if the nodes have any.
    stored: Option<(Config, u64)>,
}

impl Net {
    /// A group whose subscriptions are still in flight.
    pub(crate) fn new(config: Config, byzantine: u32, seed: u64) -> Self {
        let mut net = Self::unstarted(config, byzantine, seed);
        net.correct().for_each(|id| net.act(id, Process::start));
        net
    }

    pub(crate) fn unstarted(config: Config, byzantine: u32, seed: u64) -> Self {
        let (keys, mut rng) = (keys(config.nodes()), rng(seed));
        let processes: Vec<_> = NodeId::all(config.nodes() - byzantine)
            .map(|id| Process::new(&config, id, keys.clone(), &mut rng))
            .collect();
        let delivered = vec![BTreeMap::new(); processes.len()];
        let (events, in_flight) = (Vec::new(), Vec::new());
        Self {
            processes,
            delivered,
            events,
            loses: |_, _, _| false,
            in_flight,
            seed,
            rng,
            stored: None,
        }
    }

    /// A group whose nodes each have a store of `limit` bytes. None has started.
    pub(crate) fn stored(config: Config, byzantine: u32, seed: u64, limit: u64) -> Self {
        let mut net = Self::unstarted(config, byzantine, seed);
        net.stored = Some((config, limit));
        net.processes =
            net.correct().map(|id| net.on_store(id, Box::new(MemoryStore::default()))).collect();
        net
    }

    fn on_store(&self, id: NodeId, store: Box<dyn Store>) -> Process {
        let ((config, limit), samples) =
            (self.stored.unwrap(), &mut rng(self.seed << 16 | u64::from(id.get())));
        Process::with_store(&config, id, keys(config.nodes()), samples, store, limit).unwrap()
    }

    /// Loses the node's memory and all messages to and from it, and starts it again on its store.
    pub(crate) fn crash(&mut self, id: NodeId) {
        let store = self.processes.remove(id.index()).into_store().unwrap();
        self.processes.insert(id.index(), self.on_store(id, store));
        self.in_flight.retain(|&(from, to, _)| from != id && to != id);
        self.act(id, Process::start);
        self.relink(id);
    }

    /// Both ends of each of the node's links repeat what may have been lost.
    pub(crate) fn relink(&mut self, id: NodeId) {
        let all = Vec::from_iter(self.correct());
        self.act(id, |process, step| process.relink(&all, step));
        all.iter().for_each(|&peer| self.act(peer, |process, step| process.relink(&[id], step)));
    }

    pub(crate) fn correct(&self) -> impl Iterator<Item = NodeId> + use<> {
        NodeId::all(self.processes.len() as u32)
    }

    pub(crate) fn act(&mut self, id: NodeId, action: impl FnOnce(&mut Process, &mut Step)) {
        let (mut step, seed) = (Step::default(), self.seed);
        action(&mut self.processes[id.index()], &mut step);
        self.processes[id.index()].save(&mut step).unwrap();
        for (message, recipients) in step.sends() {
            assert!(!recipients.contains(&id), "seed {seed}: node {id} sent to itself");
            self.in_flight.extend(recipients.iter().map(|&to| (id, to, message.clone())));
        }
        for event in step.events() {
            match event {
                Event::Rejected { reason: Reason::Duplicate, .. } => continue,
                Event::Rejected { from, reason } if from.index() < self.processes.len() => {
                    panic!("seed {seed}: node {id} blamed correct node {from} for {reason:?}")
                }
                Event::Deliver { id: broadcast, digest, payload } => {
                    assert_eq!(Digest::of(payload), *digest);
                    let earlier = self.delivered[id.index()].insert(*broadcast, payload.clone());
                    assert!(earlier.is_none(), "seed {seed}: {id} delivered {broadcast} twice");
                }
                _ => {}
            }
            self.events.push((id, event.clone()));
        }
    }

    pub(crate) fn broadcast(&mut self, sender: u32, seq: u64, payload: impl Into<Bytes>) {
        self.act(node(sender), |process, step| {
            process.broadcast(&signer(sender), seq, payload.into(), step).unwrap();
        });
    }

    pub(crate) fn inject(&mut self, from: u32, to: NodeId, message: Message) {
        assert!(from as usize >= self.processes.len(), "links are authenticated");
        self.in_flight.push((node(from), to, message));
    }

    /// Lets up to `count` messages arrive.
    pub(crate) fn advance(&mut self, count: usize) {
        for _ in 0..count {
            if self.in_flight.is_empty() {
                return;
            }
            let at = self.rng.random_range(0..self.in_flight.len());
            let (from, to, message) = match self.rng.random_ratio(1, 16) {
                true => self.in_flight[at].clone(),
                false => self.in_flight.swap_remove(at),
            };
            if to.index() < self.processes.len() && !(self.loses)(from, to, &message) {
                self.act(to, |process, step| process.handle(from, &message, step));
            }
        }
    }

    pub(crate) fn settle(&mut self) {
        self.advance(2_000_000);
        assert!(self.in_flight.is_empty(), "seed {}: the group never fell quiet", self.seed);
    }

    /// What each correct node that delivered this broadcast delivered.
    pub(crate) fn deliveries(&self, sender: u32, seq: u64) -> Vec<Bytes> {
        let id = BroadcastId { sender: node(sender), seq };
        self.delivered.iter().filter_map(|delivered| delivered.get(&id).cloned()).collect()
    }

    #[track_caller]
    pub(crate) fn assert_all_delivered(&self, sender: u32, seq: u64, payload: impl AsRef<[u8]>) {
        let deliveries = self.deliveries(sender, seq);
        let right = deliveries.iter().filter(|got| **got == payload.as_ref()).count();
        assert_eq!(right, self.processes.len(), "seed {}: broadcast {sender}:{seq}", self.seed);
    }
}
