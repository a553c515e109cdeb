//! The least log that the checker needs: broadcasts, deliveries, refusals and totals.

use sbr_format::{Entry, NodeEntry, Record, Traffic};
use sbr_protocol::{Event, NodeId, Reason, Step};
use std::collections::BTreeMap;

#[derive(Clone, Default)]
struct Totals {
    traffic: Traffic,
    /// The count, and the first claimed source.
    rejected: BTreeMap<Reason, (u64, NodeId)>,
    partial_catch_up: Option<NodeId>,
}

pub(crate) struct Brief {
    totals: Vec<Totals>,
    /// The lines so far, for the owner to take.
    pub(crate) lines: Vec<NodeEntry>,
}

impl Brief {
    pub(crate) fn new(nodes: u32) -> Self {
        Self { totals: vec![Totals::default(); nodes as usize], lines: Vec::new() }
    }

    pub(crate) fn traffic(&mut self, node: NodeId) -> &mut Traffic {
        &mut self.totals[node.index()].traffic
    }

    pub(crate) fn log_step(&mut self, now: u64, node: NodeId, step: &Step) {
        let totals = &mut self.totals[node.index()];
        totals.traffic.count_step(step);
        for event in step.events() {
            match *event {
                Event::Rejected { from, reason } => {
                    totals.rejected.entry(reason).or_insert((0, from)).0 += 1;
                }
                Event::PartialCatchUp { peer } => totals.partial_catch_up = Some(peer),
                Event::Broadcast { .. } | Event::Deliver { .. } | Event::Abandoned { .. } => {
                    let line = |record| NodeEntry::new(node, Entry::new(now, record));
                    self.lines.extend(Record::of(event).map(line));
                }
                _ => {}
            }
        }
    }

    /// Logs a node's totals.
    pub(crate) fn close(&mut self, now: u64, node: NodeId) {
        let totals = std::mem::take(&mut self.totals[node.index()]);
        let rejected = totals.rejected.into_iter();
        let records = rejected
            .map(|(reason, (count, from))| Record::Rejected { reason, count, from })
            .chain(totals.partial_catch_up.map(|peer| Record::PartialCatchUp { peer }))
            .chain([Record::Stop(totals.traffic)]);
        self.lines.extend(records.map(|record| NodeEntry::new(node, Entry::new(now, record))));
    }
}
