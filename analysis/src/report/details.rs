//! What the page needs from correct nodes' logs, beyond the checker's evidence.

use sbr_format::{Entry, Record};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::BTreeMap;

/// When a node first logged `gossip`, `echo` and `ready` for a broadcast.
pub(super) type Steps = [Option<u64>; 3];

/// A node's last totals.
#[derive(Clone, Copy)]
pub(super) struct Totals {
    pub(super) sent_for_broadcasts: u64,
    pub(super) received: u64,
    pub(super) bytes_sent: u64,
    pub(super) bytes_received: u64,
}

#[derive(Default)]
pub(crate) struct Details {
    /// Sorted by node, as the logs are read.
    pub(super) steps: BTreeMap<BroadcastId, Vec<(NodeId, Steps)>>,
    pub(super) totals: BTreeMap<NodeId, Totals>,
}

impl Details {
    pub(crate) fn observe(&mut self, node: NodeId, entry: &Entry) {
        let (id, step) = match &entry.record {
            Record::Gossip { of, .. } => (of.id, 0),
            Record::Echo(of) => (of.id, 1),
            Record::Ready { of, .. } => (of.id, 2),
            Record::Counts(traffic) | Record::Stop(traffic) => {
                let totals = Totals {
                    sent_for_broadcasts: traffic.sent_for_broadcasts(),
                    received: traffic.received,
                    bytes_sent: traffic.bytes_sent,
                    bytes_received: traffic.bytes_received,
                };
                self.totals.insert(node, totals);
                return;
            }
            _ => return,
        };
        let nodes = self.steps.entry(id).or_default();
        if nodes.last().is_none_or(|(last, _)| *last < node) {
            nodes.push((node, Steps::default()));
        }
        if let Some((_, steps)) = nodes.last_mut().filter(|(last, _)| *last == node) {
            steps[step].get_or_insert(entry.t_us);
        }
    }

    pub(super) fn steps_of(&self, id: BroadcastId) -> &[(NodeId, Steps)] {
        self.steps.get(&id).map_or(&[], Vec::as_slice)
    }
}
