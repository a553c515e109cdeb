//! What a farm's coordinator and its agents tell each other.

use sbr_analysis::TrialSums;
use sbr_scenario::Scenario;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::time::Duration;

/// What all trials of one experiment have in common.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Batch {
    pub(super) id: usize,
    pub(super) scenario: Scenario,
    pub(super) hold_limit: usize,
    pub(super) timeout: Option<Duration>,
    /// Whether each trial's own figures come back too.
    pub(super) is_listing: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum FarmOrder {
    /// The chunks that follow belong to this batch.
    Begin(Box<Batch>),
    /// A chunk, for one core.
    Play(Range<u32>),
}

/// The answer to a chunk.
#[derive(Serialize, Deserialize)]
pub(super) struct ChunkResult {
    pub(super) batch: usize,
    pub(super) trials: u32,
    pub(super) took: Duration,
    pub(super) sums: TrialSums,
}
