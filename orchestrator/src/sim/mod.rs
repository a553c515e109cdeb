//! `sbr sim`: an experiment in virtual time.

mod rates;
pub(crate) mod script;
mod trials;

use crate::programs::word_on_slow_start;
use crate::results::Results;
use crate::signals::StopFlag;
use crate::status::Exit;
use crate::{console, sys};
use anyhow::ensure;
use indicatif::{ProgressBar, ProgressStyle};
use sbr_format::trace::TraceFile;
use sbr_format::{End, Moment};
use sbr_settings::{Experiment, Flags, Net};
use sbr_sim::{Recorder, Simulation};
use std::cell::Cell;
use std::time::{Duration, Instant};

pub(crate) fn main(flags: &Flags) -> anyhow::Result<Exit> {
    let mut settings = flags.settings()?;
    if settings.trials()?.is_some() {
        settings.one_broadcast_unless_stated();
    }
    settings.require_trials_for_hosts()?;
    settings.screen(preflight)?;
    let mut experiment = settings.resolve()?;
    preflight(&experiment)?;
    experiment.hint = settings.joint_saving()?;
    let stop = StopFlag::catch()?;
    // Only a script's timeout is wall time.
    let timeout = experiment.timeout.filter(|_| experiment.scenario.script.is_some());
    stop.exit_during(|| {
        crate::programs::prepare(&mut experiment, sbr_format::ClockKind::Virtual, timeout)
    })?;
    match experiment.trials {
        Some(count) => trials::play(&experiment, count, &stop),
        None if experiment.scenario.script.is_some() => script::main(&experiment, &stop),
        None => play_once(&experiment, &stop),
    }
}

/// Refuses a simulation that memory cannot hold. Other hosts are asked once Slurm has given them.
pub(crate) fn preflight(experiment: &Experiment) -> anyhow::Result<()> {
    if experiment.hosts.is_some() {
        return Ok(());
    }
    let needed = sbr_sim::memory_needed(&experiment.scenario);
    let available = sys::available_memory().unwrap_or(u64::MAX);
    ensure!(
        needed <= available,
        "the simulation needs about {} MiB of memory, and {} MiB are available; lower --nodes or \
         --broadcasts, or use smaller samples",
        needed >> 20,
        available >> 20
    );
    Ok(())
}

fn introduce(experiment: &Experiment) {
    experiment.warnings.iter().for_each(console::warn);
    if experiment.net == Net::Mesh {
        console::warn("the simulator has one network, so net = mesh has no effect on its links");
    }
    console::note(experiment.introduction());
}

/// A progress bar, which shows only if standard error is a terminal.
pub(crate) fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    let bar = ProgressBar::new(length).with_style(style.unwrap_or(ProgressStyle::default_bar()));
    let weak = bar.downgrade();
    let keep_ticking = move || {
        while weak.upgrade().filter(|bar| !bar.is_finished()).map(|bar| bar.tick()).is_some() {
            std::thread::sleep(Duration::from_millis(100));
        }
    };
    // indicatif's own ticker panics if threads are limited. Without one, the bar moves as the work does.
    let _ = std::thread::Builder::new().spawn(keep_ticking);
    bar
}

fn play_once(experiment: &Experiment, stop: &StopFlag) -> anyhow::Result<Exit> {
    let results = Results::create(experiment, "sim")?;
    results.mark_latest();
    introduce(experiment);
    let bar = progress_bar(0, "{spinner} {human_pos} ms of virtual time, after {elapsed}");
    let (began, has_explained_start) = (Instant::now(), Cell::new(false));
    let progress = |now: Moment| {
        if now == Moment::ZERO
            && !has_explained_start.get()
            && let Some(word) = word_on_slow_start(&experiment.scenario, began.elapsed())
        {
            has_explained_start.set(true);
            bar.suspend(|| console::note(word));
        }
        let ms = now.as_micros() / 1000;
        if bar.position() != ms {
            bar.set_position(ms);
        }
        !stop.is_asked()
    };
    let mut recorder = Recorder::new(&results.folder, &results.manifest, &progress);
    recorder.trace = results.start_trace(experiment)?;
    let simulation = Simulation::new(&experiment.scenario, experiment.hold_limit)
        .trace(experiment.trace.as_ref());
    let programs = sbr_program::ProgramOptions {
        folder: Some(&results.folder),
        check_determinism: true,
        ..Default::default()
    };
    let mut outcome = simulation.timeout(experiment.timeout).programs(programs).run(&mut recorder);
    outcome.trace = recorder.trace.as_ref().map(TraceFile::extent);
    if let Err(error) = recorder.flush() {
        (outcome.end, outcome.cause) = (End::Failed, Some(error.to_string()));
    }
    // Printed in full, since the summary cuts a long cause short, and with it the program's stderr.
    let failure = outcome.cause.clone().filter(|_| !outcome.failed_nodes.is_empty());
    let checked = results.save_and_check(outcome);
    bar.finish_and_clear();
    failure.iter().for_each(console::note);
    Ok(results.finish(checked, experiment.json))
}
