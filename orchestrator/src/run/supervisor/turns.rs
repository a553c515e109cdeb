//! The supervisor on the virtual clock: the conductor and the network take turns.
//!
//! The conductor is asked for its next order only when the last has had its whole effect, as in the
//! simulator. The user's changes wait for a moment at which nothing has happened yet, so that a replay
//! can schedule them exactly.

use super::Supervisor;
use crate::control::Peer;
use crate::control::operator::{FaultReply, FaultRequest};
use rustix::process::Signal;
use sbr_chaos::switch::SwitchCommand;
use sbr_format::Moment;
use sbr_scenario::Order;
use sbr_testbed::ToNode;
use sbr_tui::Command;
use std::time::Duration;
use tokio::sync::oneshot;

/// A change that the user has asked for.
pub(super) enum Steering {
    Request(FaultRequest, oneshot::Sender<FaultReply>),
    Command(Command),
}

impl Supervisor<'_> {
    /// Carries a change out, unless it must wait for its moment.
    pub(super) fn steer(&mut self, steering: Steering) {
        let changes_nothing = matches!(
            steering,
            Steering::Request(FaultRequest::List, _) | Steering::Command(Command::Quit)
        );
        self.steering.push_back(steering);
        if changes_nothing || self.run.turns.is_none() || self.run.clock.is_none() {
            self.steering.pop_back().into_iter().for_each(|steering| self.steer_now(steering));
        }
    }

    pub(super) fn finish_steering(&mut self) {
        while let Some(steering) = self.steering.pop_front() {
            self.steer_now(steering);
        }
    }

    fn steer_now(&mut self, steering: Steering) {
        match steering {
            Steering::Request(request, reply) => drop(reply.send(self.on_request(request))),
            Steering::Command(command) => self.on_command(command),
        }
    }

    /// Takes the conductor's turn, if it has come. Gives the wall time at which to try again.
    pub(super) fn take_turn(&mut self) -> anyhow::Result<Option<Moment>> {
        self.relaunch()?;
        let Some(turns) = self.run.turns.as_ref().filter(|turns| !turns.is_waiting) else {
            return Ok(None);
        };
        let (now, is_fresh) = (turns.now, turns.is_fresh);
        if let Some(node) = self.to_kill.take() {
            self.launcher.signal(Peer::Node(node), Signal::KILL);
        }
        if self.restarts.values().any(|restart| restart.wanted) {
            return Ok(None);
        }
        if is_fresh {
            self.finish_steering();
        }
        while let Some(order) = self.run.conductor.poll(now).filter(|_| !self.over) {
            self.note_order(&order);
            if let Some(order) = self.prepare(order)? {
                self.save_faults()?;
                self.give_turn(SwitchCommand::Obey(order));
                return Ok(None);
            }
        }
        let (wall, at_news) = (self.run.wall_time(), self.run.conductor.reacts_to_deliveries());
        let fresh_moment = (!self.steering.is_empty()).then(|| now + Duration::from_micros(1));
        let wake = fresh_moment.or(self.run.conductor.next_wake(now));
        match self
            .run
            .turns
            .as_mut()
            .filter(|_| !self.over)
            .map(|turns| turns.pace.allow(now, wake, wall))
        {
            Some(Ok(until)) => self.give_turn(SwitchCommand::Run { until, at_news }),
            Some(Err(later)) => return Ok(Some(later)),
            None => {}
        }
        Ok(None)
    }

    fn give_turn(&mut self, command: SwitchCommand) {
        self.run.turns.iter_mut().for_each(|turns| turns.is_waiting = true);
        self.fabric.command(command, &self.run);
    }

    /// Does the supervisor's part of an order, and gives the network's if it has one.
    fn prepare(&mut self, order: Order) -> anyhow::Result<Option<Order>> {
        match order {
            _ if !order.concerns_nodes() => return self.carry_out(order).map(|()| None),
            _ if self.run.has_programs() => {}
            // The proxy gets no payload, only the moment, so it cannot choose what a correct node
            // broadcasts.
            Order::Broadcast { id, payload, due } => {
                self.run.tell(id.sender, &ToNode::Broadcast { seq: id.seq, payload, due });
                return Ok(Some(Order::Broadcast { id, payload: Default::default(), due }));
            }
            Order::Kill(node) => self.to_kill = Some(node),
            Order::Crash(node) => drop(self.restarts.insert(node, Default::default())),
            Order::Revive(node) => self.carry_out(Order::Revive(node))?,
            // The rest is the switch's alone. A paused node needs no signal, since it gets no steps.
            _ => {}
        }
        Ok(Some(order))
    }
}
