//! Gets an experiment with a user's program ready to run.

use crate::console;
use crate::run::preflight;
use anyhow::{Context, ensure};
use sbr_format::ClockKind;
use sbr_format::Property;
use sbr_format::text::{printable, shown};
use sbr_scenario::{Program, Scenario, Senders};
use sbr_settings::Experiment;
use std::time::Duration;

/// Prints the experiment's command, if it has one, and starts it once to learn what it offers. Refuses
/// an experiment that needs more.
pub(crate) fn prepare(
    experiment: &mut Experiment,
    time: ClockKind,
    wall_limit: Option<Duration>,
) -> anyhow::Result<()> {
    if let Some(program) = &experiment.scenario.program {
        console::note(format_args!("running {}", command_and_place(program)));
    }
    learn_offers(experiment, time, wall_limit)
}

/// The commands, as a terminal may show them, and their folder unless that is the current one.
pub(crate) fn command_and_place(program: &Program) -> String {
    let place = Some(&program.dir).filter(|dir| std::env::current_dir().ok().as_ref() != Some(dir));
    let place = place.map_or(String::new(), |dir| format!(", in {}", shown(dir)));
    let own = program.byzantine.as_ref().map_or(String::new(), |own| {
        format!(" and, for Byzantine nodes, `{}`", printable(&own.command))
    });
    format!("`{}`{own}{place}", printable(&program.command))
}

/// A notice of what the run waits for, once its programs have `taken` a while to start.
pub(crate) fn word_on_slow_start(scenario: &Scenario, taken: Duration) -> Option<String> {
    let program = scenario.program.as_ref().filter(|_| taken >= sbr_program::SLOW_START)?;
    Some(format!(
        "waiting for {} nodes to answer `init`, each for up to {} s (--start-timeout)",
        scenario.config.nodes(),
        program.start_timeout.as_secs_f64()
    ))
}

/// As [`prepare`], for a caller that has printed the command.
pub(crate) fn learn_offers(
    experiment: &mut Experiment,
    time: ClockKind,
    wall_limit: Option<Duration>,
) -> anyhow::Result<()> {
    let scenario = &experiment.scenario;
    let Some(program) = &scenario.program else { return Ok(()) };
    if experiment.hosts.is_none() {
        preflight::check_programs(scenario, experiment.trials.is_some())?;
    }
    let mut program = sbr_program::probe(scenario, program, wall_limit, &console::note)?;
    if program.bare_init {
        console::note("it failed on an `init` with sbr's keys, so it gets only Maelstrom's");
    }
    let offers = program.offers;
    ensure!(
        offers.done || time == ClockKind::Wall,
        "virtual time needs a program that offers \"done\" in its `init_ok`, and this one does not; `sbr run` runs it on the wall clock"
    );
    let needs_deliver = "needs a program that offers \"deliver\" in its `init_ok`, since a `read` does not say whose value it shows";
    let may_equivocate = scenario.byzantine > 0 && scenario.senders != Senders::Correct;
    ensure!(offers.deliver || !may_equivocate, "a Byzantine sender {needs_deliver}");
    let promises_consistency =
        scenario.promises.iter().flatten().any(|&it| it == Property::Consistency);
    ensure!(offers.deliver || !promises_consistency, "judging consistency {needs_deliver}");
    // A script holds all that the Byzantine nodes say, so their program does not run beside one.
    if scenario.script.is_none() {
        sbr_program::probe_byzantine(scenario, &mut program, wall_limit, &console::note)
            .context("the Byzantine program cannot be used")?;
    }
    experiment.set_offering_program(program);
    Ok(())
}
