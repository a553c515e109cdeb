//! One broadcast, node by node.

use sbr_format::{Record, Subject};
use sbr_protocol::{BroadcastId, Digest, NodeId, Protocol};

/// Messages of one broadcast that are told apart. Any further ones share the index after these.
const MESSAGES: usize = 8;

/// How far a node has come with a broadcast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    #[default]
    Waiting,
    Gossip,
    Echoed,
    Ready,
    Delivered,
}

impl Phase {
    /// The phases after `Waiting` that `protocol` has.
    pub(crate) fn of(protocol: Protocol) -> &'static [Self] {
        match protocol {
            Protocol::Murmur => &[Self::Gossip, Self::Delivered],
            Protocol::Sieve => &[Self::Gossip, Self::Echoed, Self::Delivered],
            _ => &[Self::Gossip, Self::Echoed, Self::Ready, Self::Delivered],
        }
    }

    pub(super) fn reached_by(record: &Record) -> Option<(Self, Subject)> {
        match *record {
            Record::Gossip { of, .. } => Some((Self::Gossip, of)),
            Record::Echo(of) => Some((Self::Echoed, of)),
            Record::Ready { of, .. } => Some((Self::Ready, of)),
            Record::Deliver(of) => Some((Self::Delivered, of)),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        ["waiting", "gossip", "echoed", "ready", "delivered"][self as usize]
    }
}

/// One node's part in a broadcast.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    /// The furthest phase.
    pub(crate) phase: Phase,
    /// The message of that phase, as an index into the broadcast's digests.
    pub(crate) message: u8,
    /// A bit for each phase. Feedback can make a node ready that has never echoed.
    reached: u8,
    delivered_us: u64,
}

impl Progress {
    pub(crate) fn has_reached(self, phase: Phase) -> bool {
        self.reached & 1 << phase as u8 != 0
    }

    pub(crate) fn delivered_us(self) -> Option<u64> {
        self.has_reached(Phase::Delivered).then_some(self.delivered_us)
    }
}

pub(crate) struct Broadcast {
    pub(crate) id: BroadcastId,
    /// When it began, once the sender's own line has come.
    pub(crate) started_us: Option<u64>,
    /// When any node first heard of it.
    first_us: u64,
    /// The messages that correct nodes have seen, in order of appearance.
    pub(crate) digests: Vec<Digest>,
    /// By node. Byzantine nodes stay `Waiting`.
    pub(crate) progress: Vec<Progress>,
}

impl Broadcast {
    pub(super) fn new(id: BroadcastId, nodes: usize) -> Self {
        let progress = vec![Progress::default(); nodes];
        Self { id, started_us: None, first_us: u64::MAX, digests: Vec::new(), progress }
    }

    /// The moment from which its times count.
    pub(crate) fn origin_us(&self) -> u64 {
        self.started_us.unwrap_or(self.first_us)
    }

    /// Whether correct nodes have seen different messages.
    pub(crate) fn is_contested(&self) -> bool {
        self.digests.len() > 1
    }

    /// Records a phase, and returns whether it is new for this node.
    pub(super) fn advance(&mut self, node: NodeId, to: Phase, digest: Digest, t_us: u64) -> bool {
        let message = self.index_of(digest);
        self.first_us = self.first_us.min(t_us);
        let progress = &mut self.progress[node.index()];
        if progress.has_reached(to) {
            return false;
        }
        progress.reached |= 1 << to as u8;
        if to > progress.phase {
            (progress.phase, progress.message) = (to, message);
        }
        if to == Phase::Delivered {
            progress.delivered_us = t_us;
        }
        true
    }

    fn index_of(&mut self, digest: Digest) -> u8 {
        let known = self.digests.iter().position(|known| *known == digest);
        let index = known.unwrap_or(self.digests.len());
        if known.is_none() && index < MESSAGES {
            self.digests.push(digest);
        }
        index as u8
    }
}
