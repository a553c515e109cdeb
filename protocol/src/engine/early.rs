//! Subscriptions that come before the node has heard of their broadcast by gossip.
//!
//! They are kept apart from the broadcasts, and in memory only, so that nothing that the node sends
//! to others shows who has it in a sample.

use crate::limits::EARLY_LISTENS_PER_PEER;
use crate::{BroadcastId, Interest, NodeId};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

#[derive(Default)]
pub(super) struct EarlyListeners {
    /// Each list is sorted by peer.
    waiting: BTreeMap<BroadcastId, Vec<(NodeId, Interest)>>,
    /// In how many of those lists each peer stands.
    counts: BTreeMap<NodeId, usize>,
    /// For a peer that had too many, a range that holds the numbers of all those that were dropped.
    dropped: BTreeMap<NodeId, RangeInclusive<u64>>,
}

impl EarlyListeners {
    pub(super) fn add(&mut self, id: BroadcastId, peer: NodeId, interest: Interest) {
        let listeners = self.waiting.get(&id).map_or(&[][..], Vec::as_slice);
        // A correct peer has one interest in a broadcast, however often it states it.
        let Err(at) = listeners.binary_search_by_key(&peer, |&(peer, _)| peer) else { return };
        let count = self.counts.entry(peer).or_default();
        if *count < EARLY_LISTENS_PER_PEER {
            *count += 1;
            self.waiting.entry(id).or_default().insert(at, (peer, interest));
        } else {
            let range = self.dropped.entry(peer).or_insert(id.seq..=id.seq);
            *range = id.seq.min(*range.start())..=id.seq.max(*range.end());
        }
    }

    /// Hands over the peers that wait for this broadcast, sorted.
    pub(super) fn take(&mut self, id: BroadcastId) -> Vec<(NodeId, Interest)> {
        let listeners = self.waiting.remove(&id).unwrap_or_default();
        for (peer, _) in &listeners {
            self.counts.entry(*peer).and_modify(|count| *count -= 1);
        }
        if self.waiting.is_empty() {
            self.counts.clear();
        }
        listeners
    }

    /// The peers whose subscription to this broadcast may have been dropped.
    pub(super) fn maybe_dropped(&self, id: BroadcastId) -> impl Iterator<Item = NodeId> {
        self.dropped.iter().filter(move |(_, range)| range.contains(&id.seq)).map(|(&peer, _)| peer)
    }
}
