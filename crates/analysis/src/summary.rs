//! What the checker concludes. This is summary.json.

use crate::numbers::{counted, millis, percentile};
use crate::{Busiest, ByType, ClockSpeed, Finding, Load, Property, Role, Version};
use sbr_format::{
    ClockKind, End, FaultEffect, Guarantee, HostReport, NetworkStats, ProgramInfo, ReadGaps,
    RunPromises, Sizes, UnderTest,
};
use sbr_protocol::{NodeId, Reason};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// The answer for a run, or for one property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The run went quiet or settled, its logs are complete, and they show nothing broken.
    Holds,
    Violated,
    /// Nothing is shown broken, but the run or its logs are incomplete.
    Inconclusive,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::Violated => "violated",
            Self::Inconclusive => "inconclusive",
        })
    }
}

/// The verdict and the statistics of a run.
///
/// It displays as a few lines of at most 100 columns, safe for a terminal, without a final newline.
/// A width, as in `{:76}`, sets another limit, from 48 up.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    /// The verdict on the promised properties.
    pub verdict: Verdict,
    /// The correct node whose program crashed while a script played. That too is a violation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crashed: Option<NodeId>,
    /// Each of the five properties, promised or not.
    pub properties: BTreeMap<Property, Judgement>,
    /// Why the run cannot pass. If there is any reason, a missing delivery breaks nothing.
    pub inconclusive: Vec<String>,
    /// How the run left the paper's model, outside which its bounds say nothing.
    pub left_model: Vec<String>,
    /// Whether one of those reasons is a limit on the nodes' memory.
    #[serde(skip)]
    pub limited: bool,
    /// The ε of the samples, if the manifest has it.
    pub bounds: Option<RunBounds>,
    /// What else explains the figures.
    pub notes: Vec<String>,
    /// Why the run stopped, unless outcome.json is missing or damaged.
    pub end: Option<End>,
    /// Why it stopped, in words, unless it went quiet.
    pub cause: Option<String>,
    /// Nodes that died or hung unasked.
    pub failed_nodes: Vec<NodeId>,
    pub protocol: UnderTest,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub program: Option<ProgramInfo>,
    /// What the run was held to. In the file, `properties` says so.
    #[serde(skip)]
    pub promises: RunPromises,
    pub nodes: u32,
    pub seed: u64,
    pub adversary: String,
    /// Every fault, with how many frames or nodes it touched.
    pub faults: Vec<FaultEffect>,
    /// What messages.csv holds, if the run was traced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<sbr_format::trace::TraceExtent>,
    /// How many nodes the properties speak of.
    pub correct_nodes: u32,
    pub byzantine_nodes: u32,
    /// How many faulty nodes the protocol was set up for.
    pub tolerates: u32,
    /// How many nodes were killed, not counting Byzantine ones.
    pub killed_nodes: u32,
    /// How many other nodes were restarted programs without `save`, which count as faulty.
    pub restarted_nodes: u32,
    /// The clock of the latency, the throughput and all times in the logs.
    pub clock: ClockKind,
    /// How fast that clock ran, for real processes on the virtual clock.
    pub pace: Option<ClockSpeed>,
    /// The hosts of a run on a cluster.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<HostReport>,
    #[serde(skip)]
    pub is_simulated: bool,
    /// Whether real processes could not run this on the virtual clock.
    #[serde(skip)]
    pub needs_wall_clock: bool,
    /// The time from the first launch until all nodes had subscribed. For real processes, wall time.
    pub startup_ms: Option<f64>,
    /// The latency over each correct node's first delivery of each broadcast, if there is any.
    pub latency: Option<Latency>,
    /// By how much `latency` may be too long, if deliveries were found by reading.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reads: Option<ReadGaps>,
    /// How busy the machine was meanwhile, if that was sampled for long enough to tell.
    pub load: Option<Load>,
    /// The note that a limit on open broadcasts held the throughput back. It is also among `notes`.
    #[serde(skip)]
    pub held_back: Option<String>,
    /// Broadcasts per second that every correct node delivered, from the first broadcast's start to
    /// the last of those deliveries, or to the last start if that is later.
    pub throughput: Option<f64>,
    /// The mean number of messages that a correct node sent per broadcast, without subscriptions.
    /// A log that is cut short gives its last totals, and one without totals is left out.
    pub messages_per_node: Option<f64>,
    /// The same for their bytes, without framing.
    pub bytes_per_node: Option<f64>,
    /// The mean bytes that a correct node received per broadcast, without framing.
    pub bytes_received_per_node: Option<f64>,
    /// What those counts of bytes rest on, if a program's correct nodes sent anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sizes: Option<Sizes>,
    /// All that a program's correct nodes sent each other.
    #[serde(skip_serializing_if = "ByType::is_empty")]
    pub messages_by_type: ByType,
    /// The highest means of messages and bytes that any one correct node has.
    pub busiest: Option<Busiest>,
    /// The inputs that correct nodes refused, by reason.
    pub rejected: BTreeMap<Reason, u64>,
    /// What the network did, unless outcome.json is missing or damaged.
    pub network: Option<NetworkStats>,
    /// What broke, by broadcast and then by property.
    pub findings: Vec<Finding>,
    /// All that a sender logged or a correct node delivered, by sender and then by number.
    pub broadcasts: Vec<Broadcast>,
    /// Why deliveries.csv or summary.json could not be written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write_error: Option<String>,
}

