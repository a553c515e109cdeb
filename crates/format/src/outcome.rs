//! outcome.json: how the run ended, which the nodes' logs cannot tell.

use crate::Moment;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Why a run stopped. Only after `Quiet` or `Settled` can "eventually" be judged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    /// Faults had healed, held frames were released, and nothing was in flight.
    Quiet,
    /// A program's run, which was not counted quiet: faults had healed, and then every node had every
    /// value, or the time to settle ran out.
    Settled,
    Interrupted,
    Timeout,
    /// A process died or hung, or the run could not go on.
    #[default]
    #[serde(other)]
    Failed,
}

impl End {
    /// Whether the run came to its own end, and was not cut short.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::Quiet | Self::Settled)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    pub end: End,
    /// The cause in words, unless it went quiet.
    pub cause: Option<String>,
    /// Nodes that died or hung unasked.
    pub failed_nodes: Vec<NodeId>,
    /// Only for a script: the correct node whose program crashed, which is a violation there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crashed: Option<NodeId>,
    /// Only for a script: why it cannot pass, though it was played to its end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inconclusive: Vec<String>,
    /// Only for a script: remarks for the summary, such as the steps that did nothing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// From launching the first process until all were subscribed, if it came to that.
    pub startup_ms: Option<f64>,
    /// When it stopped, on the logs' clock.
    #[serde(rename = "ended_us")]
    pub ended_at: Moment,
    /// For real processes on the virtual clock: the wall time that it took to reach `ended_at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wall_ms: Option<f64>,
    pub network: NetworkStats,
    /// How many lines faults.jsonl had. That file has no closing line, so only this shows a truncation.
    pub fault_lines: u64,
    /// What each fault did, those that never started included. Release 0.1.0 did not record it.
    pub faults: Option<Vec<FaultEffect>>,
    /// What messages.csv holds, if the run was traced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<crate::trace::TraceExtent>,
    /// How far apart the reads were, if a program's deliveries were found by reading.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reads: Option<ReadGaps>,
    /// The hosts of a run on a cluster. A run on one machine has none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<HostReport>,
    /// Set if `--rate max` had to wait for a limit on open broadcasts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub full_window: Option<FullWindow>,
}

/// A limit on how many broadcasts `--rate max` keeps open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OpenLimit {
    /// That of `--window`, for all senders together.
    Window(usize),
    /// How many of its own a sender may have undelivered.
    PerSender(usize),
}

/// The limit that a workload waited for, and what is needed to tell whether that wait cost anything.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FullWindow {
    pub limit: OpenLimit,
    /// The most time for which the run's faults keep a node busy with one frame.
    pub us_per_frame: f64,
    /// The same for each byte of a frame.
    pub us_per_byte: f64,
}

/// One host's part in a run on a cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct HostReport {
    /// What Slurm calls it.
    pub name: String,
    pub nodes: Vec<NodeId>,
    /// How far its clock was from the coordinator's. The logs are already corrected by this.
    pub clock_offset_us: i64,
    /// The most by which a time in its logs can still be wrong, drift included.
    pub clock_error_us: u64,
    /// How many frames its switch handled. It is unknown if the host was lost before it could say.
    pub frames: Option<u64>,
    /// The cores and the memory that it gave the job. Releases before 0.1.2 did not record them.
    pub cores: Option<u32>,
    pub memory_mib: Option<u64>,
}

/// The gaps between the reads that found deliveries. A gap runs from the node's previous read, or
/// the broadcast, until the reply. The delivery's latency is overstated by at most its gap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReadGaps {
    #[serde(rename = "mean_us", with = "crate::time::as_micros")]
    pub mean: Duration,
    #[serde(rename = "longest_us", with = "crate::time::as_micros")]
    pub longest: Duration,
}

/// What a fault acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    /// It delays, holds, drops, repeats or alters frames.
    Frames,
    /// It pauses, kills, resets or restarts nodes.
    Nodes,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultEffect {
    /// Its id in faults.jsonl.
    pub id: u32,
    pub spec: String,
    /// Whether its time came before the run ended.
    pub started: bool,
    /// How many frames or nodes it touched, if that is known.
    pub count: Option<u64>,
    pub unit: Unit,
    /// How its line was read, where a user may have meant something else.
    #[serde(default)]
    pub remarks: Vec<String>,
}

impl FaultEffect {
    /// The remark on a fault whose frames can leave a receiver's queue between two of the network's ticks.
    pub const ROUNDING: &str = "times in a cpu or downlink queue add up exactly, but a node gets each \
        frame at the next 0.1 ms, which adds less than that to each hop";

    /// Says in words that the fault did nothing, if that is so.
    pub fn idleness(&self) -> Option<String> {
        let what = match (self.started, self.count, self.unit) {
            (false, ..) => "never started: the run ended, or it was cleared, before its time",
            (true, Some(0), Unit::Frames) => "touched no frame",
            (true, Some(0), Unit::Nodes) => "touched no node",
            _ => return None,
        };
        Some(format!("fault {} (`{}`) {what}", self.id, self.spec))
    }
}

/// What the network has done, in frames. All but `waiting` and `held` only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NetworkStats {
    /// Handed to their destination.
    pub forwarded: u64,
    /// Given a delay by a fault.
    pub delayed: u64,
    /// Waiting out a delay now.
    pub waiting: u64,
    /// Held now, by a partition, a pause or the adversary.
    pub held: u64,
    pub dropped: u64,
    pub duplicated: u64,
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
    #[serde(rename = "late_mean_us", with = "crate::time::as_micros")]
    pub late_mean: Duration,
    /// The longest such time.
    #[serde(rename = "late_max_us", with = "crate::time::as_micros")]
    pub late_max: Duration,
}

impl NetworkStats {
    /// The counts of two hosts' networks together.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        let delayed = self.delayed + other.delayed;
        let late =
            |stats: Self| stats.late_mean.mul_f64(stats.delayed as f64 / delayed.max(1) as f64);
        Self {
            forwarded: self.forwarded + other.forwarded,
            delayed,
            waiting: self.waiting + other.waiting,
            held: self.held + other.held,
            dropped: self.dropped + other.dropped,
            duplicated: self.duplicated + other.duplicated,
            corrupted: self.corrupted + other.corrupted,
            withheld: self.withheld + other.withheld,
            forged: self.forged + other.forged,
            lost: self.lost + other.lost,
            overflowed: self.overflowed + other.overflowed,
            late_mean: late(self) + late(other),
            late_max: self.late_max.max(other.late_max),
        }
    }
}
