//! Turns the steps of all built-in nodes into the lines of their logs.

use crate::Effects;
use sbr_format::{Entry, Moment, Record, StepLog};
use sbr_protocol::{BroadcastId, NodeId, Process, Step};
use std::collections::BTreeSet;
use std::time::Duration;

/// Tallies and refusals are logged at most this often, in virtual time.
const STATE_EVERY: Duration = Duration::from_millis(10);

/// How much is logged.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// All that a real node logs.
    Full,
    /// What the checker needs: broadcasts, each one's first draw, deliveries, refusals, limits and totals.
    Minimal,
}

pub(super) struct Logs {
    nodes: Vec<StepLog>,
    pub(super) detail: Detail,
    /// The first lines of the nodes that have just started.
    starts: Vec<Entry>,
    /// The broadcasts for which some node has drawn fresh samples.
    drawn: BTreeSet<BroadcastId>,
    /// The nodes that have acted since their state was logged, and when that is next done.
    active: BTreeSet<NodeId>,
    state_due: Moment,
    killed: BTreeSet<NodeId>,
}

impl Logs {
    pub(super) fn new(nodes: u32, detail: Detail) -> Self {
        Self {
            nodes: vec![StepLog::default(); nodes as usize],
            detail,
            starts: Vec::new(),
            drawn: BTreeSet::new(),
            active: BTreeSet::new(),
            state_due: Moment::ZERO,
            killed: BTreeSet::new(),
        }
    }

    pub(super) fn of(&mut self, node: NodeId) -> &mut StepLog {
        &mut self.nodes[node.index()]
    }

    /// Queues a node's `start` line. `process` is `None` for a node that never runs.
    pub(super) fn note_start(&mut self, node: NodeId, process: Option<&Process>) {
        if self.detail == Detail::Full {
            let samples = Box::new(process.map(Process::samples).unwrap_or_default());
            self.starts.push(Entry::new(Moment::ZERO, node, Record::Start { samples }));
        }
    }

    pub(super) fn note_kill(&mut self, node: NodeId) {
        self.killed.insert(node);
    }

    pub(super) fn log_starts(&mut self, effects: &mut dyn Effects) {
        self.starts.drain(..).for_each(|start| effects.log(start));
    }

    pub(super) fn log_step(
        &mut self,
        now: Moment,
        node: NodeId,
        step: &Step,
        effects: &mut dyn Effects,
    ) {
        if self.detail == Detail::Full {
            self.active.insert(node);
        }
        self.nodes[node.index()].add(step, |record| {
            let is_needed = match record {
                Record::Broadcast { .. } | Record::Deliver(_) | Record::Abandoned(_) => true,
                Record::Draw(id) => self.drawn.insert(id),
                _ => false,
            };
            if is_needed || self.detail == Detail::Full {
                effects.log(Entry::new(now, node, record));
            }
        });
    }

    /// Logs the votes and refusals of the nodes that have acted, if that is due before `next`.
    pub(super) fn log_states(
        &mut self,
        now: Moment,
        next: Moment,
        processes: &mut [Option<Process>],
        effects: &mut dyn Effects,
    ) {
        if next < self.state_due {
            return;
        }
        self.state_due = next + STATE_EVERY;
        for node in std::mem::take(&mut self.active) {
            if let Some(process) = &mut processes[node.index()] {
                let log = |record| effects.log(Entry::new(now, node, record));
                self.nodes[node.index()].add_state(now, process, log);
            }
        }
    }

    /// Ends each log with its totals. As with a real process, a killed node's own log just stops.
    pub(super) fn close(
        &mut self,
        now: Moment,
        processes: &mut [Option<Process>],
        effects: &mut dyn Effects,
    ) {
        let is_full = self.detail == Detail::Full;
        for (node, process) in NodeId::all(self.nodes.len() as u32).zip(processes) {
            if process.is_none() {
                self.note_start(node, None);
            }
            self.log_starts(effects);
            if !(is_full && self.killed.contains(&node)) {
                let log = |record| effects.log(Entry::new(now, node, record));
                self.nodes[node.index()].close(process.as_mut().filter(|_| is_full), log);
            }
        }
    }
}
