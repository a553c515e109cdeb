//! The lines of faults.jsonl.

use sbr_protocol::{BroadcastId, NodeId};
use serde::{Deserialize, Serialize};

/// One line of faults.jsonl.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaultEntry {
    /// Microseconds since the run's start.
    pub t_us: u64,
    /// What happened.
    #[serde(flatten)]
    pub event: FaultEvent,
}

impl FaultEntry {
    /// `event`, at `t_us`.
    pub fn new(t_us: u64, event: FaultEvent) -> Self {
        Self { t_us, event }
    }
}

/// What the network or the adversary did. The `event` field names the variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "docs/results.md describes each field")]
pub enum FaultEvent {
    /// A fault took effect. `fault` is the first word of its line `spec`, and `nodes` are those that
    /// a `partition`, `pause`, `kill` or `reset` names. A `kill` or `reset` has no `end`.
    Start { id: u32, fault: String, spec: String, nodes: Vec<NodeId>, live: bool },
    /// A fault stopped: `expired`, `cleared` by the user, or `healed` after the workload.
    End { id: u32, why: String },
    /// The adversary took a step, against one broadcast or none in particular.
    Attack { broadcast: Option<BroadcastId>, step: String },
    /// The run left the paper's model.
    LeftModel { why: String },
    /// An event of a later release.
    #[serde(other)]
    Unknown,
}
