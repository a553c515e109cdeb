//! Listens that come before the node has heard of their broadcast by gossip.
//!
//! They are kept apart from the broadcasts, and in memory only, so that nothing that the node sends
//! to others shows who has it in a sample. Each peer has a queue of its own, whose oldest Listen gives
//! way to a new one. So Listens for broadcasts that never come take no room for long.

use crate::limits::EARLY_LISTENS_PER_PEER;
use crate::{BroadcastId, Interest, NodeId};
use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

#[derive(Default)]
pub(super) struct EarlyListeners {
    /// The peers that wait for each broadcast, sorted by peer.
    waiting: BTreeMap<BroadcastId, Vec<(NodeId, Interest)>>,
    /// The broadcasts that each peer waits for, oldest first.
    queues: BTreeMap<NodeId, VecDeque<BroadcastId>>,
    /// By sender and then by peer: a range that holds the numbers of all Listens that were dropped.
    dropped: BTreeMap<NodeId, BTreeMap<NodeId, RangeInclusive<u64>>>,
}

impl EarlyListeners {
    pub(super) fn add(&mut self, id: BroadcastId, peer: NodeId, interest: Interest) {
        let listeners = self.waiting.entry(id).or_default();
        // A correct peer has one interest in a broadcast, however often it states it.
        let Err(at) = listeners.binary_search_by_key(&peer, |&(peer, _)| peer) else { return };
        listeners.insert(at, (peer, interest));
        let queue = self.queues.entry(peer).or_default();
        let oldest = if queue.len() < EARLY_LISTENS_PER_PEER { None } else { queue.pop_front() };
        queue.push_back(id);
        if let Some(oldest) = oldest {
            self.drop_listen(oldest, peer);
        }
    }

    fn drop_listen(&mut self, id: BroadcastId, peer: NodeId) {
        let listeners = self.waiting.entry(id).or_default();
        listeners.retain(|&(other, _)| other != peer);
        if listeners.is_empty() {
            self.waiting.remove(&id);
        }
        let range =
            self.dropped.entry(id.sender).or_default().entry(peer).or_insert(id.seq..=id.seq);
        *range = id.seq.min(*range.start())..=id.seq.max(*range.end());
    }

    /// Hands over the peers that wait for this broadcast, sorted.
    pub(super) fn take(&mut self, id: BroadcastId) -> Vec<(NodeId, Interest)> {
        let listeners = self.waiting.remove(&id).unwrap_or_default();
        if self.waiting.is_empty() {
            self.queues.clear();
        }
        for (peer, _) in &listeners {
            if let Some(queue) = self.queues.get_mut(peer)
                && let Some(at) = queue.iter().position(|&other| other == id)
            {
                queue.remove(at);
            }
        }
        listeners
    }

    /// The peers whose Listen for this broadcast may have been dropped, sorted.
    pub(super) fn maybe_dropped(&self, id: BroadcastId) -> impl Iterator<Item = NodeId> {
        let ranges = self.dropped.get(&id.sender).into_iter().flatten();
        ranges.filter(move |(_, range)| range.contains(&id.seq)).map(|(&peer, _)| peer)
    }
}
