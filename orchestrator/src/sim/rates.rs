//! Violation rates beside their bounds: trials.json, and its form for a terminal.

use crate::status::Exit;
use sbr_analysis::numbers::counted;
use sbr_analysis::{Measure, Property, TrialResults};
use sbr_bounds::Form;
use sbr_format::{Folder, Guarantee, NoClaim, ProgramInfo, RunClaim, Sizes, rounded_up};
use sbr_protocol::{Protocol, Sampling};
use sbr_scenario::{Scenario, Senders};
use sbr_settings::Experiment;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

const SEEDS_SHOWN: usize = 5;

#[derive(Serialize)]
pub(super) struct Rates<'a> {
    trials: u32,
    planned: u32,
    seed: u64,
    broadcasts: u64,
    tolerates: u32,
    inconclusive: u32,
    left_model: u32,
    violations: &'a BTreeMap<Property, u32>,
    rates: BTreeMap<Property, FailureRate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    program: Option<ProgramInfo>,
    /// Why the program stopped the trials short.
    #[serde(skip_serializing_if = "Option::is_none")]
    program_failure: Option<&'a str>,
    /// The host whose loss stopped the trials short, and what Slurm said of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    lost_host: Option<&'a str>,
    /// The form of the bounds. This, `bounds` and `samples` are `None` for a program.
    bound: Option<&'a str>,
    /// As in the summary of one trial.
    bounds: Option<Guarantee>,
    samples: Option<Sampling>,
    /// A sentence for each proved bound that a measured rate is above.
    above_bound: Vec<String>,
    /// The same for the paper's figure and the chosen form's, which need not be proved.
    above_form: Vec<String>,
    failed: u32,
    failed_seeds: &'a [u64],
    messages_per_node: Option<f64>,
    bytes_per_node: Option<f64>,
    /// What a program's counts of bytes rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    sizes: Option<Sizes>,
    mean_latency_ms: Option<f64>,
    last_delivery_ms: Option<f64>,
    adversary: String,
    notes: &'a [String],
    #[serde(skip)]
    folder: &'a Folder,
    /// Whether trials.json has been written.
    #[serde(skip)]
    pub(super) is_saved: bool,
}

#[derive(Serialize)]
struct FailureRate {
    /// The share of all trials in which the property was seen broken.
    rate: Option<f64>,
    low: f64,
    high: f64,
    /// Whether a trial that breaks it has failed.
    promised: bool,
    /// One broadcast's proved ε times the broadcasts of a trial, or the run's bound if that is less.
    /// `None` for a program, and if the protocol itself does not promise the property.
    proved: Option<f64>,
    /// One broadcast's ε in the chosen form, times the broadcasts of a trial.
    bound: Option<f64>,
    /// The exact odds of the trials' attack on this property, where they are known.
    attack: Option<f64>,
}

/// The property that the scenario attacks, and the exact odds of success, if they are known for it.
fn exact_odds(scenario: &Scenario) -> Option<(Property, f64)> {
    let is_one_attack = scenario.broadcasts == 1 && scenario.senders == Senders::Byzantine;
    if !is_one_attack || scenario.byzantine == 0 || !scenario.faults.is_empty() {
        return None;
    }
    let odds = || sbr_settings::attack_odds(&scenario.config, scenario.byzantine).ok();
    match (scenario.adversary.to_string().as_str(), scenario.config.protocol()) {
        ("two-phase", Protocol::Sieve) => Some((Property::Consistency, odds()?.consistency?)),
        ("blackjack", Protocol::Contagion) => Some((Property::Totality, odds()?.totality?)),
        _ => None,
    }
}

/// A sentence for each figure that a rate exceeds, of the paper's and the chosen form's.
fn above_form(experiment: &Experiment, tally: &TrialResults) -> Vec<String> {
    let Experiment { scenario, guarantee, .. } = experiment;
    if scenario.program.is_some() {
        return Vec::new();
    }
    let chosen = guarantee.bound.parse().ok().filter(|&form| form != Form::Paper);
    // The paper's bounds can take seconds, and no rate of 0 is above them.
    let forms = [Form::Paper].into_iter().chain(chosen).filter(|_| tally.failed > 0);
    let bounds = |form| sbr_settings::bounds(&scenario.config, scenario.byzantine, form).ok();
    let forms = Vec::from_iter(forms.filter_map(|form| Some((form, bounds(form)?))));
    tally.excesses(&forms, scenario.all_broadcasts(), &RunClaim::default())
}

