//! Turns a node's steps into log records, in the same way for real and for simulated nodes.

use crate::{Moment, Record, Subject, Traffic};
use sbr_protocol::{Limit, NodeId, Process, Reason, Step};
use std::collections::BTreeMap;
use std::time::Duration;

/// The most broadcasts that get a `votes` line at a time, since a flood opens them without end.
const MOST_VOTES: usize = 64;

/// One node's running totals. Events that a peer can cause without end are summed here, and logged
/// only now and then, so that a flood cannot fill the disk.
#[derive(Clone, Debug, Default)]
pub struct StepLog {
    /// All that the node has sent and received.
    pub traffic: Traffic,
    /// When the broadcast that the node is about to start was due.
    pub due: Option<Moment>,
    /// For each reason, the number of refused inputs and the source that the first one claimed.
    rejected: BTreeMap<Reason, (u64, NodeId)>,
    /// For each limit and sender, the lowest and the highest sequence number that met it.
    limits: BTreeMap<(Limit, NodeId), (u64, u64)>,
    partial_catch_up: Option<NodeId>,
    /// When the totals were last logged.
    counted_at: Moment,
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
                    log(Record::Broadcast { of, bytes, due: self.due.take() });
                }
                record => record.into_iter().for_each(&mut log),
            }
        }
    }

    /// Logs what is only logged now and then: votes, refusals, limits and, once a second, totals.
    pub fn add_state(&mut self, time: Moment, process: &mut Process, mut log: impl FnMut(Record)) {
        log_votes(process, &mut log);
        self.log_sums(&mut log);
        if time >= self.counted_at + Duration::from_secs(1) {
            self.counted_at = time;
            log(Record::Counts(self.traffic.clone()));
        }
    }

    /// Ends the log with the node's totals. Given the `process`, its votes are logged first.
    pub fn close(&mut self, process: Option<&mut Process>, mut log: impl FnMut(Record)) {
        process.into_iter().for_each(|process| log_votes(process, &mut log));
        self.log_sums(&mut log);
        log(Record::Stop(self.traffic.clone()));
    }

    fn log_sums(&mut self, mut log: impl FnMut(Record)) {
        for (reason, (count, from)) in std::mem::take(&mut self.rejected) {
            log(Record::Rejected { reason, count, from });
        }
        for ((limit, sender), (first, last)) in std::mem::take(&mut self.limits) {
            log(Record::Limit { limit, sender, first, last });
        }
        if let Some(peer) = self.partial_catch_up.take() {
            log(Record::PartialCatchUp { peer });
        }
    }
}

fn log_votes(process: &mut Process, mut log: impl FnMut(Record)) {
    let mut room = MOST_VOTES;
    process.poll_progress(|id, digest, votes| {
        if room > 0 {
            room -= 1;
            log(Record::Votes { of: Subject { id, digest }, votes });
        }
    });
}
