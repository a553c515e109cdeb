//! One real node, with the test in the part of all its peers.

use crate::fixtures::*;
use bytes::Bytes;
use sbr_protocol::*;
use std::sync::Arc;

pub(crate) const NODES: u32 = 64;
pub(crate) const PARAMS: &str = "G=4,E=40/28,R=24/8,D=32/22";
pub(crate) const ECHO_NEEDED: u32 = 28;
pub(crate) const READY_NEEDED: u32 = 8;
pub(crate) const DELIVERY_NEEDED: u32 = 22;

/// Node 0. It is in none of its own samples, so every sampled vote comes from the test.
pub(crate) struct Probe {
    pub(crate) process: Process,
    pub(crate) samples: Samples,
}

impl Probe {
    pub(crate) fn new(protocol: Protocol) -> Self {
        Self::with(config(NODES, protocol, PARAMS), keys(NODES))
    }

    pub(crate) fn with(config: Config, verifier: Arc<dyn Verifier>) -> Self {
        let draw = |seed| Process::new(&config, node(0), verifier.clone(), &mut rng(seed));
        let is_outside = |process: &Process| {
            let Samples { gossip, echo, ready, delivery, .. } = process.samples();
            ![gossip, echo, ready, delivery].concat().contains(&node(0))
        };
        let mut process = (0..1000).map(draw).find(is_outside).unwrap();
        process.start(&mut Step::default());
        Self { samples: process.samples(), process }
    }

    pub(crate) fn hear(&mut self, from: NodeId, message: &Message) -> Output {
        self.hear_all(&[from], message)
    }

    /// Hears `message` once from each distinct peer of a sorted list.
    pub(crate) fn hear_all(&mut self, peers: &[NodeId], message: &Message) -> Output {
        let mut step = Step::default();
        for (peer, _) in seats(peers) {
            self.process.handle(peer, message, &mut step);
        }
        Output(step)
    }

    pub(crate) fn gossip(&mut self, message: &Signed) -> Output {
        self.hear(message.header.id.sender, &message.gossip())
    }

    /// The whole echo sample echoes.
    pub(crate) fn all_echo(&mut self, message: &Signed) -> Output {
        self.hear_all(&self.samples.echo.clone(), &message.echo())
    }

    /// The whole ready sample and the whole delivery sample are ready.
    pub(crate) fn all_ready(&mut self, message: &Signed) -> Output {
        let mut voters = [&self.samples.ready[..], &self.samples.delivery].concat();
        voters.sort();
        self.hear_all(&voters, &message.ready())
    }

    /// Takes a broadcast all the way to delivery, under any sampled protocol.
    pub(crate) fn finish(&mut self, message: &Signed) {
        let outputs = [self.gossip(message), self.all_echo(message), self.all_ready(message)];
        assert_eq!(outputs.iter().flat_map(Output::delivered).count(), 1);
    }

    pub(crate) fn relink(&mut self, peer: NodeId) -> Output {
        let mut step = Step::default();
        self.process.relink(&[peer], &mut step);
        Output(step)
    }

    /// The votes in the one undelivered broadcast, if it has counted something since the last call.
    pub(crate) fn votes(&mut self) -> Option<Votes> {
        let mut found = None;
        self.process.poll_progress(|_, _, votes| assert!(found.replace(votes).is_none()));
        found
    }

    pub(crate) fn outsider(&self, samples: &[&[NodeId]]) -> NodeId {
        NodeId::all(NODES).skip(1).find(|peer| !samples.concat().contains(peer)).unwrap()
    }
}

/// What a probe did in answer.
#[derive(Debug)]
pub(crate) struct Output(pub(crate) Step);

impl Output {
    pub(crate) fn pick<T>(&self, pick: impl Fn(&Event) -> Option<T>) -> Vec<T> {
        self.0.events().iter().filter_map(pick).collect()
    }

    pub(crate) fn delivered(&self) -> Vec<Bytes> {
        self.pick(|event| match event {
            Event::Deliver { payload, .. } => Some(payload.clone()),
            _ => None,
        })
    }

    pub(crate) fn readied(&self) -> Vec<Rule> {
        self.pick(|event| match event {
            Event::Ready { rule, .. } => Some(*rule),
            _ => None,
        })
    }

    pub(crate) fn rejected(&self) -> Vec<Reason> {
        self.pick(|event| match event {
            Event::Rejected { reason, .. } => Some(*reason),
            _ => None,
        })
    }

    pub(crate) fn abandoned(&self) -> Vec<BroadcastId> {
        self.pick(|event| match event {
            Event::Abandoned { id } => Some(*id),
            _ => None,
        })
    }

    pub(crate) fn sent_to(&self, peer: NodeId) -> Vec<Message> {
        self.0.sends().filter(|(_, to)| to.contains(&peer)).map(|(m, _)| m.clone()).collect()
    }

    pub(crate) fn recipients(&self, message: &Message) -> Vec<NodeId> {
        self.0.sends().filter(|(m, _)| *m == message).flat_map(|(_, to)| to.to_vec()).collect()
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.0.events().is_empty() && self.0.sends().next().is_none()
    }
}