impl<'a> Rates<'a> {
    pub(super) fn new(
        experiment: &'a Experiment,
        planned: u32,
        tally: &'a TrialResults,
        lost_host: Option<&'a str>,
        folder: &'a Folder,
    ) -> Self {
        let (scenario, guarantee, trials) =
            (&experiment.scenario, &experiment.guarantee, tally.trials);
        let odds = exact_odds(scenario);
        let manifest = scenario.manifest();
        let (promises, protocol) = (manifest.promised(), manifest.protocol.built_in());
        let rate = |property: Property, broken: u32| {
            let is_bounded = protocol.is_some_and(|protocol| property.is_promised_by(protocol));
            // No duplication and integrity do not depend on the samples: they hold for certain.
            let certain = matches!(property, Property::NoDuplication | Property::Integrity);
            let of_trial = |own: Option<(_, f64)>| {
                let each = own.map_or(if certain { 0.0 } else { 1.0 }, |(_, bound)| bound);
                is_bounded.then(|| (each * scenario.all_broadcasts() as f64).min(1.0))
            };
            let is_own = |(name, _): &(&str, f64)| *name == property.name();
            let of_run = guarantee.run.properties.get(property.name()).copied();
            // A trial that was not played out may have been about to fail.
            let possible = broken + tally.inconclusive;
            FailureRate {
                rate: (trials > 0).then(|| f64::from(broken) / f64::from(trials)),
                low: sbr_bounds::confidence_interval(broken, trials).0,
                high: sbr_bounds::confidence_interval(possible, trials).1,
                promised: promises.includes(property),
                proved: of_trial(guarantee.proved.and_then(|it| it.properties().find(is_own)))
                    .map(|bound| bound.min(of_run.unwrap_or(1.0))),
                bound: of_trial(guarantee.properties().find(is_own)),
                attack: odds.filter(|&(attacked, _)| attacked == property).map(|(_, odds)| odds),
            }
        };
        let mut bounds = guarantee.clone();
        if let Some(why) = tally.voids_bound().filter(|_| bounds.run.epsilon.is_some()) {
            bounds.run = RunClaim::none(bounds.run.broadcasts, why);
        }
        let excesses = guarantee.proved.map_or(Vec::new(), |proved| {
            tally.excesses_of_proved(proved, scenario.all_broadcasts(), &bounds.run)
        });
        let reservation = match bounds.run.epsilon {
            Some(_) => "",
            None => "; but it does not apply to these trials",
        };
        Self {
            program: manifest.program,
            program_failure: tally.program_failure.as_deref(),
            lost_host,
            bounds: protocol.map(|_| bounds),
            samples: protocol.map(|_| scenario.config.sampling()),
            above_bound: excesses.into_iter().map(|excess| excess + reservation).collect(),
            above_form: above_form(experiment, tally),
            trials,
            planned,
            seed: scenario.seed,
            broadcasts: scenario.broadcasts,
            tolerates: scenario.tolerates(),
            inconclusive: tally.inconclusive,
            left_model: tally.left_model,
            violations: &tally.violations,
            rates: tally.violations.iter().map(|(&p, &broken)| (p, rate(p, broken))).collect(),
            bound: protocol.map(|_| guarantee.bound.as_str()),
            failed: tally.failed,
            failed_seeds: &tally.failed_seeds,
            messages_per_node: tally.mean(Measure::Messages),
            bytes_per_node: tally.mean(Measure::Bytes),
            sizes: tally.sizes,
            mean_latency_ms: tally.mean(Measure::MeanLatency),
            last_delivery_ms: tally.mean(Measure::LastDelivery),
            adversary: scenario.adversary.to_string(),
            notes: &tally.notes,
            folder,
            is_saved: false,
        }
    }

    /// The exit status, and the same in words.
    pub(super) fn verdict(&self) -> (Exit, String) {
        let Self { trials, planned, failed, inconclusive, is_saved, .. } = *self;
        let has_broken_down = self.program_failure.or(self.lost_host).is_some();
        let (status, words) = if failed > 0 {
            (Exit::Failure, format!("VIOLATED in {failed} of {trials} trials"))
        } else if inconclusive > 0 || trials < planned || has_broken_down {
            (Exit::Inconclusive, "inconclusive: no violation was seen".into())
        } else if !is_saved {
            (
                Exit::Inconclusive,
                "inconclusive: no violation was seen, but trials.json was not saved".into(),
            )
        } else {
            (Exit::Success, format!("holds in {trials} of {trials} trials"))
        };
        let was_interrupted = trials < planned && !has_broken_down;
        (if was_interrupted { Exit::Interrupted } else { status }, words)
    }

