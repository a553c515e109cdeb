//! The least log that the checker needs: broadcasts, deliveries, refusals, limits and totals.

use sbr_format::{Entry, Record, StepLog};
use sbr_protocol::{NodeId, Step};

pub(crate) struct Brief {
    nodes: Vec<StepLog>,
    /// The lines so far, for the owner to take.
    pub(crate) lines: Vec<Entry>,
}

impl Brief {
    pub(crate) fn new(nodes: u32) -> Self {
        Self { nodes: vec![StepLog::default(); nodes as usize], lines: Vec::new() }
    }

    pub(crate) fn of(&mut self, node: NodeId) -> &mut StepLog {
        &mut self.nodes[node.index()]
    }

    pub(crate) fn log_step(&mut self, now: u64, node: NodeId, step: &Step) {
        self.nodes[node.index()].add(step, |record| {
            if matches!(
                record,
                Record::Broadcast { .. } | Record::Deliver(_) | Record::Abandoned(_)
            ) {
                self.lines.push(Entry::new(now, node, record));
            }
        });
    }

    /// Logs a node's totals.
    pub(crate) fn close(&mut self, now: u64, node: NodeId) {
        let mut totals = std::mem::take(self.of(node));
        let records = totals.take_sums().chain([Record::Stop(totals.traffic)]);
        self.lines.extend(records.map(|record| Entry::new(now, node, record)));
    }
}
