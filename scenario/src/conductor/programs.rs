//! When a program's run heals and ends.
//!
//! Quiet can be counted only if the program offers `done`, and never comes if it always has a timer
//! set. So a time without deliveries, a lull, stands in for it.

use super::{Conductor, Order};
use crate::Program;
use sbr_format::{End, Moment};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// The lull of a program without `done`, while a node lacks a value and once none does.
const LULL: Duration = Duration::from_secs(1);
const LULL_WHEN_COMPLETE: Duration = Duration::from_millis(50);

/// A program with `done` and no timers should fall quiet. It gets so many times the time to settle.
const PATIENCE: u32 = 10;

/// What the conductor knows of a program's run.
pub(super) struct ProgramRun {
    settle: Duration,
    pub(super) counts_quiet: bool,
    uses_timers: bool,
    /// The nodes that are still correct.
    correct: BTreeSet<NodeId>,
    /// For each broadcast, those of them that have not delivered it.
    lacking: BTreeMap<BroadcastId, BTreeSet<NodeId>>,
}

impl ProgramRun {
    pub(super) fn new(program: &Program, correct: &[NodeId]) -> Self {
        Self {
            settle: program.settle,
            counts_quiet: program.offers.done,
            uses_timers: false,
            correct: correct.iter().copied().collect(),
            lacking: BTreeMap::new(),
        }
    }

    pub(super) fn on_broadcast(&mut self, id: BroadcastId) {
        self.lacking.extend((!self.correct.is_empty()).then(|| (id, self.correct.clone())));
    }

    pub(super) fn on_delivery(&mut self, node: NodeId, id: BroadcastId) {
        if self.lacking.get_mut(&id).is_some_and(|nodes| nodes.remove(&node) && nodes.is_empty()) {
            self.lacking.remove(&id);
        }
    }

    pub(super) fn on_faulty(&mut self, node: NodeId) {
        self.correct.remove(&node);
        self.lacking.retain(|_, nodes| !(nodes.remove(&node) && nodes.is_empty()));
    }

    pub(super) fn is_complete(&self) -> bool {
        self.lacking.is_empty()
    }

    fn lull(&self) -> Duration {
        match (self.counts_quiet, self.uses_timers) {
            (true, true) => self.settle,
            (true, false) => self.settle * PATIENCE,
            (false, _) if self.is_complete() => LULL_WHEN_COMPLETE,
            (false, _) => LULL.min(self.settle),
        }
    }
}

impl Conductor {
    pub(super) fn on_timer(&mut self) {
        self.program.iter_mut().for_each(|program| program.uses_timers = true);
    }

    /// When a program's lull begins, if nothing is delivered before.
    pub(super) fn lull_start(&self) -> Option<Moment> {
        self.program.as_ref().map(|program| self.last_move + program.lull())
    }

    /// When a program's time to settle runs out, if nothing is delivered and no fault changes before.
    pub(super) fn settle_deadline(&self) -> Option<Moment> {
        self.program.as_ref().map(|program| self.last_move + program.settle)
    }

    /// Finishes a run that is in a lull and has healed, unless it may take longer.
    pub(super) fn finish_in_lull(&mut self, now: Moment) {
        let Some(program) = &self.program else { return };
        let seconds = program.settle.as_secs_f64();
        self.ending = Some(if program.counts_quiet && !program.uses_timers {
            let lull = program.lull().as_secs_f64();
            (
                End::Timeout,
                Some(format!(
                    "the program delivered nothing for {lull} s and never fell quiet; --settle allows more"
                )),
            )
        } else if program.is_complete() {
            (End::Settled, Some("every correct node had every value".into()))
        } else if self.settle_deadline().is_some_and(|deadline| now >= deadline) {
            (End::Settled, Some(format!("the {seconds} s to settle ran out")))
        } else {
            return;
        });
        self.orders.push_back(Order::Finish);
    }
}
