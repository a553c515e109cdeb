//! What can be asked and changed while a run goes on.

use super::Conductor;
use crate::schedule::{Ending, FaultStatus, ScheduledFault};
use sbr_chaos::Fault;
use sbr_format::{FaultEffect, FullWindow, Moment};
use sbr_protocol::NodeId;
use std::collections::BTreeMap;

impl Conductor {
    /// How many of the workload's broadcasts have started.
    pub fn started(&self) -> u64 {
        self.started
    }

    /// How the run ended, and why, after [`Order::Finish`](super::Order::Finish).
    pub fn ending(&self) -> (sbr_format::End, Option<String>) {
        self.ending.clone().unwrap_or_default()
    }

    pub fn is_killed(&self, node: NodeId) -> bool {
        self.killed.contains(&node)
    }

    /// Adds a fault to the live run, and gives its id. Its `at` counts from now.
    pub fn add_fault(&mut self, now: Moment, fault: Fault) -> u32 {
        self.schedule.add(now, fault, true)
    }

    /// Ends one fault, or all, and gives the ids of those that were active or scheduled.
    pub fn clear_faults(&mut self, now: Moment, id: Option<u32>) -> Vec<u32> {
        let open = [FaultStatus::Active, FaultStatus::Scheduled];
        let faults = self.schedule.faults.iter_mut();
        let chosen = faults
            .filter(|entry| open.contains(&entry.status) && id.is_none_or(|id| id == entry.id));
        let clear = |entry: &mut ScheduledFault| {
            entry.end(now, Ending::Cleared);
            entry.id
        };
        chosen.map(clear).collect()
    }

    /// Starts and ends the faults that are due, so that their status is up to date. Their orders wait
    /// for [`poll`](Self::poll).
    pub fn change_faults(&mut self, now: Moment) {
        while self.change_fault(now) {}
    }

    /// Every fault of the run: its id, its status, and the fault with its actual start and length.
    pub fn faults(&self) -> impl Iterator<Item = (u32, FaultStatus, Fault)> {
        self.schedule.faults.iter().map(|entry| (entry.id, entry.status, entry.as_played()))
    }

    /// What each fault did. `frames` has the network's counts by id, unless those were lost.
    pub fn effects(&self, frames: Option<&BTreeMap<u32, u64>>) -> Vec<FaultEffect> {
        self.schedule.faults.iter().map(|entry| entry.effect(&self.roles, frames)).collect()
    }

    /// Set if the workload had to wait for a limit on open broadcasts.
    pub fn full_window(&self) -> Option<FullWindow> {
        let costs = || self.schedule.faults.iter().map(|entry| entry.fault.cost());
        Some(FullWindow {
            limit: self.limit_met?,
            us_per_frame: costs().fold(0.0, |sum, cost| sum + cost.us_per_frame),
            us_per_byte: costs().fold(0.0, |sum, cost| sum + cost.us_per_byte),
        })
    }

    /// Whether a live fault holds frames now, so that the run waits because its user asked.
    pub fn is_held_by_user(&self) -> bool {
        self.schedule.faults.iter().any(|entry| entry.live && entry.is_holding())
    }

    /// Starts one more broadcast, beside the workload.
    pub fn broadcast_now(&mut self) {
        self.extra.0 += 1;
    }

    /// While set, the run neither heals nor finishes.
    pub fn keep_open(&mut self, keep: bool) {
        self.keep_open = keep;
    }
}
