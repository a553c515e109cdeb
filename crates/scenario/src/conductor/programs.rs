//! When a program's run heals and ends.
//!
//! Quiet can be counted only if the program offers `done`, and never comes if it always has a timer set.
//! So a lull, which is a time without deliveries, stands in for quiet. Faults heal after a lull, whatever
//! is in flight. The lull that ends the run does not count time that lines spend in flight.

use super::lull::Lull;
use super::{Conductor, Order};
use crate::Program;
use sbr_chaos::Roles;
use sbr_format::{End, Moment};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// The lull after which faults heal without `done`: while a node lacks a value, and once none does.
const LULL: Duration = Duration::from_secs(1);
const LULL_WHEN_COMPLETE: Duration = Duration::from_millis(50);

/// A program with `done` and no timers should fall quiet, and gets this multiple of `--settle` to do so.
const PATIENCE: u32 = 10;

/// How many trips through the network a run waits for in one lull, once every node has every value.
/// Only a bug in the program, such as a repeated delivery, can still come of them.
const TRIPS_WHEN_COMPLETE: u32 = 4;

/// On the wall clock the conductor is asked ten times a second. A gap this long means that sbr did not run.
const SUSPENSION: Duration = Duration::from_millis(300);

/// What the conductor knows of a program's run.
pub(super) struct ProgramRun {
    settle: Duration,
    pub(super) counts_quiet: bool,
    uses_timers: bool,
    pub(super) lull: Lull,
    /// How many trips through the network a run waits for in one lull, while a node lacks a value.
    trips: u32,
    /// On the wall clock: when the conductor was last asked.
    awake_at: Moment,
    /// The nodes that are still correct.
    correct: BTreeSet<NodeId>,
    /// For each broadcast, the correct nodes that have not delivered it.
    lacking: BTreeMap<BroadcastId, BTreeSet<NodeId>>,
}

impl ProgramRun {
    pub(super) fn new(program: &Program, roles: &Roles) -> Self {
        Self {
            settle: program.settle,
            counts_quiet: program.offers.done,
            uses_timers: false,
            lull: Lull::default(),
            // Twice through every node, and the phases of a protocol on top.
            trips: 2 * roles.nodes() + 10,
            awake_at: Moment::ZERO,
            correct: roles.correct().iter().copied().collect(),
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

    fn should_fall_quiet(&self) -> bool {
        self.counts_quiet && !self.uses_timers
    }

    /// The lull after which the faults heal.
    fn lull_to_heal(&self) -> Duration {
        match (self.counts_quiet, self.uses_timers) {
            (true, true) => self.settle,
            (true, false) => self.settle * PATIENCE,
            (false, _) if self.is_complete() => LULL_WHEN_COMPLETE,
            (false, _) => LULL.min(self.settle),
        }
    }

    /// When the run ends, if it has healed and nothing more happens.
    fn deadline(&self) -> Moment {
        match (self.should_fall_quiet(), self.is_complete()) {
            (true, _) => self.lull.reaches(self.lull_to_heal(), self.trips),
            (false, true) => self.lull.reaches(self.lull_to_heal(), TRIPS_WHEN_COMPLETE),
            (false, false) => self.lull.reaches(self.settle, self.trips),
        }
    }
}

impl Conductor {
    pub(super) fn on_timer(&mut self) {
        self.program.iter_mut().for_each(|program| program.uses_timers = true);
    }

    pub(super) fn on_in_flight(&mut self, now: Moment, until: Moment) {
        let Some(program) = &mut self.program else { return };
        program.lull.on_in_flight(now, until);
        // Heartbeats that overfill a link take longer and longer. A run that lacks nothing must still end.
        let is_overdue = program.is_complete() && now > program.lull.since + program.settle;
        if !is_overdue || program.should_fall_quiet() {
            program.lull.on_trip(until - now);
        }
    }

    /// On the wall clock, call this before each round of [`poll`](Self::poll)s. Time in which sbr was
    /// suspended, as by Ctrl-Z, is then not held against a program.
    pub fn note_awake(&mut self, now: Moment) {
        let Some(program) = &mut self.program else { return };
        let gap = now - std::mem::replace(&mut program.awake_at, now);
        if gap >= SUSPENSION {
            program.lull.on_suspension(now, gap);
        }
    }

    /// When a program's lull is long enough for faults to heal, if nothing is delivered before.
    pub(super) fn lull_start(&self) -> Option<Moment> {
        self.program.as_ref().map(|program| program.lull.since + program.lull_to_heal())
    }

    /// When a program's run ends, if nothing is sent or delivered and no fault changes before.
    pub(super) fn settle_deadline(&self) -> Option<Moment> {
        self.program.as_ref().map(ProgramRun::deadline)
    }

    /// Finishes a program's run whose faults have healed, if its deadline has passed.
    pub(super) fn finish_in_lull(&mut self, now: Moment) {
        let Some(program) = self.program.as_ref().filter(|it| now >= it.deadline()) else { return };
        let (end, cause) = if program.should_fall_quiet() {
            let lull = program.lull_to_heal().as_secs_f64();
            let cause = format!(
                "the program delivered nothing for {lull} s and never fell quiet; --settle allows more"
            );
            (End::Timeout, cause)
        } else if program.is_complete() {
            (End::Settled, "every correct node had every value".into())
        } else {
            (End::Settled, format!("the {} s to settle ran out", program.settle.as_secs_f64()))
        };
        self.ending = Some((end, Some(cause)));
        self.orders.push_back(Order::Finish);
    }
}
