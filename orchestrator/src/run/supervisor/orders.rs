//! How the supervisor carries out the conductor's orders.

use super::Supervisor;
use crate::control::Peer;
use crate::run::load_meter::LoadMeter;
use rustix::process::Signal;
use sbr_format::{FaultEntry, Moment};
use sbr_protocol::NodeId;
use sbr_scenario::Order;
use sbr_testbed::ToNode;
use sbr_tui::{RunState, Update};
use sbr_wire::Clock;

impl Supervisor<'_> {
    /// Starts the clock. Faults from time zero go ahead of it, and so catch the very first frame.
    pub(super) fn go(&mut self) -> anyhow::Result<()> {
        let mut after_go = Vec::new();
        while self.run.turns.is_none()
            && let Some(order) = self.run.conductor.poll(Moment::ZERO)
        {
            match order {
                Order::Settle(_) | Order::Crash(_) | Order::Revive(_) => after_go.push(order),
                Order::Subscribed | Order::Broadcast { .. } => after_go.push(order),
                order => self.obey(order)?,
            }
        }
        let clock = *self.run.clock.insert(Clock::start());
        let pid = self.launcher.pid(Peer::Proxy);
        // The machine's load cannot change a result on the virtual clock, or on other hosts.
        self.load_meter = (self.run.turns.is_none() && self.run.hosts.is_empty())
            .then(|| LoadMeter::start(&self.results.folder, clock, pid));
        let mut go = ToNode::Go(clock, self.fabric.start(clock, &self.run));
        for node in NodeId::all(self.run.roles.nodes()) {
            if let ToNode::Go(own, _) = &mut go {
                *own = self.run.clock_for(Peer::Node(node), clock);
            }
            self.run.tell(node, &go);
        }
        self.watcher.show(Update::State(RunState::Subscribing));
        after_go.into_iter().try_for_each(|order| self.obey(order))
    }

    /// Carries out what is due. On the virtual clock the orders only queue up, for the conductor's turn.
    pub(super) fn conduct(&mut self, now: Moment) -> anyhow::Result<()> {
        if self.run.turns.is_some() {
            self.run.conductor.change_faults(now);
            return self.save_faults();
        }
        self.run.conductor.note_awake(now);
        while let Some(order) = self.run.conductor.poll(now) {
            self.obey(order)?;
        }
        self.relaunch()?;
        self.save_faults()
    }

    fn obey(&mut self, order: Order) -> anyhow::Result<()> {
        self.note_order(&order);
        self.fabric.obey(order, &mut self.run).map_or(Ok(()), |order| self.carry_out(order))
    }

    pub(super) fn note_order(&mut self, order: &Order) {
        match order {
            Order::Broadcast { .. }
                if self.run.conductor.started() == self.run.experiment.scenario.broadcasts =>
            {
                self.watcher.show(Update::State(RunState::Draining));
            }
            Order::EndFault(_) => self.unsaved |= self.steered,
            _ => {}
        }
    }

    /// The supervisor's own part of an order.
    pub(super) fn carry_out(&mut self, order: Order) -> anyhow::Result<()> {
        match order {
            Order::Broadcast { id, payload, due } => {
                self.run.tell(id.sender, &ToNode::Broadcast { seq: id.seq, payload, due })
            }
            // These are the fabric's, if it has any use for them.
            Order::StartFault(..) | Order::EndFault(_) | Order::Settle(_) => {}
            Order::Pause(node) => {
                self.run.paused.insert(node);
                self.launcher.signal(Peer::Node(node), Signal::STOP);
            }
            Order::Resume(node) => {
                self.run.paused.remove(&node);
                self.launcher.signal(Peer::Node(node), Signal::CONT);
            }
            Order::Kill(node) => self.launcher.signal(Peer::Node(node), Signal::KILL),
            Order::Crash(node) => self.crash(node),
            Order::Revive(node) => self.restarts.entry(node).or_default().wanted = true,
            Order::Log(entry) => self.log_fault(entry)?,
            Order::Subscribed => {
                let startup_ms = sbr_analysis::numbers::millis(self.began.elapsed());
                self.run.outcome.startup_ms = Some(startup_ms);
                let nodes = self.run.roles.nodes();
                let did = if self.run.has_programs() { "started" } else { "subscribed" };
                self.watcher
                    .show(Update::Notice(format!("{nodes} nodes {did} in {startup_ms:.0} ms")));
                self.watcher.show(Update::State(RunState::Running));
            }
            Order::Finish => {
                self.over = true;
                (self.run.outcome.end, self.run.outcome.cause) = self.run.conductor.ending();
            }
        }
        Ok(())
    }

    /// Writes a line to faults.jsonl, and shows it.
    pub(super) fn log_fault(&self, entry: FaultEntry) -> anyhow::Result<()> {
        self.results.log_fault(&entry)?;
        self.watcher.show(Update::Fault(entry));
        Ok(())
    }
}
