//! The lines of faults.jsonl.

use crate::Moment;
use sbr_protocol::{BroadcastId, NodeId};
use serde::{Deserialize, Serialize};

/// One line of faults.jsonl.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultEntry {
    #[serde(rename = "t_us")]
    pub time: Moment,
    #[serde(flatten)]
    pub event: FaultEvent,
}

impl FaultEntry {
    pub fn new(time: Moment, event: FaultEvent) -> Self {
        Self { time, event }
    }
}

/// Which fault a line describes. In a file it is the line's first word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String", into = "&str")]
pub enum FaultKind {
    Delay,
    Reorder,
    Bandwidth,
    Cpu,
    LatencyMatrix,
    Drop,
    Duplicate,
    Corrupt,
    Partition,
    Node(NodeFault),
    /// A fault of a later release.
    Unknown,
}

/// A fault that strikes a node, and not its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum NodeFault {
    /// The process is stopped until the fault ends.
    Pause,
    /// The process is killed, and counts as faulty.
    Kill,
    /// The node's connection is cut. It reconnects and catches up.
    Reset,
    /// The process is killed, and a new one starts with its store when the fault ends. It stays correct.
    Restart,
}

impl NodeFault {
    /// Whether the node loses its connection, and the frames that wait for it.
    pub fn cuts_connection(self) -> bool {
        match self {
            Self::Kill | Self::Reset | Self::Restart => true,
            Self::Pause => false,
        }
    }
}

impl FaultKind {
    /// Each fault, with its name and an example of what follows the name.
    pub const ALL: &[(Self, &str, &str)] = &[
        (Self::Delay, "delay", "80ms"),
        (Self::Reorder, "reorder", "50ms"),
        (Self::Bandwidth, "bandwidth", "10mbit"),
        (Self::Cpu, "cpu", "50us"),
        (Self::LatencyMatrix, "latency-matrix", "rtt.csv"),
        (Self::Drop, "drop", "5%"),
        (Self::Duplicate, "duplicate", "5%"),
        (Self::Corrupt, "corrupt", "1%"),
        (Self::Partition, "partition", "0-255"),
        (Self::Node(NodeFault::Pause), "pause", "3,4"),
        (Self::Node(NodeFault::Kill), "kill", "7"),
        (Self::Node(NodeFault::Reset), "reset", "10-19"),
        (Self::Node(NodeFault::Restart), "restart", "3"),
    ];

    /// The first word of its lines.
    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|row| row.0 == self).map_or("unknown", |row| row.1)
    }

    /// What it does to nodes, unless it acts on frames.
    pub fn node_fault(self) -> Option<NodeFault> {
        if let Self::Node(fault) = self { Some(fault) } else { None }
    }

    /// Whether it is over as soon as it starts, and so has no `for=` and no `end` line.
    pub fn is_instant(self) -> bool {
        match self.node_fault() {
            Some(NodeFault::Kill | NodeFault::Reset) => true,
            Some(NodeFault::Pause | NodeFault::Restart) | None => false,
        }
    }

    /// Whether a fault of this kind, with the line `spec`, is a partition that drops what it cuts off.
    pub fn is_lossy_partition(self, spec: &str) -> bool {
        self == Self::Partition && spec.split_whitespace().any(|w| w.eq_ignore_ascii_case("lossy"))
    }

    /// Whether it holds frames until it ends. A restart counts: the frames it loses are resent at
    /// its end.
    pub fn holds_frames(self) -> bool {
        match self.node_fault() {
            Some(NodeFault::Pause | NodeFault::Restart) => true,
            Some(NodeFault::Kill | NodeFault::Reset) => false,
            None => self == Self::Partition,
        }
    }
}

impl From<String> for FaultKind {
    fn from(name: String) -> Self {
        Self::ALL.iter().find(|row| row.1 == name).map_or(Self::Unknown, |row| row.0)
    }
}

impl From<FaultKind> for &str {
    fn from(kind: FaultKind) -> Self {
        kind.name()
    }
}

/// What the network or the adversary did. The `event` field names the variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum FaultEvent {
    /// A fault took effect. `fault` is the first word of its line `spec`, and `nodes` are those that
    /// a `partition`, `pause`, `kill`, `reset` or `restart` names. A `kill` or `reset` has no `end`.
    Start {
        id: u32,
        fault: FaultKind,
        spec: String,
        nodes: Vec<NodeId>,
        live: bool,
    },
    /// A fault stopped: `expired`, `cleared` by the user, or `healed` after the workload.
    End {
        id: u32,
        why: String,
    },
    /// The adversary took a step, against one broadcast or none in particular.
    Attack {
        broadcast: Option<BroadcastId>,
        step: String,
    },
    LeftModel {
        why: String,
    },
    /// An event of a later release.
    #[serde(other)]
    Unknown,
}
