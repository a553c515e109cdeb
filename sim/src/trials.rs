//! Many independent runs of one scenario, judged by the checker and counted.

use crate::brief::Brief;
use crate::{Observer, Simulation, memory_needed};
use rayon::prelude::*;
use sbr_analysis::{Property, Summary, Verdict};
use sbr_format::{End, FaultEntry, Manifest};
use sbr_protocol::{NodeId, Process, Step};
use sbr_scenario::Scenario;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// Plays a scenario under many seeds, on all cores. Each seed deals fresh roles and samples.
#[derive(Clone, Copy, Debug)]
pub struct Trials<'a> {
    scenario: &'a Scenario,
    hold_limit: usize,
    timeout: Option<Duration>,
    memory: Option<u64>,
    stop: Option<&'a AtomicBool>,
}

/// What trials showed. Unless they were stopped, it does not depend on the number of threads.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tally {
    /// How many were played to their end.
    pub trials: u32,
    /// How many of those timed out or overflowed, so that validity and totality were not judged.
    pub inconclusive: u32,
    /// How many left the paper's model.
    pub left_model: u32,
    /// For every property, promised or not, how many broke it.
    pub violations: BTreeMap<Property, u32>,
    /// How many broke a property that the protocol promises.
    pub failed: u32,
    /// Their seeds, in the order of the trials.
    pub failed_seeds: Vec<u64>,
    /// The mean over trials of the messages that a correct node sent per broadcast.
    pub messages_per_node: Option<f64>,
    /// The mean over trials of the mean time to a correct node's delivery.
    pub mean_latency_ms: Option<f64>,
    /// The mean over broadcasts of the time to the last such delivery.
    pub last_delivery_ms: Option<f64>,
}

impl<'a> Trials<'a> {
    /// `hold_limit` is that of each [`Simulation`].
    pub fn new(scenario: &'a Scenario, hold_limit: usize) -> Self {
        Self { scenario, hold_limit, timeout: None, memory: None, stop: None }
    }

    /// Gives each trial this much virtual time.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// Plays only as many trials at once as fit in so many bytes.
    #[must_use]
    pub fn within(self, memory: Option<u64>) -> Self {
        Self { memory, ..self }
    }

    /// Gives up, even in the middle of a trial, once `stop` is set.
    #[must_use]
    pub fn until(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// The first trial has the scenario's seed. The others' are hashed from it, so that neighbouring
    /// seeds share no trials, and cut to 48 bits, which every JSON reader keeps exact.
    fn seed(&self, trial: u32) -> u64 {
        if trial == 0 {
            return self.scenario.seed;
        }
        let input =
            [&self.scenario.seed.to_be_bytes()[..], &trial.to_be_bytes(), b"trial"].concat();
        blake3::hash(&input).as_bytes()[..6]
            .iter()
            .fold(0, |seed, &byte| seed << 8 | u64::from(byte))
    }

    /// Plays `count` trials. `each` is called after every one.
    pub fn run(self, count: u32, each: impl Fn() + Sync) -> Tally {
        let sums = Mutex::new(Sums::default());
        let play_all = || {
            // In order, so that trials that are stopped early are the first ones.
            (0..count).par_bridge().try_for_each(|trial| {
                let summary = self.play(self.seed(trial))?;
                sums.lock().unwrap_or_else(PoisonError::into_inner).add(trial, &summary);
                each();
                Some(())
            })
        };
        let fitting =
            self.memory.map(|bytes| (bytes / memory_needed(self.scenario)).max(1) as usize);
        let fewer = fitting.filter(|&threads| threads < rayon::current_num_threads());
        match fewer.and_then(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().ok()) {
            Some(pool) => pool.install(play_all),
            None => play_all(),
        };
        sums.into_inner().unwrap_or_else(PoisonError::into_inner).tally(|trial| self.seed(trial))
    }

    fn play(&self, seed: u64) -> Option<Summary> {
        let mut scenario = self.scenario.clone();
        scenario.seed = seed;
        let brief = Brief::new(scenario.config.nodes());
        let mut witness = Witness { brief, faults: Vec::new(), stop: self.stop };
        let simulation = Simulation::new(&scenario, self.hold_limit).timeout(self.timeout);
        let outcome = simulation.run(&mut witness);
        let manifest: Manifest = scenario.manifest();
        (outcome.end != End::Interrupted).then(|| {
            sbr_analysis::check_in_memory(manifest, outcome, witness.faults, witness.brief.lines)
        })
    }
}

/// Keeps a trial's logs in memory.
struct Witness<'a> {
    brief: Brief,
    faults: Vec<FaultEntry>,
    stop: Option<&'a AtomicBool>,
}

impl Observer for Witness<'_> {
    fn on_step(&mut self, now_us: u64, node: NodeId, step: &Step) {
        self.brief.log_step(now_us, node, step);
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        self.faults.push(entry.clone());
    }

    fn on_end(&mut self, now_us: u64, processes: &mut [Process]) {
        NodeId::all(processes.len() as u32).for_each(|node| self.brief.close(now_us, node));
    }

    fn should_stop(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Relaxed))
    }
}

/// A mean in whole millionths, since a sum of floats would depend on the order of the trials.
#[derive(Default)]
struct Mean {
    millionths: u128,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: Option<f64>) {
        self.millionths += value.map_or(0, |value| (value * 1e6).round() as u128);
        self.count += u64::from(value.is_some());
    }

    fn get(&self) -> Option<f64> {
        self.millionths.checked_div(self.count.into()).map(|mean| mean as f64 / 1e6)
    }
}

#[derive(Default)]
struct Sums {
    tally: Tally,
    failed: Vec<u32>,
    messages: Mean,
    latency: Mean,
    last: Mean,
}

impl Sums {
    fn add(&mut self, trial: u32, summary: &Summary) {
        let tally = &mut self.tally;
        tally.trials += 1;
        tally.inconclusive += u32::from(!summary.inconclusive.is_empty());
        tally.left_model += u32::from(!summary.left_model.is_empty());
        for (&property, judgement) in &summary.properties {
            *tally.violations.entry(property).or_default() += u32::from(judgement.broken > 0);
        }
        self.failed.extend((summary.verdict == Verdict::Violated).then_some(trial));
        self.messages.add(summary.messages_per_node);
        self.latency.add(summary.latency.map(|latency| latency.mean_ms));
        summary.broadcasts.iter().for_each(|broadcast| self.last.add(broadcast.last_delivery_ms));
    }

    fn tally(mut self, seed: impl Fn(u32) -> u64) -> Tally {
        self.failed.sort_unstable();
        Property::ALL.iter().for_each(|&p| _ = self.tally.violations.entry(p).or_default());
        Tally {
            failed: self.failed.len() as u32,
            failed_seeds: self.failed.into_iter().map(seed).collect(),
            messages_per_node: self.messages.get(),
            mean_latency_ms: self.latency.get(),
            last_delivery_ms: self.last.get(),
            ..self.tally
        }
    }
}
