//! Takes nodes down for a `restart`, and brings them back.
//!
//! A node is away from its [`Order::Crash`] until the driver calls [`Conductor::on_back`]. Restarts
//! that overlap share one absence, and a paused node stays away until it is resumed.

use super::{Conductor, Order};
use sbr_format::Moment;
use sbr_protocol::NodeId;

/// A node that is away.
#[derive(Default)]
pub(super) struct Absence {
    /// How many active `restart` faults name the node.
    faults: u32,
    /// Whether its new process has been ordered to start.
    returning: bool,
}

impl Conductor {
    pub(super) fn start_restart(&mut self, node: NodeId) {
        // Unless a program saves its state, its new process has forgotten what it promised.
        if self.scenario.program.as_ref().is_some_and(|program| !program.offers.save) {
            self.count_as_faulty(node);
        }
        if !self.away.contains_key(&node) {
            self.orders.push_back(Order::Crash(node));
        }
        self.away.entry(node).or_default().faults += 1;
    }

    pub(super) fn end_restart(&mut self, node: NodeId) {
        self.away.entry(node).and_modify(|absence| absence.faults -= 1);
        self.revive_if_free(node);
    }

    pub(super) fn revive_if_free(&mut self, node: NodeId) {
        if let Some(absence @ Absence { faults: 0, returning: false }) = self.away.get_mut(&node)
            && !self.paused.contains_key(&node)
        {
            absence.returning = true;
            self.orders.push_back(Order::Revive(node));
        }
    }

    /// Whether a new process is starting, which the network cannot see.
    pub(super) fn is_any_returning(&self) -> bool {
        self.away.values().any(|absence| absence.returning)
    }

    /// Takes the answer to [`Order::Revive`]. Faults that began meanwhile strike the node now.
    pub fn on_back(&mut self, now: Moment, node: NodeId) {
        let Some(Absence { faults, .. }) = self.away.remove(&node) else { return };
        if faults > 0 {
            self.away.insert(node, Absence { faults, returning: false });
            self.orders.push_back(Order::Crash(node));
        } else if self.paused.contains_key(&node) {
            self.orders.push_back(Order::Pause(node));
        }
        self.note_activity(now);
    }
}
