//! Collects what the page needs from the logs, while the checker reads them.

use crate::fault_log::FaultLog;
use sbr_analysis::LogVisitor;
use sbr_format::{Entry, FaultEntry, Moment, Record};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::BTreeMap;

/// When a node first logged `gossip`, `echo` and `ready` for a broadcast.
pub(crate) type Steps = [Option<Moment>; 3];

/// A node's last totals.
#[derive(Clone, Copy)]
pub(crate) struct NodeTotals {
    pub(crate) sent_for_broadcasts: u64,
    pub(crate) received: u64,
    pub(crate) bytes_sent: u64,
    pub(crate) bytes_received: u64,
}

/// What a report shows that the checker does not keep: steps, each node's totals, and faults.
#[derive(Default)]
pub struct Details {
    pub(crate) faults: FaultLog,
    /// Each broadcast's steps, sorted by node, which is the order in which the logs are read.
    pub(crate) steps: BTreeMap<BroadcastId, Vec<(NodeId, Steps)>>,
    pub(crate) totals: BTreeMap<NodeId, NodeTotals>,
}

impl LogVisitor for Details {
    fn fault(&mut self, entry: &FaultEntry) {
        self.faults.observe(entry);
    }

    fn entry(&mut self, node: NodeId, entry: &Entry) {
        let (id, step) = match &entry.record {
            Record::Gossip { of, .. } => (of.id, 0),
            Record::Echo(of) => (of.id, 1),
            Record::Ready { of, .. } => (of.id, 2),
            Record::Counts(traffic) | Record::Stop(traffic) => {
                let totals = NodeTotals {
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
            steps[step].get_or_insert(entry.time);
        }
    }
}
