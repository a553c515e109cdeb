//! The loop: follow the conductor, hand out what is due, and jump the clock.

use crate::inboxes::Inboxes;
use crate::nodes::{Nodes, World};
use crate::{HOP, Observer, memory};
use sbr_chaos::{Network, NodeFault, Roles};
use sbr_format::{End, Moment, Outcome};
use sbr_scenario::{Conductor, Order, Scenario};
use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

/// One run of a scenario. It is a function of the scenario alone.
#[derive(Clone, Copy, Debug)]
pub struct Simulation<'a> {
    scenario: &'a Scenario,
    hold_limit: usize,
    timeout: Option<Duration>,
}

impl<'a> Simulation<'a> {
    /// Delayed and held frames may take `hold_limit` bytes. Beyond it, frames are discarded.
    pub fn new(scenario: &'a Scenario, hold_limit: usize) -> Self {
        Self { scenario, hold_limit, timeout: None }
    }

    /// Ends the run after this much virtual time. Without it, a run goes on until it is quiet.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// Plays the run, and says how it ended.
    pub fn run(self, observer: &mut impl Observer) -> Outcome {
        let scenario = self.scenario;
        let limit = self.hold_limit.saturating_add(memory::in_flight(scenario));
        let nodes = match Nodes::new(scenario) {
            Ok(nodes) => nodes,
            Err(error) => return Outcome { cause: Some(error.to_string()), ..Outcome::default() },
        };
        observer.on_begin(&nodes.processes);
        let network = Network::new(scenario.adversary_setup(), HOP, limit);
        let mut play = Play {
            rules: self,
            roles: scenario.roles(),
            world: World {
                now: Moment::ZERO,
                network,
                conductor: Conductor::new(scenario),
                observer,
            },
            nodes,
            inboxes: Inboxes::new(scenario.config.nodes()),
            ticket: None,
            outcome: Outcome::default(),
        };
        let (end, cause) = loop {
            if let Break(ending) = play.turn() {
                break ending;
            }
        };
        play.pass_on_attacks();
        let Play { mut outcome, world, mut nodes, .. } = play;
        world.observer.on_end(world.now, &mut nodes.processes);
        (outcome.end, outcome.cause) = (end, cause);
        (outcome.ended_at, outcome.network) = (world.now, world.network.stats());
        outcome.faults = Some(world.conductor.effects(Some(&world.network.touched())));
        outcome
    }
}

type Flow = ControlFlow<(End, Option<String>)>;

fn ending(end: End, cause: impl ToString) -> Flow {
    Break((end, Some(cause.to_string())))
}

struct Play<'a, O> {
    rules: Simulation<'a>,
    roles: Roles,
    world: World<'a, O>,
    nodes: Nodes,
    inboxes: Inboxes,
    /// The conductor waits to hear that nothing moves.
    ticket: Option<u64>,
    outcome: Outcome,
}

impl<O: Observer> Play<'_, O> {
    fn turn(&mut self) -> Flow {
        if self.world.observer.should_stop() {
            return ending(End::Interrupted, "asked to stop");
        }
        if let Some((node, error)) = &self.nodes.failure {
            return ending(End::Failed, format!("node {node} failed: {error}"));
        }
        while let Some(order) = self.world.conductor.poll(self.world.now) {
            self.obey(order)?;
        }
        self.nodes.wake(&mut self.world);
        self.pass_on_attacks();

        let World { now, network, conductor, .. } = &mut self.world;
        let due = network.next_due();
        if due.is_some_and(|due| due <= *now) {
            self.hand_out_frames();
        } else if due.is_none() && network.awaits_quiet() {
            network.on_quiet(*now);
        } else if let Some(ticket) = self.ticket.take_if(|_| due.is_none()) {
            conductor.on_settled(*now, ticket);
        } else if let Some(next) = due.into_iter().chain(conductor.next_wake(*now)).min() {
            return self.advance(next);
        } else {
            return ending(End::Failed, "nothing more can happen, and the workload is not done");
        }
        Continue(())
    }

    fn obey(&mut self, order: Order) -> Flow {
        let world = &mut self.world;
        match order {
            Order::Broadcast { id, payload, due } => {
                self.nodes.wake(world);
                world.observer.on_broadcast_due(id.sender, due);
                let signer = self.rules.scenario.signer(id.sender);
                let started = self.nodes.act(id.sender, world, |process, step| {
                    process.broadcast(&signer, id.seq, payload, step)
                });
                if let Err(error) = started {
                    return ending(End::Failed, format!("node {} failed: {error}", id.sender));
                }
            }
            Order::StartFault(id, fault) => {
                match fault.node_fault() {
                    Some(NodeFault::Reset) => self.nodes.reset(fault.nodes(&self.roles)),
                    Some(NodeFault::Pause | NodeFault::Kill | NodeFault::Restart) | None => {}
                }
                world.network.start_fault(id, *fault);
            }
            Order::EndFault(id) => world.network.end_fault(world.now, id),
            // A node acts only on frames and orders, and neither reaches one that is not running.
            Order::Pause(_) | Order::Resume(_) | Order::Kill(_) => {}
            Order::Crash(node) => self.nodes.crash(node, self.rules.scenario, world),
            Order::Revive(node) => world.conductor.on_back(world.now, node),
            Order::Log(entry) => world.observer.on_fault(&entry),
            Order::Settle(ticket) => self.ticket = Some(ticket),
            Order::Subscribed => {
                self.outcome.startup_ms = Some(sbr_analysis::numbers::millis(world.now))
            }
            Order::Finish => return Break((End::Quiet, None)),
        }
        Continue(())
    }

    fn pass_on_attacks(&mut self) {
        self.world.network.take_log().iter().for_each(|entry| self.world.observer.on_fault(entry));
    }

    fn hand_out_frames(&mut self) {
        let mut frames = Vec::new();
        self.world.network.poll_frames(self.world.now, &mut frames);
        self.inboxes.distribute(frames, |node, inbox| {
            if !self.world.observer.should_stop() {
                self.nodes.receive(node, &inbox, &mut self.world);
            }
        });
    }

    fn advance(&mut self, next: Moment) -> Flow {
        if let Some(limit) = self.rules.timeout.filter(|&limit| next > Moment::ZERO + limit) {
            self.world.now = Moment::ZERO + limit;
            let cause = format!("it needs over {limit:?} of virtual time; --timeout allows more");
            return ending(End::Timeout, cause);
        }
        self.world.observer.on_advance(self.world.now, next, &mut self.nodes.processes);
        self.world.now = next;
        Continue(())
    }
}
