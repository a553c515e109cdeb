//! The group that a bound is about.

use crate::binomial::{Chance, Coin};
use sbr_protocol::Threshold;

/// Why a bound cannot be computed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BoundsError(pub(crate) String);

pub(crate) fn require(holds: bool, why: impl Into<String>) -> Result<(), BoundsError> {
    if holds { Ok(()) } else { Err(BoundsError(why.into())) }
}

/// The largest group that gets a bound, since time and memory grow with N.
pub(crate) const MAX_NODES: u32 = 10_000_000;

/// N nodes, of which B are Byzantine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct System {
    nodes: u32,
    byzantine: u32,
}

impl System {
    /// Requires at least one correct node, and at most ten million in all.
    pub fn new(nodes: u32, byzantine: u32) -> Result<Self, BoundsError> {
        require(byzantine < nodes, "a system needs at least one correct node")?;
        require(nodes <= MAX_NODES, format!("{nodes} nodes are above the limit of {MAX_NODES}"))?;
        Ok(Self { nodes, byzantine })
    }

    /// N, the number of nodes.
    pub fn nodes(self) -> u32 {
        self.nodes
    }

    /// B, the number of Byzantine nodes.
    pub fn byzantine(self) -> u32 {
        self.byzantine
    }

    /// C = N − B.
    pub fn correct(self) -> u32 {
        self.nodes - self.byzantine
    }

    /// The chance that a slot holds one of `count` given nodes.
    pub(crate) fn share(self, count: u32) -> f64 {
        f64::from(count) / f64::from(self.nodes)
    }

    /// The chance that `voters` given nodes fill enough slots of one sample to reach its threshold.
    pub(crate) fn reaches(self, sample: Threshold, voters: u32) -> Chance {
        Coin::new(self.share(voters)).at_least(sample.size(), sample.needed())
    }

    /// The f of every formula: B/N.
    pub(crate) fn f(self) -> f64 {
        self.share(self.byzantine)
    }
}
