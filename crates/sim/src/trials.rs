//! Many independent runs of one scenario, judged by the checker and counted.

use crate::{Observer, Simulation, memory_needed};
use rayon::prelude::*;
use sbr_analysis::{Summary, TrialResults, TrialSums};
use sbr_format::{End, Entry, FaultEntry, Manifest};
use sbr_program::{Pool, ProgramOptions};
use sbr_scenario::Scenario;
use std::ops::Range;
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
    is_listing: bool,
}

impl<'a> Trials<'a> {
    /// `hold_limit` is that of each [`Simulation`].
    pub fn new(scenario: &'a Scenario, hold_limit: usize) -> Self {
        Self { scenario, hold_limit, timeout: None, memory: None, stop: None, is_listing: false }
    }

    /// Gives each trial this much virtual time.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// Plays only as many trials at once as fit in `memory` bytes.
    #[must_use]
    pub fn within(self, memory: Option<u64>) -> Self {
        Self { memory, ..self }
    }

    /// Keeps each trial's own figures beside their means.
    #[must_use]
    pub fn listing(self, is_listing: bool) -> Self {
        Self { is_listing, ..self }
    }

    /// Gives up, even in the middle of a trial, once `stop` is set.
    #[must_use]
    pub fn until(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Plays `count` trials, and calls `each` after every one. It stops after a trial in which a
    /// program crashes, hangs or breaks the rules. It also stops, without counting the trial, if
    /// new processes do not repeat a violation.
    pub fn run(self, count: u32, each: impl Fn() + Sync) -> TrialResults {
        let sums = Mutex::new(TrialSums::listing(self.is_listing));
        let pool = Pool::default();
        sbr_replica::threads::prepare();
        // Trials start in order, so that after an early stop the ones played are the first ones.
        let play_all =
            || (0..count).par_bridge().try_for_each(|trial| self.add(trial, &pool, &sums, &each));
        let fitting =
            self.memory.map(|bytes| (bytes / memory_needed(self.scenario)).max(1) as usize);
        let fewer = fitting.filter(|&threads| threads < rayon::current_num_threads());
        match fewer.and_then(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().ok()) {
            Some(pool) => pool.install(play_all),
            None => play_all(),
        };
        sums.into_inner().unwrap_or_else(PoisonError::into_inner).finish()
    }

    /// Plays some of the trials, on this thread. The sums of all parts merge into what
    /// [`run`](Self::run) gives.
    pub fn run_part(self, mut trials: Range<u32>, pool: &Pool) -> TrialSums {
        let sums = Mutex::new(TrialSums::listing(self.is_listing));
        trials.try_for_each(|trial| self.add(trial, pool, &sums, &|| ()));
        sums.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Plays one trial into `sums`. `None` if no other should follow.
    fn add(
        &self,
        trial: u32,
        pool: &Pool,
        sums: &Mutex<TrialSums>,
        each: &impl Fn(),
    ) -> Option<()> {
        // The check of determinism starts new processes, so it grows rarer as the trials go on.
        let check_determinism = trial == 0 || trial.is_power_of_two();
        let programs =
            ProgramOptions { pool: Some(pool), check_determinism, ..ProgramOptions::default() };
        let summary = self.play(self.scenario.seed_of_trial(trial), programs)?;
        let lock = || sums.lock().unwrap_or_else(PoisonError::into_inner);
        // A program's processes have served other trials, and may have kept something from them.
        if self.scenario.program.is_some() && !broken(&summary).is_empty() {
            let repeat = self.play(summary.seed, ProgramOptions::default())?;
            if broken(&repeat) != broken(&summary) {
                lock().stop_for(explain_difference(&summary, &repeat));
                return None;
            }
        }
        each();
        let mut sums = lock();
        sums.add(trial, &summary);
        if self.scenario.program.is_some() && summary.end == Some(End::Failed) {
            let cause = summary.cause.unwrap_or_default();
            sums.stop_for(format!("in the trial with seed {}, {cause}", summary.seed));
            return None;
        }
        Some(())
    }

    fn play(&self, seed: u64, programs: ProgramOptions<'_>) -> Option<Summary> {
        let mut scenario = self.scenario.clone();
        scenario.seed = seed;
        let mut log = MemoryLog { lines: Vec::new(), faults: Vec::new(), stop: self.stop };
        let simulation = Simulation::new(&scenario, self.hold_limit).timeout(self.timeout);
        let outcome = simulation.programs(programs).run(&mut log);
        let manifest: Manifest = scenario.manifest();
        (outcome.end != End::Interrupted)
            .then(|| sbr_analysis::check_in_memory(manifest, outcome, log.faults, log.lines))
    }
}

/// The names of the properties that a trial broke, promised or not.
fn broken(summary: &Summary) -> Vec<&'static str> {
    let broken = summary.properties.iter().filter(|(_, it)| it.judged && it.broken > 0);
    broken.map(|(property, _)| property.name()).collect()
}

fn explain_difference(trial: &Summary, repeat: &Summary) -> String {
    let [first, second] = [trial, repeat].map(|summary| match broken(summary) {
        names if names.is_empty() => "nothing".into(),
        names => names.join(" and "),
    });
    let failed = [trial, repeat].into_iter().find(|summary| summary.end == Some(End::Failed));
    let detail = failed.and_then(|summary| summary.cause.as_ref());
    format!(
        "the trial with seed {} does not repeat: it broke {first}, and {second} on new processes. The \
         program keeps something across `reset`, or is not deterministic{}",
        trial.seed,
        detail.map_or(String::new(), |cause| format!(". Also, {cause}"))
    )
}

/// Keeps a trial's logs in memory.
struct MemoryLog<'a> {
    lines: Vec<Entry>,
    faults: Vec<FaultEntry>,
    stop: Option<&'a AtomicBool>,
}

impl Observer for MemoryLog<'_> {
    fn on_log_line(&mut self, entry: Entry) {
        self.lines.push(entry);
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        self.faults.push(entry.clone());
    }

    fn should_stop(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Relaxed))
    }
}
