//! What a process asks its driver to do.

use crate::{BroadcastId, Digest, Header, Message, NodeId, Part, Reason};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Why a node became ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// Enough echoes: Sieve delivered, or Bracha's echo quorum was reached.
    Echo,
    /// Enough readies in the ready sample.
    Feedback,
}

/// A limit on a node's memory that can cost a delivery, messages or secrecy. The paper's nodes have
/// no limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    /// A peer asked for a broadcast that the node no longer keeps.
    Retention,
    /// The node gave up sequence numbers that it had not yet heard of.
    ClosedGap,
    /// The node was ready for too many messages of one broadcast to be ready for one more.
    ReadyCap,
    /// The node will not get these broadcasts: its peers no longer keep them, or they came after its
    /// own store had given their numbers up. A sender may have skipped some of the numbers.
    Missed,
    /// The node had no room for Listens that came before their broadcast, and asked its peers to
    /// repeat them. That costs messages and time, and no delivery.
    EarlyListens,
    /// Votes and Listens took so much room in the store that it dropped a broadcast for them. Peers
    /// can see that, and it may tell them something about fresh samples.
    StoredVotes,
}

/// Something that happened in a process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are named for their types")]
pub enum Event {
    /// This node signed and started a broadcast of `bytes` bytes.
    Broadcast { id: BroadcastId, digest: Digest, bytes: usize },
    /// This node drew fresh samples for a broadcast.
    Draw { id: BroadcastId },
    /// The first valid gossip of a broadcast arrived.
    Gossip { id: BroadcastId, digest: Digest, from: NodeId },
    /// This node echoed.
    Echo { id: BroadcastId, digest: Digest },
    /// This node became ready.
    Ready { id: BroadcastId, digest: Digest, rule: Rule },
    /// A threshold was reached without the payload, and the voters are asked for it.
    Fetch { id: BroadcastId, digest: Digest },
    /// The protocol's top layer delivered.
    Deliver { id: BroadcastId, digest: Digest, payload: Bytes },
    /// A peer's message was refused.
    Rejected { from: NodeId, reason: Reason },
    /// Its sender had more broadcasts open than the node has room for, so this one was given up undelivered.
    Abandoned { id: BroadcastId },
    /// A peer was caught up, but older broadcasts are no longer kept, or it cannot ask for them.
    PartialCatchUp { peer: NodeId },
    /// The node reached a limit, which may cost deliveries of `sender`'s broadcasts from `first` to
    /// `last`.
    LimitMet { limit: Limit, sender: NodeId, first: u64, last: u64 },
}

/// Collects messages and events. Calls append to it; carry it out, [`clear`](Self::clear) it and
/// use it again, and handling a message allocates nothing.
#[derive(Debug, Default)]
pub struct Step {
    /// Each message, and where its recipients end in `recipients`.
    sends: Vec<(Message, usize)>,
    recipients: Vec<NodeId>,
    pub(crate) events: Vec<Event>,
    /// Messages to the process itself, which never cross the network.
    pub(crate) local: VecDeque<Message>,
}

impl Step {
    /// Each message to send, with its recipients.
    pub fn sends(&self) -> impl Iterator<Item = (&Message, &[NodeId])> {
        let mut start = 0;
        self.sends.iter().map(move |(message, end)| {
            (message, &self.recipients[std::mem::replace(&mut start, *end)..*end])
        })
    }

    /// What happened, in order.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// Records input that the driver refused before it reached the process.
    pub fn reject(&mut self, from: NodeId, reason: Reason) {
        self.events.push(Event::Rejected { from, reason });
    }

    /// Forgets what has been carried out.
    pub fn clear(&mut self) {
        self.sends.clear();
        self.recipients.clear();
        self.events.clear();
    }

    /// How many messages and events it holds.
    pub(crate) fn entries(&self) -> usize {
        self.sends.len() + self.events.len() + self.local.len()
    }

    /// A part of a transfer that is waiting to be sent, so that a later one can be merged into it.
    /// Only the latest sends are searched.
    pub(crate) fn find_part(
        &mut self,
        header: &Header,
        is_it: impl Fn(&Part, &[NodeId]) -> bool,
    ) -> Option<&mut Part> {
        let found = (0..self.sends.len()).rev().take(64).find(|&at| {
            let start = at.checked_sub(1).map_or(0, |before| self.sends[before].1);
            let (message, end) = &self.sends[at];
            matches!(message, Message::Transfer(other, part) if other == header && is_it(part, &self.recipients[start..*end]))
        })?;
        match &mut self.sends[found].0 {
            Message::Transfer(_, part) => Some(part),
            _ => None,
        }
    }

    pub(crate) fn meet_limit(&mut self, limit: Limit, BroadcastId { sender, seq }: BroadcastId) {
        self.events.push(Event::LimitMet { limit, sender, first: seq, last: seq });
    }

    pub(crate) fn send(&mut self, me: NodeId, message: Message, to: impl Iterator<Item = NodeId>) {
        let start = self.recipients.len();
        for peer in to {
            if peer == me {
                self.local.push_back(message.clone());
            } else {
                self.recipients.push(peer);
            }
        }
        if self.recipients.len() > start {
            self.sends.push((message, self.recipients.len()));
        }
    }
}
