//! How the supervisor carries out the conductor's orders.

use super::load_meter::LoadMeter;
use super::supervisor::Supervisor;
use crate::control::{Peer, ToNode};
use rustix::process::Signal;
use sbr_chaos::proxy::Command;
use sbr_format::{End, FaultEntry};
use sbr_node::testbed::Clock;
use sbr_protocol::NodeId;
use sbr_scenario::Order;
use sbr_settings::Net;
use sbr_tui::{RunState, Update};

impl Supervisor<'_> {
    /// Starts the clock. Faults from time zero go ahead of it, and so catch the very first frame.
    pub(super) fn go(&mut self) -> anyhow::Result<()> {
        let mut settle = None;
        while let Some(order) = self.conductor.poll(0) {
            match order {
                Order::Settle(_) => settle = Some(order),
                order => self.obey(order)?,
            }
        }
        let clock = *self.clock.insert(Clock::start());
        let proxy = self.children.pid(Peer::Proxy);
        self.load_meter = Some(LoadMeter::start(&self.results.folder, clock, proxy));
        self.tell_proxy(Command::Go(clock));
        let go = ToNode::Go(clock, std::mem::take(&mut self.cards).into_values().collect());
        NodeId::all(self.roles.nodes()).for_each(|node| self.tell(node, &go));
        self.watcher.show(Update::State(RunState::Subscribing));
        settle.map_or(Ok(()), |order| self.obey(order))
    }

    pub(super) fn conduct(&mut self, now: u64) -> anyhow::Result<()> {
        while let Some(order) = self.conductor.poll(now) {
            self.obey(order)?;
        }
        self.save_faults()
    }

    fn obey(&mut self, order: Order) -> anyhow::Result<()> {
        match order {
            Order::Broadcast { id, payload, due_us } => {
                self.tell(id.sender, &ToNode::Broadcast { seq: id.seq, payload, due_us });
                if self.conductor.started() == self.experiment.scenario.broadcasts {
                    self.watcher.show(Update::State(RunState::Draining));
                }
            }
            Order::StartFault(id, fault) => self.tell_proxy(Command::StartFault(id, fault)),
            Order::EndFault(id) => {
                self.unsaved |= self.steered;
                self.tell_proxy(Command::EndFault(id));
            }
            Order::Pause(node) => {
                self.paused.insert(node);
                self.children.signal(Peer::Node(node), Signal::STOP);
            }
            Order::Resume(node) => {
                self.paused.remove(&node);
                self.children.signal(Peer::Node(node), Signal::CONT);
            }
            Order::Kill(node) => self.children.signal(Peer::Node(node), Signal::KILL),
            Order::Log(entry) => self.log_fault(entry)?,
            Order::Settle(ticket) if self.experiment.net == Net::Mesh => self.begin_survey(ticket),
            Order::Settle(ticket) => self.tell_proxy(Command::Settle(ticket)),
            Order::Subscribed => {
                let startup_ms = self.began.elapsed().as_micros() as f64 / 1e3;
                self.outcome.startup_ms = Some(startup_ms);
                let nodes = self.roles.nodes();
                self.watcher.show(Update::Notice(format!(
                    "{nodes} nodes subscribed in {startup_ms:.0} ms"
                )));
                self.watcher.show(Update::State(RunState::Running));
            }
            Order::Finish => (self.over, self.outcome.end) = (true, End::Quiet),
        }
        Ok(())
    }

    pub(super) fn log_fault(&mut self, entry: FaultEntry) -> anyhow::Result<()> {
        self.results.log_fault(&entry)?;
        self.watcher.show(Update::Fault(entry));
        Ok(())
    }
}
