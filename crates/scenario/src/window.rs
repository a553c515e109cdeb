//! The pacing of `--rate max`: a broadcast starts when an earlier one has reached every correct node.

use crate::Scenario;
use sbr_protocol::limits::{OPEN_BYTES_PER_SENDER, OPEN_PER_SENDER, RETAINED, RETAINED_BYTES};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::{BTreeMap, BTreeSet};

/// How many payloads of this size fit in `bytes`, from 1 to `most`.
fn fitting(payload: usize, bytes: usize, most: usize) -> usize {
    (bytes / payload.max(1)).clamp(1, most)
}

impl Scenario {
    /// How many broadcasts `--rate max` keeps open.
    pub fn window_size(&self) -> usize {
        self.window.unwrap_or(self.default_window())
    }

    /// A quarter as many broadcasts as a node remembers, at this payload size.
    fn default_window(&self) -> usize {
        fitting(self.payload, RETAINED_BYTES / 4, RETAINED / 4)
    }

    /// How many of its own broadcasts a sender may have undelivered at `--rate max`. It is as many as
    /// a node keeps open for one sender, so no window makes a sender pass that limit at its own node.
    pub fn most_open_per_sender(&self) -> usize {
        fitting(self.payload, OPEN_BYTES_PER_SENDER, OPEN_PER_SENDER)
    }

    /// The most broadcasts that all senders together may have undelivered at `--rate max`.
    pub fn most_open(&self) -> usize {
        self.turns(&self.roles()).len().saturating_mul(self.most_open_per_sender())
    }

    /// How many more broadcasts a node may have open than under the default window. Estimates of
    /// memory add these.
    pub fn extra_open(&self) -> u64 {
        let open = self.window.map_or(0, |size| size.min(self.most_open()) as u64);
        open.min(self.broadcasts).saturating_sub(self.default_window() as u64)
    }
}

/// The broadcasts that the workload waits for.
pub(crate) struct Window {
    size: usize,
    /// For each open broadcast, how many correct nodes have yet to deliver it.
    open: BTreeMap<BroadcastId, usize>,
    most_undelivered: usize,
    /// For each sender, the numbers of its own broadcasts that it has not delivered itself.
    undelivered: BTreeMap<NodeId, BTreeSet<u64>>,
}

impl Window {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        Self {
            size: scenario.window_size(),
            open: BTreeMap::new(),
            most_undelivered: scenario.most_open_per_sender(),
            undelivered: BTreeMap::new(),
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.open.len() >= self.size
    }

    /// Whether this sender has as many of its own broadcasts undelivered as a node keeps open.
    pub(crate) fn is_backlogged(&self, sender: NodeId) -> bool {
        self.undelivered.get(&sender).is_some_and(|own| own.len() >= self.most_undelivered)
    }

    /// Waits for `receivers` deliveries. A sender that `behaves` is expected to deliver it too.
    pub(crate) fn on_broadcast(&mut self, id: BroadcastId, receivers: usize, behaves: bool) {
        self.open.insert(id, receivers);
        if behaves {
            self.undelivered.entry(id.sender).or_default().insert(id.seq);
        }
    }

    pub(crate) fn on_delivery(&mut self, node: NodeId, id: BroadcastId, by_correct_node: bool) {
        if node == id.sender
            && let Some(own) = self.undelivered.get_mut(&node)
        {
            own.remove(&id.seq);
        }
        if by_correct_node && let Some(missing) = self.open.get_mut(&id) {
            *missing = missing.saturating_sub(1);
            if *missing == 0 {
                self.open.remove(&id);
            }
        }
    }

    /// Forgets the senders' backlogs. Call it when the network is quiet: they will never be delivered.
    pub(crate) fn write_off_backlogs(&mut self) {
        self.undelivered.clear();
    }

    /// Stops waiting for nodes that are cut off, or for broadcasts that will never be delivered.
    pub(crate) fn stop_waiting(&mut self) {
        self.open.clear();
    }
}
