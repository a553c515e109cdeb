//! The lines of a node's log.

use crate::Moment;
use sbr_protocol::{
    BroadcastId, Digest, Event, Kind, Limit, NodeId, Reason, Rule, Samples, Step, Votes,
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// One line of a node's log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// When it happened, on one monotonic clock for all nodes.
    #[serde(rename = "t_us")]
    pub time: Moment,
    /// Whose line it is. In the per-node logs of release 0.1.0, only the first line says.
    #[serde(default)]
    pub node: Option<NodeId>,
    #[serde(flatten)]
    pub record: Record,
}

impl Entry {
    pub fn new(time: Moment, node: NodeId, record: Record) -> Self {
        Self { time, node: Some(node), record }
    }

    /// Appends the entry as a line of JSON.
    pub fn write_line(&self, out: &mut Vec<u8>) {
        // Serializing these types into a `Vec` cannot fail.
        let _ = serde_json::to_writer(&mut *out, self);
        out.push(b'\n');
    }
}

/// One message of one broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Subject {
    /// The broadcast, as the fields `sender` and `seq`.
    #[serde(flatten)]
    pub id: BroadcastId,
    pub digest: Digest,
}

/// What a log line says. The `event` field names the variant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Record {
    /// The first line, with the samples that the node drew.
    Start {
        samples: Box<Samples>,
    },
    /// The node started a broadcast. This line is on disk before any message of it is sent.
    Broadcast {
        #[serde(flatten)]
        of: Subject,
        bytes: usize,
        #[serde(default, rename = "due_us")]
        due: Option<Moment>,
    },
    /// The node drew fresh samples for this broadcast.
    Draw(BroadcastId),
    /// The first valid gossip arrived.
    Gossip {
        #[serde(flatten)]
        of: Subject,
        from: NodeId,
    },
    Echo(Subject),
    Ready {
        #[serde(flatten)]
        of: Subject,
        rule: Rule,
    },
    /// The node reached a threshold without the payload, and asked the voters.
    Fetch(Subject),
    Deliver(Subject),
    /// The tallies of the leading message of a broadcast that is still undelivered.
    Votes {
        #[serde(flatten)]
        of: Subject,
        #[serde(flatten)]
        votes: Votes,
    },
    /// `count` inputs were refused since the last such line; the first claimed to be from `from`.
    Rejected {
        reason: Reason,
        count: u64,
        from: NodeId,
    },
    /// The sender had too many broadcasts open, and the node gave this one up.
    Abandoned(BroadcastId),
    /// The node caught a peer up, but had already retired older broadcasts.
    PartialCatchUp {
        peer: NodeId,
    },
    /// The node reached a limit in some of `sender`'s broadcasts from `first` to `last`.
    Limit {
        limit: Limit,
        sender: NodeId,
        first: u64,
        last: u64,
    },
    /// The JSON text of a program's value, cut short if it is long. One log of a run has this line.
    Value {
        digest: Digest,
        text: String,
    },
    /// A program's `read` lacks a value that an earlier one had.
    Lost(Subject),
    /// A program answered a request to broadcast with an error that means that nothing happened.
    Refused {
        #[serde(flatten)]
        id: BroadcastId,
        code: i64,
    },
    /// A program answered a request to broadcast with another error, or never: it may have happened.
    Unacknowledged(BroadcastId),
    /// The node's totals so far, written about once a second while they change.
    Counts(Traffic),
    /// The last line of a complete log, with the node's totals.
    Stop(Traffic),
    /// An event of a later release.
    #[serde(other)]
    Unknown,
}

impl Record {
    /// The line for a protocol event, if it has one.
    pub fn of(event: &Event) -> Option<Self> {
        Some(match *event {
            Event::Broadcast { id, digest, bytes } => {
                Self::Broadcast { of: Subject { id, digest }, bytes, due: None }
            }
            Event::Gossip { id, digest, from } => Self::Gossip { of: Subject { id, digest }, from },
            Event::Echo { id, digest } => Self::Echo(Subject { id, digest }),
            Event::Ready { id, digest, rule } => Self::Ready { of: Subject { id, digest }, rule },
            Event::Fetch { id, digest } => Self::Fetch(Subject { id, digest }),
            // The checker must judge the bytes that were handed over, not what they claim to be.
            Event::Deliver { id, ref payload, .. } => {
                Self::Deliver(Subject { id, digest: Digest::of(payload) })
            }
            Event::LimitMet { limit, sender, first, last } => {
                Self::Limit { limit, sender, first, last }
            }
            Event::Rejected { from, reason } => Self::Rejected { reason, count: 1, from },
            Event::Draw { id } => Self::Draw(id),
            Event::Abandoned { id } => Self::Abandoned(id),
            Event::PartialCatchUp { peer } => Self::PartialCatchUp { peer },
            _ => return None,
        })
    }
}

/// A node's totals. Messages to itself never cross the network, and are not counted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub sent: BTreeMap<Kind, u64>,
    /// A program's messages by the `type` of their bodies, in place of `sent`.
    #[serde(default)]
    pub sent_by_type: BTreeMap<String, u64>,
    /// How many of a program's messages had a stated size. The others count as their JSON text.
    #[serde(default)]
    pub sizes_stated: u64,
    /// Messages received, refused ones included.
    pub received: u64,
    /// The encoded size of every message sent, without framing.
    pub bytes_sent: u64,
    /// The encoded size of every message received, without framing.
    pub bytes_received: u64,
}

impl Traffic {
    /// Counts all that a step sends.
    pub(crate) fn count_step(&mut self, step: &Step) {
        for (message, to) in step.sends() {
            *self.sent.entry(message.kind()).or_default() += to.len() as u64;
            self.bytes_sent += message.encoded_len() as u64 * to.len() as u64;
        }
    }

    /// Counts one message that came from `copies` peers.
    pub fn count_received(&mut self, bytes: usize, copies: usize) {
        self.received += copies as u64;
        self.bytes_received += bytes as u64 * copies as u64;
    }

    /// Messages sent for broadcasts. Subscriptions serve all broadcasts, and are left out.
    pub fn sent_for_broadcasts(&self) -> u64 {
        let counts = self.sent.iter().filter(|(kind, _)| **kind != Kind::Subscribe);
        let counts = counts.map(|(_, count)| count).chain(self.sent_by_type.values());
        counts.fold(0, |sum, count| sum.saturating_add(*count))
    }
}
