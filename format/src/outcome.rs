//! outcome.json: how the run ended, which the nodes' logs cannot tell.

use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

/// Why a run stopped. Only after `Quiet` can "eventually" be judged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum End {
    /// Faults had healed, held frames were released, and nothing was in flight.
    Quiet,
    /// The user stopped it.
    Interrupted,
    /// It ran out of time.
    Timeout,
    /// A process died or hung, or the run could not go on.
    #[default]
    #[serde(other)]
    Failed,
}

/// How a run ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it stopped.
    pub end: End,
    /// The cause in words, unless it went quiet.
    pub cause: Option<String>,
    /// Nodes that died or hung unasked.
    pub failed_nodes: Vec<NodeId>,
    /// From launching the first process until all were subscribed, if it came to that.
    pub startup_ms: Option<f64>,
    /// When it stopped, on the logs' clock.
    pub ended_us: u64,
    /// What the network did.
    pub network: NetworkStats,
    /// How many lines faults.jsonl had. It has no closing line by which a cut would show.
    pub fault_lines: u64,
}

/// What the network has done, in frames. All but `waiting` and `held` only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NetworkStats {
    /// Handed to their destination.
    pub forwarded: u64,
    /// Given a delay by a fault.
    pub delayed: u64,
    /// Waiting out a delay now.
    pub waiting: u64,
    /// Held now, by a partition, a pause or the adversary.
    pub held: u64,
    /// Dropped by a fault.
    pub dropped: u64,
    /// Duplicated by a fault.
    pub duplicated: u64,
    /// Corrupted by a fault.
    pub corrupted: u64,
    /// Sent by Byzantine nodes, and suppressed by the adversary.
    pub withheld: u64,
    /// Made by the adversary, validly or not.
    pub forged: u64,
    /// Between correct nodes, and lost for good. The paper's links lose nothing.
    pub lost: u64,
    /// Discarded because waiting and held frames had reached their memory limit.
    pub overflowed: u64,
    /// The mean time by which delayed frames left later than they were due.
    pub late_mean_us: u64,
    /// The longest such time.
    pub late_max_us: u64,
}
