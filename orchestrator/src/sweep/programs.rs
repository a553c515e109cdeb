//! The users' programs in a sweep: each is named, and then tried, before any point is measured.

use super::unless_stopped;
use crate::signals::StopFlag;
use crate::{console, programs};
use anyhow::{Context, Result, ensure};
use sbr_format::ClockKind;
use sbr_settings::Experiment;
use sbr_sweep::{Backend, Plan, Point};
use std::collections::BTreeSet;

/// For each program and each thing required of it, the first point that requires it.
#[derive(Default)]
pub(super) struct Demands<'a> {
    seen: BTreeSet<String>,
    firsts: Vec<(&'a Point, Plan)>,
}

impl<'a> Demands<'a> {
    pub(super) fn add(&mut self, point: &'a Point, plan: Plan) {
        let scenario = &plan.experiment.scenario;
        let Some(program) = &scenario.program else { return };
        let needs = (plan.engine, scenario.has_byzantine_senders(), &scenario.promises);
        if self
            .seen
            .insert(format!("{:?}", (&program.command, &program.byzantine, &program.dir, needs)))
        {
            self.firsts.push((point, plan));
        }
    }

    pub(super) fn print_commands(&self) {
        let all =
            self.firsts.iter().filter_map(|(_, plan)| plan.experiment.scenario.program.as_ref());
        for command in BTreeSet::from_iter(all.map(programs::command_and_place)) {
            console::note(format_args!("the sweep runs {command}"));
        }
    }

    /// Refuses a program that does not start, or offers too little. False if interrupted.
    pub(super) fn are_met(&self, stop: &StopFlag) -> Result<bool> {
        for (point, plan) in &self.firsts {
            // The table has no column for it, so its rows could not be told from the others.
            ensure!(
                !plan.experiment.scenario.has_byzantine_program(),
                "{point}: a sweep cannot have a byzantine-program; `sbr sim --trials` can"
            );
            if with_offers(plan, stop).with_context(|| point.to_string())?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The plan's experiment, with what its program offers, if it has one. `None` if interrupted.
fn with_offers(plan: &Plan, stop: &StopFlag) -> Result<Option<Experiment>> {
    let (mut experiment, is_simulated) = (plan.experiment.clone(), plan.engine == Backend::Sim);
    experiment.trials = is_simulated.then_some(plan.trials);
    let time = if is_simulated { ClockKind::Virtual } else { ClockKind::Wall };
    let ask = move || programs::learn_offers(&mut experiment, time, None).map(|()| experiment);
    unless_stopped(stop, ask)?.transpose()
}

/// Gives a plan its program's offers, and the clock that its real runs will follow, so that its row
/// names what was measured. `None` if interrupted.
pub(super) fn fitted(point: &Point, mut plan: Plan, stop: &StopFlag) -> Result<Option<Plan>> {
    let Some(mut experiment) = with_offers(&plan, stop)? else { return Ok(None) };
    experiment.trials = plan.experiment.trials;
    if plan.engine == Backend::Run {
        experiment.fit_clock()?;
    }
    for warning in &experiment.warnings[plan.experiment.warnings.len()..] {
        console::warn(format_args!("{point}: {warning}"));
    }
    plan.experiment = experiment;
    Ok(Some(plan))
}
