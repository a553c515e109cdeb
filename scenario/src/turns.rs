//! What passes between a conductor and a network in virtual time. The two take turns, so that each
//! sees the other's acts at the same moments whether they share a thread or not.

use crate::Order;
use sbr_format::{Entry, Moment, Record};
use sbr_protocol::{BroadcastId, NodeId};
use serde::{Deserialize, Serialize};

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
    /// The answer to [`Order::Settle`], and when it was so.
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
}

/// Gives the network its turn. It answers all but `Stop` with one [`Turn`].
#[derive(Debug, Serialize, Deserialize)]
pub enum TurnCommand {
    /// Carry this out at the present moment.
    Obey(Order),
    /// Let time pass, at most `until` this moment, at which nothing is done yet. The turn ends
    /// earlier when the network settles, and with `at_news` as soon as there is any news.
    Run { until: Moment, at_news: bool },
    /// The run is over, and `complete` unless it was cut short.
    Stop { complete: bool },
}

/// What the network did in its turn.
#[derive(Debug, Serialize, Deserialize)]
pub struct Turn {
    pub now: Moment,
    /// Whether nothing has happened at `now` yet. A fault that starts at such a moment acts exactly as
    /// one that was scheduled for it.
    pub is_fresh: bool,
    pub news: Vec<News>,
}
