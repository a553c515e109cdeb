//! The loop: follow the conductor, hand out what is due, and jump the clock.

use crate::{HOP, Nodes, Observer, Router, SimEngine, Stepped, network_limit};
use sbr_chaos::Network;
use sbr_format::trace::TracePlan;
use sbr_format::{End, Failure, Moment, Outcome};
use sbr_program::{ProgramOptions, replicas_of};
use sbr_scenario::{Conductor, Order, Scenario};
use std::time::Duration;

/// One run of a scenario. It is a function of the scenario alone.
#[derive(Clone, Copy, Debug)]
pub struct Simulation<'a> {
    scenario: &'a Scenario,
    hold_limit: usize,
    timeout: Option<Duration>,
    programs: ProgramOptions<'a>,
    trace: Option<&'a TracePlan>,
}

impl<'a> Simulation<'a> {
    /// A simulation in which delayed and held frames may take `hold_limit` bytes. More are discarded.
    pub fn new(scenario: &'a Scenario, hold_limit: usize) -> Self {
        let programs = ProgramOptions { check_determinism: true, ..ProgramOptions::default() };
        Self { scenario, hold_limit, timeout: None, programs, trace: None }
    }

    /// Ends the run after this much virtual time. Without it, a run goes on until it is quiet.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// How to run the scenario's program, if it has one. It must offer `done`.
    #[must_use]
    pub fn programs(self, programs: ProgramOptions<'a>) -> Self {
        Self { programs, ..self }
    }

    /// Gives the observer the rows of a trace, if there is a plan for one.
    #[must_use]
    pub fn trace(self, trace: Option<&'a TracePlan>) -> Self {
        Self { trace, ..self }
    }

    /// Plays the run, and says how it ended.
    pub fn run(self, observer: &mut impl Observer) -> Outcome {
        let Self { scenario, hold_limit, programs, .. } = self;
        let replicas = replicas_of(scenario, hold_limit, programs, observer.detail());
        let router = Router::new(scenario, replicas, Default::default(), hold_limit);
        let limit = network_limit(self.scenario, self.hold_limit);
        let network = Network::traced(scenario.adversary_setup(), HOP, limit, self.trace.cloned());
        let mut play = SimLoop {
            timeout: self.timeout,
            conductor: Conductor::new(self.scenario),
            engine: SimEngine::new(network, router, observer),
            outcome: Outcome::default(),
        };
        let Err(stop) = play.until_stopped();
        play.engine.pass_on_records();
        let SimLoop {
            mut outcome, conductor, engine: SimEngine { mut world, mut nodes, .. }, ..
        } = play;
        stop.record(&mut outcome);
        if let Err(failure) = nodes.end(&mut outcome, &mut world) {
            StopReason::from(failure).record(&mut outcome);
        }
        world.end_trace();
        (outcome.ended_at, outcome.network) = (world.now, world.network.stats());
        outcome.full_window = conductor.full_window();
        outcome.faults = Some(conductor.effects(Some(&world.network.touched())));
        outcome
    }
}

/// Why the loop stops.
struct StopReason {
    end: End,
    cause: Option<String>,
    blamed: Option<sbr_protocol::NodeId>,
}

impl StopReason {
    fn new(end: End, cause: impl ToString) -> Self {
        Self { end, cause: Some(cause.to_string()), blamed: None }
    }

    fn record(self, outcome: &mut Outcome) {
        (outcome.end, outcome.cause) = (self.end, self.cause);
        outcome.failed_nodes.extend(self.blamed);
    }
}

impl From<Failure> for StopReason {
    fn from(Failure { node, message, .. }: Failure) -> Self {
        Self { blamed: node, ..Self::new(End::Failed, message) }
    }
}

struct SimLoop<'a, O, R: Nodes> {
    timeout: Option<Duration>,
    conductor: Conductor,
    engine: SimEngine<'a, O, R>,
    outcome: Outcome,
}

impl<O: Observer, R: Nodes> SimLoop<'_, O, R> {
    fn until_stopped(&mut self) -> Result<std::convert::Infallible, StopReason> {
        self.engine.nodes.begin(&mut self.engine.world)?;
        loop {
            self.turn()?;
        }
    }

    fn turn(&mut self) -> Result<(), StopReason> {
        if self.engine.world.observer.should_stop() {
            return Err(StopReason::new(End::Interrupted, "asked to stop"));
        }
        let now = self.engine.world.now;
        while let Some(order) = self.conductor.poll(now) {
            self.obey(order)?;
            self.pass_on_news();
        }
        let stepped = self.engine.step()?;
        self.pass_on_news();
        let Stepped::Idle(due) = stepped else { return Ok(()) };
        let Some(next) = due.into_iter().chain(self.conductor.next_wake(now)).min() else {
            return Err(StopReason::new(
                End::Failed,
                "nothing more can happen, and the workload is not done",
            ));
        };
        if let Some(limit) = self.timeout.filter(|&limit| next > Moment::ZERO + limit) {
            self.engine.world.now = Moment::ZERO + limit;
            let cause = format!("it needs over {limit:?} of virtual time; --timeout allows more");
            return Err(StopReason::new(End::Timeout, cause));
        }
        self.engine.advance(next);
        Ok(())
    }

    fn pass_on_news(&mut self) {
        self.engine.world.news.drain(..).for_each(|news| self.conductor.hear(news));
    }

    fn obey(&mut self, order: Order) -> Result<(), StopReason> {
        let now = self.engine.world.now;
        match order {
            Order::Log(entry) => self.engine.world.observer.on_fault(&entry),
            Order::Subscribed => self.outcome.startup_ms = Some(sbr_analysis::numbers::millis(now)),
            Order::Finish => {
                let (end, cause) = self.conductor.ending();
                return Err(StopReason { end, cause, blamed: None });
            }
            order => self.engine.obey(order)?,
        }
        Ok(())
    }
}
