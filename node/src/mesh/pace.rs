//! Reading a backlog so that no link runs far ahead of the others.
//!
//! Votes are shorter than payloads. A node that has been paused and reads all links alike would
//! open broadcasts faster than it can finish them, and give most of them up. So a link waits while
//! its next message would open one more for a sender that has many. A faulty sender can cause that at
//! will, and so the waiting is rationed.

use sbr_protocol::limits::OPEN_PER_SENDER;
use sbr_protocol::{Event, Message, NodeId, Process, Step};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;
use tokio::time::Instant;

/// The rest of a sender's allowance is left for broadcasts that come out of order.
const MANY: usize = OPEN_PER_SENDER / 4 * 3;

/// The longest that links wait at a stretch.
const RATION: Duration = Duration::from_secs(5);

/// Waiting is earned back this many times more slowly than it is spent.
const EARNING: u32 = 10;

pub(super) struct Pace {
    /// Each sender's undelivered broadcasts.
    open: BTreeMap<NodeId, BTreeSet<u64>>,
    credit: Duration,
    counted: Instant,
}

impl Pace {
    pub(super) fn new(now: Instant) -> Self {
        Self { open: BTreeMap::new(), credit: RATION, counted: now }
    }

    /// Accounts for the time since the last call, in which some link was `waiting` or none was.
    pub(super) fn count(&mut self, now: Instant, waiting: bool) {
        let passed = now - std::mem::replace(&mut self.counted, now);
        self.credit = if waiting {
            self.credit.saturating_sub(passed)
        } else {
            RATION.min(self.credit + passed / EARNING)
        };
    }

    /// When links that wait now must go on.
    pub(super) fn deadline(&self) -> Instant {
        self.counted + self.credit
    }

    pub(super) fn is_early(&self, message: &Message) -> bool {
        let Some(header) = message.header().filter(|_| !self.credit.is_zero()) else {
            return false;
        };
        let open = self.open.get(&header.id.sender);
        open.is_some_and(|open| open.len() >= MANY && open.last() < Some(&header.id.seq))
    }

    /// Has `process` handle a message, and notes what that opens and ends. Only a correctly signed
    /// message makes the process remember more, so the process's limits bound `open` too.
    pub(super) fn handle(
        &mut self,
        from: NodeId,
        message: &Message,
        process: &mut Process,
        step: &mut Step,
    ) {
        let (remembered, events) = (process.remembered(), step.events().len());
        process.handle(from, message, step);
        if let Some(header) = message.header().filter(|_| process.remembered() > remembered) {
            self.open.entry(header.id.sender).or_default().insert(header.id.seq);
        }
        for event in &step.events()[events..] {
            if let Event::Deliver { id, .. } | Event::Abandoned { id } = event {
                self.open.entry(id.sender).or_default().remove(&id.seq);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_is_rationed() {
        let start = Instant::now();
        let mut pace = Pace::new(start);
        pace.count(start + 100 * RATION, false);
        assert_eq!(pace.credit, RATION);
        pace.count(start + 102 * RATION, true);
        assert_eq!(pace.credit, Duration::ZERO);
        pace.count(start + 103 * RATION, false);
        assert_eq!(pace.credit, RATION / EARNING);
    }
}
