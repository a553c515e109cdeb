//! The tuner and the bounds, remembered for the life of the process: a sweep asks many times.

use sbr_bounds::{AttackOdds, Bounds, Form, Run, RunBound, System, Tuner};
use sbr_format::Proved;
use sbr_protocol::spec::TopLayer;
use sbr_protocol::{Config, Params, Protocol, Sampling};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

type Solved<T> = Result<T, String>;

static ON_SLOW_TUNING: OnceLock<fn(&str)> = OnceLock::new();

/// Has `tell` called with a line for the user before any tuning that takes a noticeable time.
/// Only the first call in a process has an effect.
pub fn on_slow_tuning(tell: fn(&str)) {
    let _ = ON_SLOW_TUNING.set(tell);
}

/// A cache of results by key. Threads that ask for the same key wait for a single computation.
struct Memo<T>(Mutex<BTreeMap<String, Arc<OnceLock<Solved<T>>>>>);

impl<T: Clone> Memo<T> {
    const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    fn get(&self, question: String, compute: impl FnOnce() -> Solved<T>) -> Solved<T> {
        let mut cells = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let cell = Arc::clone(cells.entry(question).or_default());
        drop(cells);
        cell.get_or_init(compute).clone()
    }
}

/// What samples are tuned for.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// The smallest samples with at most this ε.
    Epsilon(f64),
    /// The smallest ε with at most this average sample size.
    Budget(f64),
}

/// All that the tuner is told.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Problem {
    pub(crate) nodes: u32,
    pub(crate) byzantine: u32,
    pub(crate) protocol: Protocol,
    pub(crate) form: Form,
    pub(crate) kept: Params,
    pub(crate) goal: Goal,
    pub(crate) run: Option<Run>,
}

impl Problem {
    /// The best samples that were found, and whether they meet the goal.
    pub(crate) fn solve(self) -> Solved<(Params, bool)> {
        static SOLVED: Memo<(Params, bool)> = Memo::new();
        SOLVED.get(format!("{self:?}"), || {
            let Self { nodes, byzantine, protocol, goal, .. } = self;
            let large_budget = matches!(goal, Goal::Budget(size) if size > 2000.0);
            if is_slow(nodes, byzantine, protocol)
                || large_budget && protocol.spec().top_layer() == Some(TopLayer::Contagion)
            {
                let long = "; this may take minutes, which --params saves next time";
                let wait = if nodes > 100_000 { long } else { "" };
                if let Some(tell) = ON_SLOW_TUNING.get() {
                    tell(&format!(
                        "tuning the samples for {nodes} nodes, {byzantine} Byzantine{wait}"
                    ));
                }
            }
            self.solve_quietly()
        })
    }

    /// The same, without a word to the user and without remembering the answer.
    pub(crate) fn solve_quietly(self) -> Solved<(Params, bool)> {
        let Self { nodes, byzantine, protocol, form, kept, goal, run } = self;
        let system = System::new(nodes, byzantine).map_err(|why| why.to_string())?;
        let tuner = Tuner::new(system, protocol, form).keeping(kept);
        let tuner = run.into_iter().fold(tuner, Tuner::for_run);
        let tuned = match goal {
            Goal::Epsilon(epsilon) => tuner.for_epsilon(epsilon),
            Goal::Budget(size) => tuner.for_budget(size),
        };
        tuned.map(|tuned| (tuned.params, tuned.met)).map_err(|why| why.to_string())
    }
}

/// Whether the user may notice the wait for the tuner.
pub(crate) fn is_slow(nodes: u32, byzantine: u32, protocol: Protocol) -> bool {
    let large = nodes > 1024 || nodes >= 128 && byzantine > nodes / 5;
    large && protocol.spec().top_layer() >= Some(TopLayer::Sieve)
}

/// The bounds of `config`. A value too small to compute is raised to a valid upper bound.
pub fn bounds(config: &Config, byzantine: u32, form: Form) -> Result<Bounds, String> {
    static COMPUTED: Memo<Bounds> = Memo::new();
    // Only the joint bound depends on when samples are drawn.
    let config = if form == Form::Joint { *config } else { config.with_sampling(Sampling::Reused) };
    COMPUTED.get(format!("{:?}", (config, byzantine, form)), || {
        Bounds::of(&config, byzantine, form).map(Bounds::floored).map_err(|why| why.to_string())
    })
}

/// The least that is proved of one broadcast.
pub(crate) fn proved(config: &Config, byzantine: u32) -> Solved<Proved> {
    static COMPUTED: Memo<Proved> = Memo::new();
    COMPUTED.get(format!("{:?}", (config, byzantine)), || {
        let bounds = Bounds::proved(config, byzantine).map_err(|why| why.to_string())?.floored();
        Ok(Proved::new([bounds.validity, bounds.consistency, bounds.totality]))
    })
}

/// The least that is proved of a whole run.
pub(crate) fn proved_run(config: &Config, byzantine: u32, run: Run) -> Solved<RunBound> {
    static COMPUTED: Memo<RunBound> = Memo::new();
    COMPUTED.get(format!("{:?}", (config, byzantine, run)), || {
        RunBound::proved(config, byzantine, run).map_err(|why| why.to_string())
    })
}

/// The bound of a whole run in one form.
pub(crate) fn run_bound(config: &Config, byzantine: u32, form: Form, run: Run) -> Solved<RunBound> {
    static COMPUTED: Memo<RunBound> = Memo::new();
    COMPUTED.get(format!("{:?}", (config, byzantine, form, run)), || {
        RunBound::of(config, byzantine, form, run).map_err(|why| why.to_string())
    })
}

/// The exact odds of the attacks on `config`.
pub fn attack_odds(config: &Config, byzantine: u32) -> Result<AttackOdds, String> {
    static COMPUTED: Memo<AttackOdds> = Memo::new();
    COMPUTED.get(format!("{:?}", (config, byzantine)), || {
        AttackOdds::of(config, byzantine).map_err(|why| why.to_string())
    })
}

#[cfg(test)]
mod tests {
    use super::Memo;

    #[test]
    fn a_question_is_computed_once() {
        let memo = Memo::new();
        let ask = |question: &str, answer| memo.get(question.into(), || Ok(answer));
        assert_eq!([ask("a", 1), ask("b", 2), ask("a", 3)], [Ok(1), Ok(2), Ok(1)]);
    }
}
