//! Chooses samples. The search is heuristic, and what it returns is then bounded in full.

mod echo;
mod fallback;
mod joint;
mod ready;
mod search;

use crate::system::require;
use crate::{Bounds, BoundsError, FLOOR, Form, Run, RunBound, SampleUse, System};
use echo::{EchoChoice, EchoSearch};
use libm::{exp, log};
use ready::{ReadyChoice, ReadySearch};
use sbr_protocol::spec::TopLayer;
use sbr_protocol::{Config, Params, Protocol};

/// The most slots that the tuner gives one sample.
pub const MAX_TUNED_SAMPLE: u32 = 10_000;

/// The smallest ε that can be asked for.
pub const MIN_EPSILON: f64 = 1e-40;

/// A bound above this is not worth a search.
const MAX_USEFUL: f64 = 0.5;

/// The shares of totality's ε to try for R and D. Sieve's consistency gets the rest.
const SHARES: [f64; 5] = [0.5, 0.15, 0.3, 0.7, 0.9];

/// Parameters, with their bounds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuned {
    /// The samples.
    pub params: Params,
    /// Their bounds.
    pub bounds: Bounds,
    /// Whether they meet the ε asked for, or give any guarantee within the budget.
    pub met: bool,
}

/// Finds samples for one system and protocol.
#[derive(Clone, Debug)]
pub struct Tuner {
    system: System,
    protocol: Protocol,
    form: Form,
    kept: Params,
    run: Option<Run>,
}

impl Tuner {
    /// A tuner that is free to choose every sample.
    pub fn new(system: System, protocol: Protocol, form: Form) -> Self {
        Self { system, protocol, form, kept: Params::default(), run: None }
    }

    /// Has the samples meet the target by the [`RunBound`] of `run` too. If such a run has no bound,
    /// they are tuned for its first broadcast, and the target counts as missed.
    #[must_use]
    pub fn for_run(self, run: Run) -> Self {
        Self { run: Some(run), ..self }
    }

    /// Leaves the samples in `params` as they are, and chooses only the others.
    #[must_use]
    pub fn keeping(self, params: Params) -> Self {
        Self { kept: params.used_by(self.protocol), ..self }
    }

    /// The smallest G + E + R + D that meets `epsilon`. Under [`Form::Joint`], the fewest messages.
    ///
    /// If none does within [`MAX_TUNED_SAMPLE`], it gives the smallest ε that it found. If no samples
    /// give any guarantee, it gives those that would serve a tenth of Byzantine nodes. If kept samples
    /// are what misses the target, the others are sized as if none were kept.
    pub fn for_epsilon(&self, epsilon: f64) -> Result<Tuned, BoundsError> {
        require(
            (MIN_EPSILON..1.0).contains(&epsilon),
            format!("ε must be from {MIN_EPSILON:e} to below 1"),
        )?;
        self.form.admit(self.protocol)?;
        if self.config(self.kept).is_ok() {
            return self.judge(self.kept, epsilon);
        }
        // The search can land a little above the target: at large N it only estimates Sieve's bound,
        // and it leaves out what a run adds once.
        for margin in [1.0, 0.95, 0.8, 0.5, 0.1] {
            let each = self.for_each_broadcast(epsilon) * margin;
            let Some((params, _)) = self.search(each) else { break };
            let tuned = self.judge(params, epsilon)?;
            if tuned.met || self.has_no_bound() && tuned.bounds.epsilon <= epsilon {
                return Ok(tuned);
            }
        }
        self.judge(self.fallback(epsilon)?, epsilon)
    }

    /// The smallest ε for this average size of the samples that the protocol has.
    pub fn for_budget(&self, average_size: f64) -> Result<Tuned, BoundsError> {
        let within = (1.0..=MAX_TUNED_SAMPLE.into()).contains(&average_size);
        require(within, format!("the average sample size must be from 1 to {MAX_TUNED_SAMPLE}"))?;
        self.form.admit(self.protocol)?;
        let samples = self.protocol.spec().top_layer().map_or(0, |top| top.samples().len());
        let total = (average_size * samples as f64) as u32;
        let params = match self.safest(total, MIN_EPSILON, 0.02) {
            Some(params) => params,
            None => self.shrunk(total)?,
        };
        require(
            params.total() <= total,
            format!("the samples need {} slots, and the budget is {total}", params.total()),
        )?;
        self.judge(params, 1f64.next_down())
    }

    fn config(&self, params: Params) -> Result<Config, BoundsError> {
        Config::new(self.system.nodes(), self.protocol, params)
            .map_err(|why| BoundsError(why.to_string()))
    }

    fn judge(&self, params: Params, epsilon: f64) -> Result<Tuned, BoundsError> {
        let (config, byzantine) = (self.config(params)?, self.system.byzantine());
        let bounds = Bounds::of(&config, byzantine, self.form)?;
        let run =
            self.run.map(|run| RunBound::of(&config, byzantine, self.form, run)).transpose()?;
        let run_met = run.is_none_or(|run| run.planned().is_ok_and(|run| run.epsilon <= epsilon));
        Ok(Tuned { params, met: run_met && bounds.to_meet(byzantine) <= epsilon, bounds })
    }

