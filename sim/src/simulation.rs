//! The loop: follow the conductor, hand out what is due, and jump the clock.

use crate::nodes::Nodes;
use crate::replicas::{Breakdown, Replicas, World};
use crate::{HOP, Observer, memory};
use sbr_chaos::Network;
use sbr_format::ClockKind;
use sbr_format::{End, Moment, Outcome};
use sbr_program::{Options, Programs};
use sbr_scenario::{Conductor, Order, Scenario};
use std::time::Duration;

/// One run of a scenario. It is a function of the scenario alone.
#[derive(Clone, Copy, Debug)]
pub struct Simulation<'a> {
    scenario: &'a Scenario,
    hold_limit: usize,
    timeout: Option<Duration>,
    programs: Options<'a>,
}

impl<'a> Simulation<'a> {
    /// Delayed and held frames may take `hold_limit` bytes. Beyond it, frames are discarded.
    pub fn new(scenario: &'a Scenario, hold_limit: usize) -> Self {
        let programs = Options { check_determinism: true, ..Options::default() };
        Self { scenario, hold_limit, timeout: None, programs }
    }

    /// Ends the run after this much virtual time. Without it, a run goes on until it is quiet.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// How to run the scenario's program, if it has one. It must offer `done`.
    #[must_use]
    pub fn programs(self, programs: Options<'a>) -> Self {
        Self { programs, ..self }
    }

    /// Plays the run, and says how it ended.
    pub fn run(self, observer: &mut impl Observer) -> Outcome {
        let Self { scenario, hold_limit, programs, .. } = self;
        match &scenario.program {
            Some(program) => self.play(
                Programs::new(scenario, program, ClockKind::Virtual, hold_limit, programs),
                observer,
            ),
            None => match Nodes::new(scenario) {
                Ok(nodes) => self.play(nodes, observer),
                Err(error) => Outcome { cause: Some(error.to_string()), ..Outcome::default() },
            },
        }
    }

    fn play(self, replicas: impl Replicas, observer: &mut impl Observer) -> Outcome {
        let limit = self.hold_limit.saturating_add(memory::in_flight(self.scenario));
        let network = Network::new(self.scenario.adversary_setup(), HOP, limit);
        let world = World {
            now: Moment::ZERO,
            network,
            conductor: Conductor::new(self.scenario),
            observer,
        };
        let mut play = Play {
            timeout: self.timeout,
            world,
            replicas,
            ticket: None,
            outcome: Outcome::default(),
        };
        let Err(stop) = play.until_stopped();
        play.pass_on_attacks();
        let Play { mut outcome, mut world, mut replicas, .. } = play;
        stop.record(&mut outcome);
        if let Err(breakdown) = replicas.end(&mut outcome, &mut world) {
            Stop::from(breakdown).record(&mut outcome);
        }
        (outcome.ended_at, outcome.network) = (world.now, world.network.stats());
        outcome.faults = Some(world.conductor.effects(Some(&world.network.touched())));
        outcome
    }
}

/// Why the loop stops.
struct Stop {
    end: End,
    cause: Option<String>,
    blamed: Option<sbr_protocol::NodeId>,
}

impl Stop {
    fn new(end: End, cause: impl ToString) -> Self {
        Self { end, cause: Some(cause.to_string()), blamed: None }
    }

    fn record(self, outcome: &mut Outcome) {
        (outcome.end, outcome.cause) = (self.end, self.cause);
        outcome.failed_nodes.extend(self.blamed);
    }
}

impl From<Breakdown> for Stop {
    fn from(Breakdown { node, cause }: Breakdown) -> Self {
        Self { blamed: node, ..Self::new(End::Failed, cause) }
    }
}

struct Play<'a, O, R> {
    timeout: Option<Duration>,
    world: World<'a, O>,
    replicas: R,
    /// The conductor waits to hear that nothing moves.
    ticket: Option<u64>,
    outcome: Outcome,
}

impl<O: Observer, R: Replicas> Play<'_, O, R> {
    fn until_stopped(&mut self) -> Result<std::convert::Infallible, Stop> {
        self.replicas.begin(&mut self.world)?;
        loop {
            self.turn()?;
        }
    }

    fn turn(&mut self) -> Result<(), Stop> {
        if self.world.observer.should_stop() {
            return Err(Stop::new(End::Interrupted, "asked to stop"));
        }
        while let Some(order) = self.world.conductor.poll(self.world.now) {
            self.obey(order)?;
        }
        self.replicas.wake(&mut self.world)?;
        self.pass_on_attacks();
        let World { now, network, conductor, .. } = &mut self.world;
        let due = network.next_due().into_iter().chain(self.replicas.next_timer()).min();
        if due.is_some_and(|due| due <= *now) {
            let mut frames = Vec::new();
            network.poll_frames(*now, &mut frames);
            self.replicas.receive(frames, &mut self.world)?;
        } else if due.is_none() && network.awaits_quiet() {
            network.on_quiet(*now);
        } else if let Some(ticket) = self.ticket.take_if(|_| due.is_none()) {
            conductor.on_settled(*now, ticket);
        } else if let Some(next) = due.into_iter().chain(conductor.next_wake(*now)).min() {
            return self.advance(next);
        } else {
            return Err(Stop::new(
                End::Failed,
                "nothing more can happen, and the workload is not done",
            ));
        }
        Ok(())
    }

    fn obey(&mut self, order: Order) -> Result<(), Stop> {
        let world = &mut self.world;
        self.replicas.obey(&order, world)?;
        match order {
            Order::StartFault(id, fault) => world.network.start_fault(id, *fault),
            Order::EndFault(id) => world.network.end_fault(world.now, id),
            Order::Broadcast { .. }
            | Order::Pause(_)
            | Order::Resume(_)
            | Order::Kill(_)
            | Order::Crash(_) => {}
            Order::Revive(node) => world.conductor.on_back(world.now, node),
            Order::Log(entry) => world.observer.on_fault(&entry),
            Order::Settle(ticket) => self.ticket = Some(ticket),
            Order::Subscribed => {
                self.outcome.startup_ms = Some(sbr_analysis::numbers::millis(world.now))
            }
            Order::Finish => {
                let (end, cause) = world.conductor.ending();
                return Err(Stop { end, cause, blamed: None });
            }
        }
        Ok(())
    }

    fn pass_on_attacks(&mut self) {
        self.world.network.take_log().iter().for_each(|entry| self.world.observer.on_fault(entry));
    }

    fn advance(&mut self, next: Moment) -> Result<(), Stop> {
        if let Some(limit) = self.timeout.filter(|&limit| next > Moment::ZERO + limit) {
            self.world.now = Moment::ZERO + limit;
            let cause = format!("it needs over {limit:?} of virtual time; --timeout allows more");
            return Err(Stop::new(End::Timeout, cause));
        }
        self.replicas.advance(next, &mut self.world);
        self.world.now = next;
        Ok(())
    }
}
