//! What passes between a run and its dashboard.

use sbr_analysis::Summary;
use sbr_format::{FaultEntry, Moment, NetworkStats};
use sbr_protocol::NodeId;
use std::time::Duration;

#[derive(Debug)]
pub enum Update {
    State(RunState),
    /// The time on the logs' clock. Send about ten a second.
    Clock(Moment),
    /// On the virtual clock: the wall time in which it got as far as the last `Clock`.
    WallTime(Duration),
    /// Whole lines of a node's log. Different nodes' lines may come in any order.
    Log(NodeId, Vec<u8>),
    Fault(FaultEntry),
    Network(NetworkStats),
    /// A node died or hung unasked.
    Died(NodeId),
    /// A line for the list of events.
    Notice(String),
    /// The faults whose time has not come, each with its id and its line.
    Scheduled(Vec<(u32, String)>),
    /// What came of a command: what was done, or why not.
    Answer(Command, Result<String, String>),
    /// The checker's result. It stays on the screen until the dashboard is dropped.
    Finished(Box<Summary>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunState {
    Launching {
        /// How many have joined.
        joined: u32,
    },
    /// Nodes are subscribing to their samples.
    Subscribing,
    Running,
    /// The workload is over, and messages are still in flight.
    Draining,
    Checking,
}

/// What the user asks of the run. All but `Quit` expect an [`Update::Answer`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// End the run: the user asked for it, or the dashboard has lost its terminal.
    Quit,
    /// Add the fault on this line.
    AddFault(String),
    /// End or cancel one fault, or all.
    ClearFaults(Option<u32>),
    /// Start a broadcast beside the workload.
    Broadcast,
    /// Keep the run from healing and finishing, or let it.
    KeepOpen(bool),
}
