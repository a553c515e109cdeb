//! What the rest of sbr needs to know about a protocol.
//!
//! Other code reads a protocol's [`Spec`], and does not ask which protocol it is. These
//! items are public only for sbr's other crates, and may change in any release.

use crate::engine::AnyEngine;
use crate::sample::Drawer;
use crate::{Config, NodeId, Samples, Verifier};
use std::sync::Arc;

/// One protocol.
pub struct Spec {
    /// Its name in flags and files.
    pub name: &'static str,
    /// What it promises, beside no duplication and integrity.
    pub promises: Promises,
    /// Whom a node listens to, which also decides the protocol's cost, bound and tolerated faults.
    pub listens_to: Voters,
    /// The steps that a node takes before it delivers, each with the report's name for the time up
    /// to the next. A step is named for the message that the node then sends.
    pub stages: &'static [(Stage, &'static str)],
    /// Makes one node.
    pub(crate) build: fn(Parts<'_>) -> Box<dyn AnyEngine>,
}

/// What a node is made from.
pub(crate) struct Parts<'a> {
    pub(crate) me: NodeId,
    pub(crate) config: &'a Config,
    pub(crate) samples: &'a Samples,
    pub(crate) drawer: Option<Drawer>,
    pub(crate) verifier: Arc<dyn Verifier>,
}

/// Which properties a protocol promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Promises {
    /// Validity is that every correct node delivers a correct sender's message. Otherwise it is that
    /// the sender does, and totality extends it to the others.
    pub total_validity: bool,
    /// No two correct nodes deliver different messages.
    pub consistency: bool,
    /// If one correct node delivers, all do.
    pub totality: bool,
}

impl Promises {
    /// Reliable broadcast.
    pub(crate) const RELIABLE: Self =
        Self { total_validity: false, consistency: true, totality: true };
}

/// A step on a node's way to delivery.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// It has the payload.
    Gossip,
    /// It has echoed.
    Echo,
    /// It is ready.
    Ready,
}

/// Whose votes a node counts.
#[derive(Clone, Copy)]
pub enum Voters {
    /// Its samples, in the paper's layers up to this one. The paper's theorems bound ε.
    Samples(TopLayer),
    /// All N nodes. The sender sends its payload to each, and ε is 0.
    All(Quorums),
    /// The same, but only the first nodes vote: as few as the quorums need for t faults.
    Committee(Quorums),
}

/// The highest of the paper's layers that a sampled protocol has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TopLayer {
    /// It has the sample G.
    Murmur,
    /// G and E.
    Sieve,
    /// G, E, R and D.
    Contagion,
}

impl TopLayer {
    /// The letters of its samples.
    pub fn samples(self) -> &'static [&'static str] {
        match self {
            Self::Murmur => &["G"],
            Self::Sieve => &["G", "E"],
            Self::Contagion => &["G", "E", "R", "D"],
        }
    }
}

/// The rules of a protocol in which every node listens to the same voters.
#[derive(Clone, Copy)]
pub struct Quorums {
    /// To tolerate t faulty nodes, it requires N > `nodes_per_fault` × t.
    pub nodes_per_fault: u32,
    /// From the number of voters and t: the echoes that take a node to its next step, the readies that make it ready,
    /// and the readies on which it delivers.
    pub(crate) needed: fn(u32, u32) -> [Option<u32>; 3],
}

impl Quorums {
    /// The most faulty nodes that a group of this size tolerates.
    pub fn most_tolerated(self, nodes: u32) -> u32 {
        nodes.saturating_sub(1) / self.nodes_per_fault
    }
}

impl Spec {
    /// Its top layer, if it draws samples.
    pub fn top_layer(&self) -> Option<TopLayer> {
        match self.listens_to {
            Voters::Samples(top) => Some(top),
            Voters::All(_) | Voters::Committee(_) => None,
        }
    }

    /// Its quorums, unless it draws samples.
    pub fn quorums(&self) -> Option<Quorums> {
        match self.listens_to {
            Voters::Samples(_) => None,
            Voters::All(quorums) | Voters::Committee(quorums) => Some(quorums),
        }
    }

    /// The most faulty nodes that it can be set up for, unless that depends on the size of its
    /// samples. [`Config::tolerated`] says how many a group is set up for.
    pub fn most_tolerated(&self, nodes: u32) -> Option<u32> {
        self.quorums().map(|quorums| quorums.most_tolerated(nodes))
    }

    /// Whether only a committee votes.
    pub fn has_committee(&self) -> bool {
        matches!(self.listens_to, Voters::Committee(_))
    }

    /// Whether a node takes this step.
    pub fn has(&self, stage: Stage) -> bool {
        self.stages.iter().any(|&(other, _)| other == stage)
    }
}
