//! Measuring a point on real processes, with an `sbr run` for each trial.

use crate::results::save_experiment;
use crate::signals::StopFlag;
use crate::status::Exit;
use crate::sys;
use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;
use rustix::process::{Pid, Signal, kill_process};
use sbr_analysis::TrialResults;
use sbr_analysis::TrialSums;
use sbr_format::Folder;
use sbr_scenario::Program;
use sbr_settings::{PROGRAM_COPIES, SavedProgram};
use sbr_sweep::Plan;
use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

/// How often a wait looks for Ctrl-C.
pub(super) const POLL: Duration = Duration::from_millis(20);

const EXPERIMENT: &str = "experiment.toml";

/// Runs a point's trials, and keeps each one's results under `folder`. `None` if interrupted.
pub(super) fn run(
    plan: &Plan,
    folder: &Path,
    bar: &ProgressBar,
    stop: &StopFlag,
) -> Result<Option<TrialResults>> {
    prepare(plan, folder).with_context(|| format!("cannot prepare {}", folder.display()))?;
    let mut sums = TrialSums::listing(true);
    for trial in 0..plan.trials {
        let seed = plan.run_seed(trial);
        let name = format!("seed-{seed}");
        let program = plan.experiment.scenario.program.as_ref();
        if stop.is_asked() || !run_once(folder, &name, seed, program, stop)? {
            return Ok(None);
        }
        // A failure is ignored: it leaves only a second copy or a path.
        let _ = tidy(folder, &name, program);
        let results = Folder::new(folder.join(name));
        let summary = sbr_analysis::check(&results)?;
        // A full disk is no result of the point, which a resumed sweep must measure again.
        if summary.write_error.is_some() || !results.report().is_file() {
            let why = summary.write_error.or(summary.cause).unwrap_or("it has no report".into());
            bail!("the results in {} are incomplete: {why}", results.root().display());
        }
        sums.add(trial, &summary);
        bar.inc(1);
    }
    Ok(Some(sums.finish()))
}

/// Writes the point's experiment in place of whatever an interrupted attempt left.
fn prepare(plan: &Plan, folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)?;
    let scenario = &plan.experiment.scenario;
    let program = scenario.program.as_ref().map(|program| SavedProgram::save(program, folder));
    save_experiment(
        &Folder::new(folder),
        &plan.experiment,
        program.as_ref(),
        scenario.faults.clone(),
    )
}

/// Removes the full paths that a trial has left, and lets it share the point's copy of the program.
fn tidy(folder: &Path, name: &str, program: Option<&Program>) -> std::io::Result<()> {
    let latest = folder.join(crate::results::LATEST);
    fs::remove_file(&latest)?;
    latest.parent().map_or(Ok(()), fs::remove_dir)?;
    let Some(program) = program else { return Ok(()) };
    let log = folder.join(format!("{name}.log"));
    let place = format!(", in {}\n", sbr_format::text::shown(&program.dir));
    fs::write(&log, fs::read_to_string(&log)?.replacen(&place, "\n", 1))?;
    let copies = folder.join(name).join(PROGRAM_COPIES);
    fs::remove_dir_all(&copies)?;
    std::os::unix::fs::symlink(Path::new("..").join(PROGRAM_COPIES), copies)
}

/// Runs one trial as `sbr run`. Returns false if it was interrupted.
fn run_once(
    folder: &Path,
    name: &str,
    seed: u64,
    program: Option<&Program>,
    stop: &StopFlag,
) -> Result<bool> {
    let log = folder.join(format!("{name}.log"));
    let mut command = sys::this_program()?;
    // The run is killed, not asked to stop: a resumed sweep discards its folder, and it must not
    // write there by then.
    let mut child = sys::kill_with_parent(&mut command)
        .args(["run", EXPERIMENT, "--json", "--out", name, "--seed", &seed.to_string()])
        .args(program.iter().flat_map(|program| ["--program-dir".into(), program.dir.join("")]))
        // In any other folder, the run would move the user's results/latest.
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(&log).with_context(|| format!("cannot write {}", log.display()))?)
        .spawn()
        .context("cannot start sbr run")?;
    let mut told = false;
    let ended = loop {
        if let Some(ended) = child.try_wait()? {
            break ended;
        }
        if stop.is_asked() && !told {
            // A signal from `kill`, unlike Ctrl-C, has reached only this process.
            told = kill_process(Pid::from_child(&child), Signal::TERM).is_ok();
        }
        std::thread::sleep(POLL);
    };
    let is = |status| ended.code() == Some(status as i32);
    // Ctrl-C can end a run that is not yet listening for it, before this process has heard it.
    let signalled = matches!(ended.signal(), Some(libc::SIGINT | libc::SIGTERM | libc::SIGHUP));
    if stop.is_asked() || signalled || is(Exit::Interrupted) {
        return Ok(false);
    }
    if ![Exit::Success, Exit::Failure, Exit::Inconclusive].into_iter().any(is) {
        let said = sbr_format::text::read(&log).unwrap_or_default();
        bail!("sbr run failed ({ended}): {}", said.lines().last().unwrap_or("it gave no cause"));
    }
    Ok(true)
}
