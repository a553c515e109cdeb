//! On the wall clock: when to ask the nodes of a program without `deliver` for their values.

use crate::Programs;
use crate::instance::PATIENCE;
use crate::pipes::chargeable;
use sbr_format::{Failure, Moment};
use sbr_protocol::NodeId;
use sbr_replica::Replicas;
use std::time::Duration;

/// The wait for the answers on which a verdict rests.
pub struct LastReads {
    checked_at: Moment,
    /// For how long the programs have kept sbr waiting.
    waited: Duration,
}

impl Programs<'_> {
    /// The nodes that can answer a read.
    pub(crate) fn readable(&self) -> impl Iterator<Item = NodeId> {
        let awake = self.instances.iter().filter(|(_, it)| it.is_ready() && !it.is_paused);
        awake.filter(|(replica, _)| replica.twin == 0).map(|(replica, _)| replica.node)
    }

    /// Asks the `chosen` nodes for their values, unless they report their deliveries.
    fn read(&mut self, now: Moment, chosen: impl Fn(&crate::reads::Reads, NodeId) -> bool) {
        for node in Vec::from_iter(self.readable()) {
            if let Some(reads) = self.reads.as_mut().filter(|reads| chosen(reads, node))
                && let Some(instance) = self.instances.get_mut(&node.into())
            {
                reads.send(now, instance, &mut self.ledger);
            }
        }
    }

    /// Sends the reads that are due, and says when the next one is.
    pub fn send_reads(&mut self, now: Moment) -> Option<Moment> {
        let (reads, broadcasts) = (self.reads.as_ref()?, self.ledger.broadcasts.len());
        let times = self.readable().map(|node| reads.next_read(node, broadcasts));
        let next = times.filter(|&at| at > now).min();
        self.read(now, |reads, node| reads.next_read(node, broadcasts) <= now);
        next
    }

    /// Reads every node once more, so that the verdict rests on what each has at the end. A program
    /// that offers `deliver` but not `done` is pinged instead, to show that it is alive.
    pub fn send_last_reads(&mut self, now: Moment) -> LastReads {
        if self.reads.is_none() {
            let running = self.instances.values_mut().filter(|it| it.is_ready() && !it.is_paused);
            running.filter(|it| !it.offers.done).for_each(|it| it.ping(&self.greetings));
        }
        self.read(now, |_, _| true);
        LastReads { checked_at: now, waited: Duration::ZERO }
    }

    /// Whether all the last reads have been answered. A read that got an error is sent again.
    pub fn has_read_last(&mut self, now: Moment, last: &mut LastReads) -> Result<bool, Failure> {
        self.read(now, |reads, node| reads.is_refused(node) && reads.next_read(node, 0) <= now);
        last.waited += chargeable(now - std::mem::replace(&mut last.checked_at, now));
        let are_ready = self.instances.values().all(|it| it.is_ready() || it.is_paused);
        match self.unread().and_then(|node| self.instances.get_mut(&node.into())) {
            Some(instance) if last.waited >= PATIENCE => Err(instance.fail_on_input(format!(
                "hung: no `read_ok` answered its last `read` in {} s.",
                PATIENCE.as_secs()
            ))),
            unread => Ok(unread.is_none() && are_ready),
        }
    }
}
