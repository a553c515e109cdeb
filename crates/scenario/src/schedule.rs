//! When each fault starts and ends.

use sbr_chaos::{Fault, NodeFault, Roles};
use sbr_format::{FaultEffect, Moment, Unit};
use std::collections::BTreeMap;

/// Where a fault is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultStatus {
    /// Its time has not come.
    Scheduled,
    /// It is in force.
    Active,
    /// It has ended, or was over at once, as a kill is.
    Over,
    /// It was cleared before its time.
    Cancelled,
}

impl FaultStatus {
    /// The status as one lower-case word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scheduled => "scheduled",
            Self::Active => "active",
            Self::Over => "over",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Why a fault ends.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Expired,
    Cleared,
    Healed,
}

impl Ending {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Expired => "expired",
            Self::Cleared => "cleared",
            Self::Healed => "healed",
        }
    }
}

pub(crate) struct ScheduledFault {
    pub(crate) id: u32,
    pub(crate) fault: Fault,
    pub(crate) live: bool,
    pub(crate) status: FaultStatus,
    start: Moment,
    end: Option<Moment>,
    pub(crate) ending: Ending,
    /// How many living nodes it named when it started.
    pub(crate) nodes_struck: u64,
}

impl ScheduledFault {
    fn next_change(&self) -> Option<Moment> {
        match self.status {
            FaultStatus::Scheduled => Some(self.start),
            FaultStatus::Active => self.end,
            FaultStatus::Over | FaultStatus::Cancelled => None,
        }
    }

    pub(crate) fn is_open_ended(&self) -> bool {
        self.status == FaultStatus::Active && self.end.is_none()
    }

    pub(crate) fn is_holding(&self) -> bool {
        self.status == FaultStatus::Active && self.fault.holds_frames()
    }

    /// Ends the fault at the next poll, or cancels it if it has not started.
    pub(crate) fn end(&mut self, now: Moment, why: Ending) {
        match self.status {
            FaultStatus::Scheduled => self.status = FaultStatus::Cancelled,
            FaultStatus::Active => (self.end, self.ending) = (Some(now.max(self.start)), why),
            FaultStatus::Over | FaultStatus::Cancelled => {}
        }
    }

    /// What the fault did. `frames` has the network's counts by id, unless those were lost.
    pub(crate) fn effect(&self, roles: &Roles, frames: Option<&BTreeMap<u32, u64>>) -> FaultEffect {
        let (count, unit) = match self.fault.node_fault() {
            Some(_) => (Some(self.nodes_struck), Unit::Nodes),
            None => (frames.map(|frames| frames.get(&self.id).copied().unwrap_or(0)), Unit::Frames),
        };
        FaultEffect {
            id: self.id,
            spec: self.as_played().to_string(),
            started: matches!(self.status, FaultStatus::Active | FaultStatus::Over),
            count,
            unit,
            remarks: self.fault.remarks().iter().cloned().chain(self.fault.hint(roles)).collect(),
        }
    }

    /// The fault with its actual start and length, so that it can be replayed.
    pub(crate) fn as_played(&self) -> Fault {
        if !self.live && self.ending != Ending::Cleared {
            return self.fault.clone();
        }
        let lasts = self.end.map(|end| end - self.start);
        self.fault.timed(self.start.into(), lasts)
    }
}

#[derive(Default)]
pub(crate) struct FaultSchedule {
    pub(crate) faults: Vec<ScheduledFault>,
}

impl FaultSchedule {
    /// Adds a fault, whose `at` counts from `now`. Ids count from 1.
    pub(crate) fn add(&mut self, now: Moment, fault: Fault, live: bool) -> u32 {
        let id = self.faults.len() as u32 + 1;
        let start = now + fault.at().unwrap_or_default();
        // Without `for=`, a restarted node is back at once. Other faults then have no end.
        let at_once = (fault.node_fault() == Some(NodeFault::Restart)).then_some(start);
        let end = fault.lasts().map(|lasts| start + lasts).or(at_once);
        let status = FaultStatus::Scheduled;
        self.faults.push(ScheduledFault {
            id,
            fault,
            live,
            status,
            start,
            end,
            ending: Ending::Expired,
            nodes_struck: 0,
        });
        id
    }

    pub(crate) fn next_change(&self) -> Option<Moment> {
        self.faults.iter().filter_map(ScheduledFault::next_change).min()
    }

    /// The next fault that starts (`true`) or ends by `now`.
    pub(crate) fn poll(&mut self, now: Moment) -> Option<(&mut ScheduledFault, bool)> {
        let due = self.next_change().filter(|&due| due <= now)?;
        let entry = self.faults.iter_mut().find(|entry| entry.next_change() == Some(due))?;
        let starts = entry.status == FaultStatus::Scheduled;
        let lasting = !entry.fault.kind().is_instant();
        entry.status = if starts && lasting { FaultStatus::Active } else { FaultStatus::Over };
        Some((entry, starts))
    }

    /// The faults that hold frames now, and with `losses_too` those that lose frames.
    pub(crate) fn in_the_way(
        &mut self,
        losses_too: bool,
    ) -> impl Iterator<Item = &mut ScheduledFault> {
        let loses = |entry: &ScheduledFault| {
            entry.status == FaultStatus::Active && entry.fault.loses_frames()
        };
        self.faults.iter_mut().filter(move |entry| entry.is_holding() || losses_too && loses(entry))
    }
}
