//! What a run and its switches say to each other.
//!
//! A *switch* carries the frames of a run of real processes through a [`Network`](crate::Network). The
//! [proxy](crate::proxy) is one. The testbed has two more: one for users' programs, and one that keeps
//! the virtual clock. All three take [`SwitchCommand`]s and give [`SwitchReport`]s.

mod mailbox;
mod orders;

pub use mailbox::{Mailbox, Remote, channel};
pub use orders::{News, Order};

use sbr_format::{Entry, Failure, FaultEntry, Moment, NetworkStats, ReadGaps};
use sbr_wire::Clock;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

/// How often a switch reports its counts, which are also its sign of life.
pub const REPORT_EVERY: Duration = Duration::from_millis(100);

/// What a switch is told.
#[derive(Serialize, Deserialize)]
pub enum SwitchCommand {
    /// Start to forward, by this wall clock. Faults that came before it catch the very first frame.
    Go(Clock),
    /// Carry out the switch's part of an order. On the virtual clock the answer is a [`Turn`].
    Obey(Order),
    /// On the virtual clock: let time pass up to `until`, without doing what is due then. The [`Turn`]
    /// ends earlier when the network settles, and with `at_news` as soon as there is any news.
    Run { until: Moment, at_news: bool },
    /// The run is over, and `complete` unless it was cut short. A complete run is judged, so a switch
    /// first makes sure of what its programs have delivered.
    Stop { complete: bool },
    /// A batch from the switch on the host with this number. It is no command of the run's.
    FromHost(u32, Vec<u8>),
}

/// What a switch tells.
#[derive(Debug, Serialize, Deserialize)]
pub enum SwitchReport {
    /// Node processes can connect to this address.
    Listening(SocketAddr),
    /// How many of the switch's programs are ready.
    Joined(u32),
    /// New lines of its programs' logs.
    Logged(Vec<Entry>),
    /// A line for faults.jsonl.
    Fault(FaultEntry),
    /// Rows for messages.csv.
    Trace(sbr_format::trace::TraceBatch),
    Stats(NetworkStats),
    /// On the wall clock: something that the conductor must know.
    News(News),
    /// On the virtual clock: the end of the switch's turn.
    Turn(Turn),
    /// It is at work, and has nothing else to tell.
    Alive,
    Failed(Failure),
    /// The last report.
    Stopped(FinalCounts),
}

/// On the virtual clock the conductor and the switch take turns, so that each sees the other's acts at
/// the same moments as in the simulator. This is what the switch did in its turn.
#[derive(Debug, Serialize, Deserialize)]
pub struct Turn {
    pub now: Moment,
    /// Whether nothing has happened at `now` yet. A fault that starts at such a moment acts exactly as
    /// one that was scheduled for it.
    pub is_fresh: bool,
    pub news: Vec<News>,
}

/// What a switch has counted when it stops.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct FinalCounts {
    /// How many frames each fault touched, by its id. `None` if the switch broke down.
    pub touched: Option<BTreeMap<u32, u64>>,
    /// How many frames its nodes and the other switches gave it, if it counts that.
    pub handled: Option<u64>,
    /// When its programs' logs end.
    pub logs_ended_at: Moment,
    /// How coarse the reads of its programs were.
    pub reads: Option<ReadGaps>,
    /// What the results should say of its programs.
    pub notes: Vec<String>,
}