    /// The run, if its bound depends on echo samples that can hold a Byzantine node.
    fn sampled_run(&self) -> Option<Run> {
        let has_echo = self.protocol.spec().top_layer() >= Some(TopLayer::Sieve);
        self.run.filter(|_| has_echo && self.system.byzantine() > 0)
    }

    /// Whether the run has no bound, whatever the samples.
    fn has_no_bound(&self) -> bool {
        self.sampled_run().is_some_and(|run| {
            let is_reused = run.samples == SampleUse::Reused && run.broadcasts > 1;
            is_reused && run.has_byzantine_sender(self.system)
        })
    }

    /// How much of a run's `epsilon` one broadcast may take.
    fn for_each_broadcast(&self, epsilon: f64) -> f64 {
        let fresh = self.sampled_run().filter(|run| run.samples == SampleUse::Fresh);
        fresh.map_or(epsilon, |run| (epsilon / run.broadcasts.max(1) as f64).max(FLOOR))
    }

    /// The form of ε_b to search with. The direct one is the larger, so meeting it meets both.
    fn eps_b_form(&self) -> Form {
        let is_needed = self.run.is_some_and(|run| run.has_byzantine_sender(self.system));
        if is_needed || self.form == Form::Joint { Form::Tight } else { self.form }
    }

    /// The smallest parameters for `epsilon`, and about the ε that they have.
    fn search(&self, epsilon: f64) -> Option<(Params, f64)> {
        let (mut params, floor) = (Params::default(), epsilon * 1e-4);
        let Some(top) = self.protocol.spec().top_layer() else { return Some((params, 0.0)) };
        if top == TopLayer::Murmur {
            params.gossip = Some(echo::least_gossip(self, epsilon)?);
            return Some((params, epsilon));
        }
        if self.form == Form::Joint {
            return joint::search(self, epsilon, floor);
        }
        let mut echoes = EchoSearch::new(self, epsilon, floor)?;
        let alone = echoes.best(epsilon, epsilon)?;
        if top == TopLayer::Sieve {
            (params.gossip, params.echo) = (Some(alone.gossip), Some(alone.echo));
            return Some((params, alone.validity.max(alone.consistency)));
        }
        let left = if self.kept.echo.is_some() { epsilon - alone.consistency } else { epsilon };
        let readies = ReadySearch::new(self, 0.6 * left, floor);
        let join = |e: EchoChoice, r: ReadyChoice| {
            let mut params = Params::default();
            (params.gossip, params.echo) = (Some(e.gossip), Some(e.echo));
            (params.ready, params.delivery) = (Some(r.ready), Some(r.delivery));
            (params, (e.validity + r.validity).max(e.consistency + r.risk))
        };
        let mut found = Vec::new();
        for ready in SHARES.into_iter().chain([1.0]).filter_map(|share| readies.best(share * left))
        {
            if let Some(echo) = echoes.best(epsilon - ready.validity, epsilon - ready.risk) {
                // Sieve seldom uses all its share of ε, so R and D are tuned again with the remainder.
                found.extend(
                    [Some(ready), readies.best(epsilon - echo.consistency)]
                        .into_iter()
                        .flatten()
                        .map(|ready| join(echo, ready)),
                );
            }
        }
        let meeting = found.into_iter().filter(|(_, reached)| *reached <= epsilon);
        meeting.min_by(|a, b| a.0.total().cmp(&b.0.total()).then(a.1.total_cmp(&b.1)))
    }

    /// The parameters with the least ε, down to `lowest` and to within `tolerance` in ln ε, whose
    /// sizes sum to at most `total`. That sum is close to linear in ln ε, which guides the guesses.
    fn safest(&self, total: u32, lowest: f64, tolerance: f64) -> Option<Params> {
        let (mut best, _) =
            self.search(MAX_USEFUL).filter(|(params, _)| params.total() <= total)?;
        let (mut reached, mut missed) = (log(MAX_USEFUL), log(lowest) - tolerance);
        let (mut tried, mut guess) =
            (vec![(reached, f64::from(best.total()))], (reached - 10.0).max(missed / 2.0));
        while reached - missed > tolerance && tried.len() < 16 {
            let found = self.search(exp(guess));
            match found {
                Some((params, epsilon)) if params.total() <= total => {
                    (best, reached) = (params, log(epsilon).min(guess))
                }
                _ => missed = guess,
            }
            let (last, size) = (
                tried[tried.len() - 1],
                found.map_or(f64::NAN, |(params, _)| params.total().into()),
            );
            tried.push((guess, size));
            let secant =
                guess + (f64::from(total) + 0.5 - size) * (guess - last.0) / (size - last.1);
            let inside = secant > missed + tolerance / 2.0 && secant < reached - tolerance / 2.0;
            guess = if inside { secant } else { missed.midpoint(reached) };
        }
        Some(best)
    }
}
