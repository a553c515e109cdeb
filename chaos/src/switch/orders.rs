//! What a run's conductor orders, and the news that it gets back. Every driver speaks these.

use crate::Fault;
use bytes::Bytes;
use sbr_format::{Entry, FaultEntry, Moment, Record};
use sbr_protocol::{BroadcastId, NodeId};
use serde::{Deserialize, Serialize};

/// What the conductor tells its driver to do.
#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    /// Make the sender start a broadcast.
    Broadcast {
        /// Its sender and number.
        id: BroadcastId,
        /// What it says.
        payload: Bytes,
        /// When the workload called for it, which is earlier than now if no sender was free.
        due: Moment,
    },
    /// Put a fault in force in the network, under this id.
    StartFault(u32, Box<Fault>),
    /// End the fault with this id.
    EndFault(u32),
    /// Stop this node's process.
    Pause(NodeId),
    /// Let it go on.
    Resume(NodeId),
    /// Kill it.
    Kill(NodeId),
    /// Have it save its store and its log, even if it is paused, and then kill it.
    Crash(NodeId),
    /// Start it again with its store, and answer with [`News::Back`].
    Revive(NodeId),
    /// Add this line to faults.jsonl.
    Log(FaultEntry),
    /// Answer with [`News::Settled`] and this ticket once nothing moves in the network.
    Settle(u64),
    /// All nodes are subscribed, and the workload starts.
    Subscribed,
    /// The run is over. The conductor can say how it ended.
    Finish,
}

impl Order {
    /// Whether it is for the nodes or their network, and not for whoever keeps the run's records.
    pub fn concerns_nodes(&self) -> bool {
        !matches!(self, Self::Log(_) | Self::Subscribed | Self::Finish)
    }
}

/// What the conductor must know of the nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum News {
    Broadcast(BroadcastId),
    Delivery(Moment, NodeId, BroadcastId),
    /// A program has set a timer, for the first time.
    UsesTimers,
    /// Programs' lines are in flight, and the last of them arrives later than any before.
    InFlight {
        now: Moment,
        until: Moment,
    },
    /// A node is ready again after [`Order::Revive`].
    Back(Moment, NodeId),
    /// The answer to [`Order::Settle`]: when the network was quiet, and the ticket.
    Settled(Moment, u64),
}

impl News {
    /// The news in a line of a node's log, if it has any.
    pub fn of(entry: &Entry) -> Option<Self> {
        match &entry.record {
            Record::Broadcast { of, .. } => Some(Self::Broadcast(of.id)),
            Record::Deliver(of) => Some(Self::Delivery(entry.time, entry.node?, of.id)),
            _ => None,
        }
    }

    /// Whether it gives the conductor a reason to wait for a program.
    pub fn is_about_waiting(self) -> bool {
        matches!(self, Self::UsesTimers | Self::InFlight { .. })
    }
}
