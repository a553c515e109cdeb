//! The faults in force, and those to come.

use super::NodeState;
use sbr_chaos::FaultLinks;
use sbr_format::text::printable;
use sbr_format::{FaultKind, Moment, NodeFault};
use sbr_protocol::{Kind, NodeId};
use std::collections::BTreeMap;

#[derive(Clone)]
pub(crate) struct ShownFault {
    pub(crate) since: Moment,
    /// Its line, safe to print.
    pub(crate) spec: String,
    paused: Vec<NodeId>,
    down: Vec<NodeId>,
    partition: Option<FaultLinks>,
}

/// The active and the scheduled faults, by id.
#[derive(Clone, Default)]
pub(crate) struct ShownFaults {
    active: BTreeMap<u32, ShownFault>,
    scheduled: BTreeMap<u32, String>,
}

impl ShownFaults {
    pub(super) fn start(
        &mut self,
        id: u32,
        since: Moment,
        (kind, spec): (FaultKind, &str),
        named: Vec<NodeId>,
        nodes: &mut [NodeState],
    ) {
        self.end(id, nodes);
        let links = || FaultLinks::of_logged(spec, &named, nodes.len() as u32);
        let partition = (kind == FaultKind::Partition).then(links).flatten();
        let struck = |fault| {
            Vec::from_iter(
                named
                    .iter()
                    .copied()
                    .filter(|node| kind == FaultKind::Node(fault) && node.index() < nodes.len()),
            )
        };
        let (paused, down) = (struck(NodeFault::Pause), struck(NodeFault::Restart));
        down.iter().for_each(|node| nodes[node.index()].restarts += 1);
        paused.iter().for_each(|node| nodes[node.index()].pauses += 1);
        self.active
            .insert(id, ShownFault { since, spec: printable(spec), paused, down, partition });
    }

    /// Returns the fault's line, if it was in force.
    pub(super) fn end(&mut self, id: u32, nodes: &mut [NodeState]) -> Option<String> {
        let fault = self.active.remove(&id)?;
        fault.paused.iter().for_each(|node| nodes[node.index()].pauses -= 1);
        fault.down.iter().for_each(|node| nodes[node.index()].restarts -= 1);
        Some(fault.spec)
    }

    pub(crate) fn newest_first(&self) -> impl ExactSizeIterator<Item = (&u32, &ShownFault)> {
        self.active.iter().rev()
    }

    pub(super) fn schedule(&mut self, faults: Vec<(u32, String)>) {
        self.scheduled = faults.into_iter().map(|(id, spec)| (id, printable(&spec))).collect();
    }

    pub(super) fn unschedule(&mut self, id: u32) {
        self.scheduled.remove(&id);
    }

    /// The faults that can be cleared, by id: each one's line, and its start if it is active.
    pub(crate) fn open(&self) -> Vec<(u32, &str, Option<Moment>)> {
        let active = self.active.iter().map(|(&id, f)| (id, f.spec.as_str(), Some(f.since)));
        let scheduled = self.scheduled.iter().map(|(&id, spec)| (id, spec.as_str(), None));
        let mut all: Vec<_> = active.chain(scheduled).collect();
        all.sort_unstable();
        all
    }

    /// Since when a partition has cut this link for frames of `kind`, or for all frames if that is
    /// `None`.
    pub(crate) fn cut_since(&self, from: NodeId, to: NodeId, kind: Option<Kind>) -> Option<Moment> {
        let holds = |links: &FaultLinks| from != to && links.covers(from, to, kind);
        let cuts = |fault: &&ShownFault| fault.partition.as_ref().is_some_and(holds);
        self.active.values().filter(cuts).map(|fault| fault.since).min()
    }
}
