//! The log lines of all simulated nodes, before they go to a file or straight to the checker.

use sbr_format::{Entry, Moment, Record, StepLog};
use sbr_protocol::{BroadcastId, NodeId, Process, Step};
use std::collections::BTreeSet;

/// How much is logged.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// All that a real node logs.
    Full,
    /// What the checker needs: broadcasts, each one's first draw, deliveries, refusals, limits and totals.
    Minimal,
}

pub(crate) struct Logs {
    nodes: Vec<StepLog>,
    pub(crate) detail: Detail,
    /// The lines so far, for the owner to take.
    pub(crate) lines: Vec<Entry>,
    /// The broadcasts for which some node has drawn fresh samples.
    drawn: BTreeSet<BroadcastId>,
}

impl Logs {
    pub(crate) fn new(nodes: u32, detail: Detail) -> Self {
        let nodes = vec![StepLog::default(); nodes as usize];
        Self { nodes, detail, lines: Vec::new(), drawn: BTreeSet::new() }
    }

    pub(crate) fn of(&mut self, node: NodeId) -> &mut StepLog {
        &mut self.nodes[node.index()]
    }

    pub(crate) fn count_received(&mut self, node: NodeId, messages: u64, bytes: u64) {
        let traffic = &mut self.of(node).traffic;
        traffic.received += messages;
        traffic.bytes_received += bytes;
    }

    pub(crate) fn log_step(&mut self, now: Moment, node: NodeId, step: &Step) {
        self.nodes[node.index()].add(step, |record| {
            let needed = match record {
                Record::Broadcast { .. } | Record::Deliver(_) | Record::Abandoned(_) => true,
                Record::Draw(id) => self.drawn.insert(id),
                _ => false,
            };
            if needed || self.detail == Detail::Full {
                self.lines.push(Entry::new(now, node, record));
            }
        });
    }

    pub(crate) fn log_state(&mut self, now: Moment, node: NodeId, process: &mut Process) {
        let log = |record| self.lines.push(Entry::new(now, node, record));
        self.nodes[node.index()].add_state(now, process, log);
    }

    /// Ends a node's log with its totals.
    pub(crate) fn close(&mut self, now: Moment, node: NodeId, process: &mut Process) {
        let log = |record| self.lines.push(Entry::new(now, node, record));
        self.nodes[node.index()].close((self.detail == Detail::Full).then_some(process), log);
    }
}