    fn caveats(&self) -> Vec<String> {
        let Self { trials, planned, broadcasts, inconclusive, left_model, .. } = *self;
        let mut lines = self.above_form.clone();
        if trials < planned {
            let how = match (self.program_failure, self.lost_host) {
                (Some(_), _) => "the program failed",
                (None, Some(_)) => "inconclusive: stopped",
                (None, None) => "interrupted",
            };
            lines.push(format!("{how} after {trials} of {planned} trials"));
            lines.extend(self.lost_host.map(sbr_format::text::printable));
        }
        if let Some(bounds) = self.bounds.as_ref().filter(|_| broadcasts > 1) {
            let is_void = bounds.run.cause == Some(NoClaim::ReusedSamples);
            let condition = if is_void { ", but only if its samples are fresh" } else { "" };
            lines.push(format!(
                "a trial has {broadcasts} broadcasts, so its bound is at most {broadcasts} times one broadcast's{condition}"
            ));
        }
        if inconclusive > 0 {
            lines.push(format!(
                "{inconclusive} trials were inconclusive; the upper limits count them as failures"
            ));
        }
        if left_model > 0 && self.bounds.is_some() {
            lines.push(format!(
                "{left_model} trials left the paper's model, where the bounds say nothing"
            ));
        }
        lines.extend(self.notes.iter().map(|note| sbr_format::text::printable(note)));
        lines
    }
}

/// Three significant digits, rounded by `round`.
fn figure(value: f64, round: fn(f64) -> f64) -> String {
    if value <= 0.0 {
        return "0".into();
    }
    let decimals = (2.0 - value.log10().floor()) as usize;
    let scale = 10f64.powi(decimals as i32);
    format!("{:.decimals$}", round(value * scale) / scale)
}

impl fmt::Display for Rates<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "tolerates   {}", counted(self.tolerates.into(), "faulty node"))?;
        if let Some(bounds) = &self.bounds {
            writeln!(f, "run bound   {}", bounds.run_line())?;
        }
        let broken = format!("of {}", self.trials);
        let last = match &self.bounds {
            Some(bounds) => format!("{:14}{}", "proved bound", bounds.form_name()),
            None => "promised".into(),
        };
        writeln!(f, "{:16}{broken:>12}  {:34}{last}", "violated", "rate (95% interval)")?;
        for (property, &FailureRate { rate, low, high, promised, proved, bound, attack }) in
            &self.rates
        {
            let (low, high) = (figure(low, f64::floor), figure(high, f64::ceil));
            let measured = match rate {
                Some(rate) if rate > 0.0 => {
                    format!("{} ({low} to {high})", figure(rate, f64::round))
                }
                _ => format!("≤ {high}"),
            };
            let in_words = |bound| match bound {
                None | Some(1.0) => "no guarantee".into(),
                Some(bound) => rounded_up(bound),
            };
            let bound = match (self.program.is_some(), promised) {
                (true, true) => "yes".into(),
                (true, false) => "no".into(),
                (false, true) => format!("{:14}{}", in_words(proved), in_words(bound)),
                (false, false) => "not promised".into(),
            };
            let odds = match attack {
                None => String::new(),
                Some(..1e-40) => "; the attack's exact odds are under 1e-40".into(),
                Some(odds) => format!("; the attack's exact odds are {odds:.2e}"),
            };
            writeln!(
                f,
                "{property:16}{:>12}  {measured:34}{bound}{odds}",
                self.violations[property]
            )?;
        }
        writeln!(f, "verdict     {}", self.verdict().1)?;
        self.above_bound.iter().try_for_each(|line| writeln!(f, "ABOVE BOUND {line}"))?;
        self.caveats().iter().try_for_each(|line| writeln!(f, "note        {line}"))?;
        let Some(first) = self.failed_seeds.first() else { return Ok(()) };
        let shown = Vec::from_iter(self.failed_seeds.iter().take(SEEDS_SHOWN).map(u64::to_string));
        write!(f, "failed      seeds {}", shown.join(" "))?;
        match self.failed_seeds.len() - shown.len() {
            0 => writeln!(f)?,
            more if self.is_saved => writeln!(f, ", and {more} more in trials.json")?,
            more => writeln!(f, ", and {more} more")?,
        }
        let file = self.folder.experiment();
        let file = file.to_string_lossy();
        writeln!(f, "repeat one  sbr sim {} --seed {first}", sbr_format::text::shell_word(&file))
    }
}
