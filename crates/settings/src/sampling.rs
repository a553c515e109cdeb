//! Whether an experiment's samples are fresh or reused, and the bound of its whole run.

use crate::{Settings, tuning, values};
use anyhow::{Result, anyhow};
use sbr_bounds::{Broadcasters, Form, Run, SampleUse};
use sbr_format::{Guarantee, NoClaim, RunTerms};
use sbr_protocol::Sampling;
use sbr_scenario::Scenario;

impl Settings {
    /// Whether the experiment draws samples for each broadcast, stated or not.
    pub fn sampling(&self) -> Result<Sampling> {
        Ok(self.untuned()?.scenario.config.sampling())
    }

    /// The run whose bound the tuned samples must also meet. `None` if the bound of one broadcast is
    /// enough, as with correct senders, or if no samples could give the run a bound.
    pub fn run_to_tune_for(&self) -> Result<Option<Run>> {
        let scenario = self.untuned()?.scenario;
        let run = run_of(&scenario);
        let is_bounded = run.samples == SampleUse::Fresh || run.broadcasts == 1;
        let has_votes = scenario.config.params().echo.is_some();
        if !has_votes || scenario.has_byzantine_senders() {
            return Ok((has_votes && is_bounded).then_some(run));
        }
        Ok(least_run(self.form()?, scenario.config.sampling()))
    }

    /// Sets fresh or reused samples. By default they are fresh where reuse would void their ε.
    pub(crate) fn choose_sampling(
        &self,
        scenario: &mut Scenario,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let protocol = scenario.config.protocol();
        let fixed = self.optional("params", values::params)?.unwrap_or_default().used_by(protocol);
        let can_be_learnt = scenario.has_byzantine_senders() && scenario.all_broadcasts() > 1;
        let unstated =
            if fixed.total() == 0 && can_be_learnt { Sampling::Fresh } else { Sampling::Reused };
        let stated = self.optional("samples", values::named)?;
        scenario.config = scenario.config.with_sampling(stated.unwrap_or(unstated));
        if stated.is_some_and(|stated| stated != scenario.config.sampling()) {
            warnings.push(format!(
                "{protocol} has no echo, ready or delivery sample, so samples = fresh has no effect"
            ));
        }
        Ok(())
    }
}

/// The run to tune for where only one broadcast is held to the target. Under the joint bound, fresh
/// samples add the risk of gossip to totality, which the tuner counts only as a part of a run.
pub(crate) fn least_run(form: Form, sampling: Sampling) -> Option<Run> {
    (form == Form::Joint && sampling == Sampling::Fresh)
        .then(|| Run::new(SampleUse::Fresh, Broadcasters::Any, 1))
}

fn run_of(scenario: &Scenario) -> Run {
    let is_fresh = scenario.config.sampling() == Sampling::Fresh;
    Run::new(
        if is_fresh { SampleUse::Fresh } else { SampleUse::Reused },
        if scenario.has_byzantine_senders() { Broadcasters::Any } else { Broadcasters::Correct },
        scenario.all_broadcasts(),
    )
}

/// Adds the bound of the whole `scenario` to the bounds of `one` broadcast with its samples.
pub(crate) fn guarantee(scenario: &Scenario, one: Guarantee) -> Result<Guarantee> {
    let run = run_of(scenario);
    let bound = tuning::proved_run(&scenario.config, scenario.byzantine, run)
        .map_err(|why| anyhow!(why))?;
    let cause = |why| match why {
        sbr_bounds::NoBound::ReusedSamples => NoClaim::ReusedSamples,
        _ => NoClaim::TooManyByzantine,
    };
    // A bound that ends at all is over by the second broadcast.
    let ends = (0..=2).find_map(|count| Some((count, cause(bound.after(count).err()?))));
    // Who sends matters only to samples that must stay secret.
    let byzantine_senders =
        scenario.has_byzantine_senders() || scenario.config.params().echo.is_none();
    let risks = RunTerms::named(bound.risks());
    let terms = RunTerms { planned: run.broadcasts, byzantine_senders, risks, ends };
    Ok(Guarantee { run: terms.claim(0, false), run_terms: Some(terms), ..one })
}
