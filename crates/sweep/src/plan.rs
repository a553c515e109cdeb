//! A point that is checked and tuned.

use sbr_analysis::TrialResults;
use sbr_bounds::{Bounds, Form};
use sbr_format::ClockKind;
use sbr_settings::Experiment;
use sbr_settings::plain;

/// What measures a point: the value of the key `engine`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Sim,
    Run,
    /// The bounds alone: nothing runs.
    Bounds,
}

impl Backend {
    pub(crate) fn named(text: &str) -> Option<Self> {
        [Self::Sim, Self::Run, Self::Bounds].into_iter().find(|engine| engine.name() == plain(text))
    }

    /// The clock by which it measures an experiment that asks for `asked`.
    pub(crate) fn clock(self, asked: ClockKind) -> Option<ClockKind> {
        match self {
            Self::Sim => Some(ClockKind::Virtual),
            Self::Run => Some(asked),
            Self::Bounds => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sim => "sim",
            Self::Run => "run",
            Self::Bounds => "bounds",
        }
    }
}

/// A point that can be measured.
pub struct Plan {
    pub engine: Backend,
    /// How many independent runs it gets.
    pub trials: u32,
    /// What each of them runs, under a seed of its own.
    pub experiment: Experiment,
    /// The folder of its program as the file writes it, since the full path is the author's own.
    pub(crate) program_dir: String,
    pub(crate) id: String,
    /// The name of its line in plots, if it has one.
    pub(crate) label: Option<String>,
    /// The samples' tuning and bounds. `None` for a program.
    pub(crate) tuning: Option<Tuning>,
}

/// How a built-in protocol's samples were chosen, and their bounds.
pub(crate) struct Tuning {
    pub(crate) paper: Bounds,
    pub(crate) tight: Bounds,
    /// `None` for Sieve, of which the joint bound says nothing.
    pub(crate) joint: Option<Bounds>,
    pub(crate) budget: Option<f64>,
    pub(crate) tune_nodes: Option<u64>,
    /// The shares that were stated for the echo, ready and delivery thresholds.
    pub(crate) shares: [Option<f64>; 3],
}

impl Tuning {
    /// The samples' bounds in each form that the protocol has.
    pub(crate) fn forms(&self) -> Vec<(Form, Bounds)> {
        let always = [(Form::Paper, self.paper.clone()), (Form::Tight, self.tight.clone())];
        always.into_iter().chain(self.joint.clone().map(|joint| (Form::Joint, joint))).collect()
    }
}

impl Plan {
    /// The bound of a whole trial. There is none if a trial left the model or killed nodes that the
    /// bound does not count, or if a Byzantine sender could learn reused samples.
    pub(crate) fn run_epsilon(&self, measured: &TrialResults) -> Option<f64> {
        self.experiment.guarantee.run.epsilon.filter(|_| measured.voids_bound().is_none())
    }

    /// A sentence for each bound that applies to the trials, and that a measured rate is above.
    pub fn excesses(&self, measured: &TrialResults) -> Vec<String> {
        let (Some(tuning), Some(_)) = (&self.tuning, self.run_epsilon(measured)) else {
            return Vec::new();
        };
        let Experiment { scenario, guarantee, .. } = &self.experiment;
        measured.excesses(&tuning.forms(), scenario.broadcasts, &guarantee.run)
    }

    /// The seed of a trial on real processes. Seeds count up from the experiment's, and all but the
    /// first wrap at 2^53, above which jq and JavaScript round a number.
    pub fn run_seed(&self, trial: u32) -> u64 {
        match (self.experiment.scenario.seed, trial) {
            (stated, 0) => stated,
            (stated, _) => stated.wrapping_add(trial.into()) % (1 << 53),
        }
    }
}
