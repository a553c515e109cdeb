//! Turns a node's steps into log records, in the same way for real and for simulated nodes.

use crate::{Record, Traffic};
use sbr_protocol::{Limit, NodeId, Reason, Step};
use std::collections::BTreeMap;

/// One node's running totals. Events that a peer can cause without end are summed here, and logged
/// only now and then, so that a flood cannot fill the disk.
#[derive(Clone, Debug, Default)]
pub struct StepLog {
    /// All that the node has sent and received.
    pub traffic: Traffic,
    /// When the broadcast that the node is about to start was due.
    pub due_us: Option<u64>,
    /// The count, and the first claimed source.
    rejected: BTreeMap<Reason, (u64, NodeId)>,
    /// For each limit and sender, the lowest and the highest sequence number that met it.
    limits: BTreeMap<(Limit, NodeId), (u64, u64)>,
    partial_catch_up: Option<NodeId>,
}

impl StepLog {
    /// Counts a step's messages, and calls `log` with each record that is logged at once.
    pub fn add(&mut self, step: &Step, mut log: impl FnMut(Record)) {
        self.traffic.count_step(step);
        for event in step.events() {
            match Record::of(event) {
                Some(Record::Rejected { reason, count, from }) => {
                    self.rejected.entry(reason).or_insert((0, from)).0 += count;
                }
                Some(Record::Limit { limit, sender, first, last }) => {
                    let span = self.limits.entry((limit, sender)).or_insert((first, last));
                    *span = (span.0.min(first), span.1.max(last));
                }
                Some(Record::PartialCatchUp { peer }) => self.partial_catch_up = Some(peer),
                Some(Record::Broadcast { of, bytes, .. }) => {
                    log(Record::Broadcast { of, bytes, due_us: self.due_us.take() });
                }
                record => record.into_iter().for_each(&mut log),
            }
        }
    }

    /// The records of all that was summed since the last call.
    pub fn take_sums(&mut self) -> impl Iterator<Item = Record> + use<> {
        let rejected = std::mem::take(&mut self.rejected).into_iter();
        let limits = std::mem::take(&mut self.limits).into_iter();
        rejected
            .map(|(reason, (count, from))| Record::Rejected { reason, count, from })
            .chain(limits.map(|((limit, sender), (first, last))| Record::Limit {
                limit,
                sender,
                first,
                last,
            }))
            .chain(self.partial_catch_up.take().map(|peer| Record::PartialCatchUp { peer }))
    }
}