/// The least lateness of a broadcast's start that is reported. Less is a timer's ordinary jitter.
const LATE_MS: f64 = 5.0;

impl Summary {
    /// How many broadcasts every correct node delivered.
    pub fn delivered_by_all(&self) -> usize {
        let counts = self.broadcasts.iter().map(|broadcast| broadcast.delivered);
        counts.filter(|&count| count > 0 && count == self.correct_nodes).count()
    }

    /// The names of what makes the verdict `violated`: the broken promises, and `crash`.
    pub fn violations(&self) -> Vec<String> {
        let broken = self.properties.iter().filter(|(_, it)| it.promised && it.broken > 0);
        let crash = self.crashed.map(|_| "crash".into());
        broken.map(|(property, _)| property.to_string()).chain(crash).collect()
    }

    /// Says why a crash is a violation, if there was one.
    pub fn crash_in_words(&self) -> Option<String> {
        self.crashed.map(|node| {
            format!("the program of correct node {node} crashed, which no script may bring about")
        })
    }

    /// Says which of validity and totality an incomplete run could not judge. One that a lost value
    /// has already broken is left out.
    pub fn left_open(&self) -> Option<String> {
        let open = self.properties.iter().filter(|(p, it)| p.is_liveness() && it.broken == 0);
        match Vec::from_iter(open.map(|(property, _)| property))[..] {
            _ if self.inconclusive.is_empty() => None,
            [first, second] => Some(format!("{first} and {second} were not judged")),
            [only] => Some(format!("{only} was not judged")),
            _ => None,
        }
    }

    /// `count` with the noun that a [`Judgement`] counts: "broadcasts", or "values" for a program.
    pub fn cases(&self, count: usize) -> String {
        counted(count as u64, if self.protocol.is_program() { "value" } else { "broadcast" })
    }

    /// Adds the error of writing a file, if there was one, to [`write_error`](Self::write_error).
    pub fn add_write_error(&mut self, written: Result<(), String>) {
        let errors = self.write_error.take().into_iter().chain(written.err());
        self.write_error = errors.reduce(|earlier, later| format!("{earlier}; {later}"));
    }

    /// Says how late broadcasts began, if that is at least a tenth of the median latency.
    pub fn late_starts(&self) -> Option<String> {
        let least = self.latency.map_or(0.0, |latency| latency.p50_ms / 10.0).max(LATE_MS);
        let late = self.broadcasts.iter().filter_map(|b| b.late_ms).filter(|&ms| ms >= least);
        let (count, most) = (late.clone().count() as u64, late.reduce(f64::max)?);
        let broadcasts = counted(count, "broadcast");
        Some(format!(
            "{broadcasts} began late, by up to {most:.1} ms, and latency does not count that wait"
        ))
    }
}

/// The ε of a run's samples, and whether it speaks of this run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RunBounds {
    #[serde(flatten)]
    pub guarantee: Guarantee,
    /// False if the run left the paper's model, or killed nodes that the ε of its samples does not count.
    pub applies: bool,
}

/// How one property fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Judgement {
    pub verdict: Verdict,
    /// Whether the run is held to it. Only then does it decide the run's verdict.
    pub promised: bool,
    /// False if no run of this program could show it broken. The verdict is then inconclusive.
    pub judged: bool,
    /// How many broadcasts broke it.
    pub broken: usize,
}

/// How a program answered a request to broadcast, if not with `broadcast_ok`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BadAnswer {
    /// With an error that means that nothing happened.
    Refused,
    /// With another error, or not at all.
    Unacknowledged,
}

/// How one broadcast fared.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Broadcast {
    pub sender: NodeId,
    pub seq: u64,
    /// What the sender is, unless it is outside the group.
    pub sender_role: Option<Role>,
    /// The JSON text of the value that a program was asked to broadcast.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<BadAnswer>,
    /// The time of the sender's `broadcast` line, since the run's start.
    pub started_ms: Option<f64>,
    /// How long after it was due it began, as when every sender was paused.
    pub late_ms: Option<f64>,
    /// How many correct nodes delivered it.
    pub delivered: u32,
    /// From the sender's `broadcast` line until the last of those nodes had delivered.
    pub last_delivery_ms: Option<f64>,
    /// What they delivered, the commonest first.
    pub digests: Vec<Version>,
}

/// The time from a sender's `broadcast` line to a delivery. Percentiles are exact, by nearest rank.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Latency {
    /// How many deliveries were timed.
    pub samples: usize,
    pub mean_ms: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
}

impl Latency {
    pub(crate) fn of(mut all: Vec<Duration>) -> Option<Self> {
        all.sort_unstable();
        let (max_ms, samples) = (millis(*all.last()?), all.len());
        let rank = |percent| millis(percentile(&all, percent));
        let mean_ms =
            all.iter().map(Duration::as_micros).sum::<u128>() as f64 / samples as f64 / 1e3;
        Some(Self { samples, mean_ms, p50_ms: rank(50), p99_ms: rank(99), max_ms })
    }
}
