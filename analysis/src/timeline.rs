//! When a broadcast began, and when each node delivered it.

use sbr_protocol::{Digest, NodeId};
use std::collections::BTreeMap;

/// The times of one broadcast, from the logs of all nodes, faulty ones too.
#[derive(Default)]
pub struct Timeline {
    started_us: Option<u64>,
    due_us: Option<u64>,
    /// Grouped, so that a delivery does not cost a digest.
    deliveries: BTreeMap<Digest, Vec<(NodeId, u64)>>,
}

/// One `deliver` line.
pub struct Delivery {
    /// Who delivered.
    pub node: NodeId,
    pub(crate) digest: Digest,
    /// When, since the run's start.
    pub t_us: u64,
    /// `None` unless the sender logged the broadcast before it.
    pub latency_us: Option<u64>,
}

impl Timeline {
    pub(crate) fn start(&mut self, t_us: u64, due_us: Option<u64>) {
        if self.started_us.is_none() {
            (self.started_us, self.due_us) = (Some(t_us), due_us);
        }
    }

    /// How long after it was due the broadcast began.
    pub(crate) fn late_us(&self) -> Option<u64> {
        Some(self.started_us?.saturating_sub(self.due_us?))
    }

    /// A node whose log has a delivery from before the broadcast began.
    pub(crate) fn delivered_before_start(&self) -> Option<NodeId> {
        let (start, mut all) = (self.started_us?, self.deliveries.values().flatten());
        all.find(|&&(_, t_us)| t_us < start).map(|&(node, _)| node)
    }

    pub(crate) fn deliver(&mut self, node: NodeId, digest: Digest, t_us: u64) {
        self.deliveries.entry(digest).or_default().push((node, t_us));
    }

    /// The time of the sender's `broadcast` line.
    pub fn started_us(&self) -> Option<u64> {
        self.started_us
    }

    /// Each correct node's first delivery, by node.
    pub fn firsts(&self, is_correct: impl Fn(NodeId) -> bool) -> Vec<Delivery> {
        let mut firsts: Vec<_> =
            self.deliveries().filter(|delivery| is_correct(delivery.node)).collect();
        firsts.dedup_by_key(|delivery| delivery.node);
        firsts
    }

    /// Every delivery, by node and then by time.
    pub(crate) fn deliveries(&self) -> impl Iterator<Item = Delivery> {
        let mut all = Vec::new();
        for (digest, times) in &self.deliveries {
            all.extend(times.iter().map(|&(node, t_us)| (node, t_us, digest)));
        }
        all.sort();
        all.into_iter().map(|(node, t_us, &digest)| {
            let latency_us = self.started_us.and_then(|start| t_us.checked_sub(start));
            Delivery { node, digest, t_us, latency_us }
        })
    }
}
