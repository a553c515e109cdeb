//! Starts, pauses and ends a group's processes.

use super::{Options, Programs, STARTING};
use crate::ledger::Ledger;
use crate::pipes::LONGEST_WAIT;
use crate::reads::Reads;
use sbr_format::ClockKind;

use crate::transcript::{self, Transcript};
use crate::{Failure, Greetings, Instance, Pool, exchange};
use sbr_protocol::NodeId;
use sbr_scenario::{Program, Scenario};
use std::os::fd::BorrowedFd;
use std::time::Duration;

impl<'a> Programs<'a> {
    /// A group with no processes yet.
    pub fn new(
        scenario: &'a Scenario,
        program: &'a Program,
        time: ClockKind,
        hold_limit: usize,
        options: Options<'a>,
    ) -> Self {
        let (nodes, roles) = (scenario.config.nodes(), scenario.roles());
        Self {
            scenario,
            program,
            options,
            time,
            hold_limit,
            camps: scenario.camps(&roles, 0),
            roles,
            greetings: Greetings::new(scenario, program),
            instances: Default::default(),
            paused: Default::default(),
            timers: Default::default(),
            timers_set: 0,
            place: Default::default(),
            has_told_of_timers: false,
            timer_bytes: 0,
            told_in_flight: Default::default(),
            replies: 0,
            ledger: Ledger::new(nodes),
            reads: (!program.offers.deliver).then(|| Reads::new(nodes)),
        }
    }

    /// Starts every node, and waits until all have answered `init` and `topology`. `go_on` is told how
    /// many have, and may give up.
    pub fn start(&mut self, mut go_on: impl FnMut(u32) -> bool) -> Result<(), Failure> {
        let mut unstarted = self.place.nodes(self.roles.nodes()).peekable();
        loop {
            let starting = self.instances.values().filter(|it| !it.is_ready()).count();
            let launched = self.instances.keys().filter(|(_, twin)| *twin == 0).count();
            if !go_on(launched.saturating_sub(starting) as u32)
                || starting == 0 && unstarted.peek().is_none()
            {
                return Ok(());
            }
            unstarted
                .by_ref()
                .take(STARTING.saturating_sub(starting))
                .try_for_each(|node| self.launch(node))?;
            self.exchange(None, LONGEST_WAIT)?;
        }
    }

    pub(super) fn launch(&mut self, node: NodeId) -> Result<(), Failure> {
        let nodes = self.roles.nodes();
        for twin in 0..self.twins(node) {
            let used = self.options.pool.and_then(Pool::take);
            let mut instance = Instance::reuse_or_start(used, self.program, &self.greetings, node)?;
            instance.keep_stderr(self.options.folder, twin > 0);
            let is_checked = self.options.check_determinism && node.index() < transcript::NODES;
            let room = transcript::ROOM * (transcript::NODES / nodes as usize).max(1);
            instance.transcript = is_checked.then(|| Transcript::new(room));
            self.instances.insert((node, twin), instance);
        }
        Ok(())
    }

    pub(super) fn set_paused(&mut self, node: NodeId, paused: bool) {
        if paused {
            self.paused.insert(node)
        } else {
            self.paused.remove(&node)
        };
        // In virtual time a program acts only on input, and a paused one gets none.
        if self.time == ClockKind::Wall {
            for (_, instance) in self.instances.range_mut((node, 0)..=(node, 1)) {
                instance.is_paused = paused;
                instance.child.set_paused(paused);
            }
        }
    }

    pub(super) fn kill(&mut self, node: NodeId) {
        for (_, mut instance) in self.instances.extract_if((node, 0)..=(node, 1), |_, _| true) {
            let _ = instance.read_stderr();
        }
        self.timers.retain(|_, ((owner, _), _)| *owner != node);
        self.timer_bytes =
            self.timers.values().map(|(_, token)| super::TIMER_BYTES + token.len()).sum();
        self.reads.iter_mut().for_each(|reads| reads.forget(node));
    }

    /// One round of [`exchange`] with all the processes.
    pub(crate) fn exchange(
        &mut self,
        waker: Option<BorrowedFd<'_>>,
        wait: Duration,
    ) -> Result<(), Failure> {
        exchange(&mut Vec::from_iter(self.instances.values_mut()), waker, wait)?;
        self.check_backlog()
    }

    pub(crate) fn check_alive(&mut self) -> Result<(), Failure> {
        self.instances.values_mut().try_for_each(Instance::check_alive)
    }

    /// Ends the processes of a run that went well, or hands them to the pool.
    pub fn finish(&mut self, should_stop: &dyn Fn() -> bool) -> Result<(), Failure> {
        // A line after the last `done`, or a crash, may not have been seen yet.
        self.exchange(None, Duration::ZERO)?;
        self.check_alive()?;
        if self.options.check_determinism {
            let recorded =
                self.instances.values_mut().filter(|instance| instance.transcript.is_some());
            for some in Vec::from_iter(recorded).chunks_mut(STARTING) {
                transcript::check(some, self.program, &self.greetings, should_stop)?;
            }
        }
        if let Some(pool) = self.options.pool {
            pool.give(std::mem::take(&mut self.instances).into_values());
        }
        Ok(())
    }
}

impl Drop for Programs<'_> {
    fn drop(&mut self) {
        self.instances.values_mut().for_each(|instance| drop(instance.read_stderr()));
    }
}
