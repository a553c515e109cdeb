//! `sbr sweep`: checks the points of a [`Sweep`], measures each with its engine, and saves the plots.

mod hosts;
mod processes;
mod programs;

use crate::signals::StopFlag;
use crate::status::Exit;
use crate::{console, sys};
use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use processes::POLL;
use programs::Demands;
use sbr_analysis::TrialResults;
use sbr_experiments::SWEEPS;
use sbr_settings::Experiment;
use sbr_sim::Trials;
use sbr_sweep::{Backend, Drawing, Earlier, Plan, Point, Preflight, Row, Sweep, SweepStore};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[arg(value_hint = clap::ValueHint::FilePath, help = format!(
        "A TOML file with an experiment's keys and a [grid] of their values, or the name of a \
         sweep that comes with sbr ({})", SWEEPS.names()))]
    file: PathBuf,
    /// The folder for the table and the plots. A sweep there is resumed or extended
    /// [default: results/sweep-<the file's name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Check and list the points, and run none
    #[arg(long)]
    dry_run: bool,
    /// Play the trials on so many hosts of a Slurm cluster, in one job [default: this machine alone]
    #[arg(long, value_name = "COUNT", value_parser = sbr_settings::host_count, overrides_with = "hosts")]
    hosts: Option<u32>,
    /// With --hosts: an option for srun, such as --srun-arg=--mem=8G. Repeat the flag for more
    #[arg(long, value_name = "OPTION", value_parser = sbr_settings::srun_option)]
    #[arg(requires = "hosts", allow_hyphen_values = true)]
    srun_arg: Vec<String>,
    /// How long each process of a program may take to start and answer init [default: the file's, or 60s]
    #[arg(long, value_name = "TIME", value_parser = sbr_settings::timeout)]
    #[arg(overrides_with = "start_timeout", allow_hyphen_values = true)]
    start_timeout: Option<std::time::Duration>,
}

/// Where the points are measured.
#[derive(Clone, Copy, PartialEq)]
enum MeasuredOn {
    ThisMachine,
    /// A cluster's hosts, whose memory is known only once Slurm has allocated them.
    Hosts,
}

impl Args {
    fn place(&self) -> MeasuredOn {
        if self.hosts.is_some() { MeasuredOn::Hosts } else { MeasuredOn::ThisMachine }
    }
}

impl Preflight for MeasuredOn {
    fn check_processes(&self, nodes: u32) -> Result<()> {
        ensure!(
            *self == Self::ThisMachine,
            "--hosts spreads simulated trials, and this point has engine = \"run\"; use the \
             simulator, or leave out --hosts"
        );
        crate::run::preflight::check_size(nodes)
    }

    fn check(&self, engine: Backend, experiment: &Experiment) -> Result<()> {
        match engine {
            Backend::Sim if *self == Self::Hosts => Ok(()),
            Backend::Sim => crate::sim::preflight(experiment),
            Backend::Run => crate::run::preflight::check(experiment),
            Backend::Bounds => Ok(()),
        }
    }
}

pub(crate) fn main(args: &Args) -> Result<Exit> {
    let sweep = Sweep::open(&args.file)?;
    let stop = StopFlag::catch()?;
    let (folder, total) = (args.out.as_ref().unwrap_or(&sweep.out), sweep.points.len());
    // No folder is made before the points are checked. Points that an old one holds skip the check.
    let mut earlier = if args.dry_run { None } else { Earlier::open(folder, &sweep.points)? };
    let mut demands = Demands::default();
    let is_checked = check(&sweep, args, earlier.as_mut(), &mut demands, &stop)?;
    sweep.changed_copies().iter().for_each(console::warn);
    sweep.unfair_comparison().into_iter().for_each(console::warn);
    demands.print_commands();
    if !is_checked || !args.dry_run && !demands.are_met(&stop)? {
        console::note("interrupted while checking the points");
        return Ok(Exit::Interrupted);
    }
    if args.dry_run {
        return sweep.points.iter().try_for_each(console::print).map(|()| Exit::Success);
    }

    let mut store =
        earlier.map_or_else(|| SweepStore::create(folder), |earlier| resume(earlier, total))?;
    // The rows that there are can be read and drawn without the copy.
    match sweep.save_copy(folder) {
        Ok(gaps) => crate::results::tell_gaps(&gaps),
        Err(error) => console::warn(format_args!("{error:#}")),
    }
    let ended = match args.hosts {
        Some(count) => hosts::measure_rest(&sweep, (count, args), &mut store, &stop),
        None => measure_rest(&sweep, args, &mut store, &stop),
    };
    let ended = ended.inspect_err(console::error);
    store.sort_table().err().iter().for_each(|error| console::warn(format_args!("{error:#}")));
    let (rows, mut files) = (store.rows(), vec![store.table()]);
    let mut keep = |written: Result<PathBuf>| match written {
        Err(error) if rows.len() < total => {
            console::warn(format_args!("{error:#}"));
            Ok(())
        }
        written => written.map(|path| files.push(path)).context("the table is complete"),
    };
    keep(write_trials(&store))?;
    for plot in &sweep.plots {
        let path = folder.join(format!("{}.svg", plot.name));
        let Drawing { svg, undrawn } = plot.draw(rows);
        match svg {
            Some(svg) => {
                keep(sbr_format::atomic::write(&path, svg).map(|()| path).map_err(Into::into))?;
                undrawn
                    .iter()
                    .for_each(|it| console::warn(format_args!("{}.svg: {it}", plot.name)));
            }
            None if rows.len() < total => {}
            None => console::warn(format_args!("no point has values for the plot {}", plot.name)),
        }
    }
    let (status, verdict) = verdict(rows);
    console::print(format_args!("{} of {total} points{verdict}", rows.len()))?;
    files.iter().try_for_each(|file| console::print(file.display()))?;
    if rows.len() >= total {
        return Ok(status);
    }
    let status = ended.map_or(Exit::Inconclusive, |()| Exit::Interrupted);
    console::note("the sweep is unfinished; the same command resumes it");
    Ok(status)
}

fn write_trials(store: &SweepStore) -> Result<PathBuf> {
    let (path, lacking) = store.write_trials()?;
    if lacking > 0 {
        let why = "an earlier release measured them, or their files in trials/ are gone";
        console::warn(format_args!("trials.csv lacks {lacking} of the points: {why}"));
    }
    Ok(path)
}

fn resume(earlier: Earlier, total: usize) -> Result<SweepStore> {
    let (store, superseded) = earlier.resume()?;
    let done = store.rows().len();
    if done > 0 {
        console::note(format_args!("resuming: {done} of {total} points are done"));
    }
    let older = store.rows().iter().filter(|row| row.is_from_other_release()).count();
    if older > 0 {
        console::warn(format_args!(
            "another release of sbr measured {older} of them, and may have given other results; to \
             measure them again, choose a new folder with --out"
        ));
    }
    if superseded > 0 {
        let rows = if superseded == 1 { "row no longer matches" } else { "rows no longer match" };
        let path = store.superseded();
        console::note(format_args!("{superseded} {rows} a point; moved to {}", path.display()));
    }
    Ok(store)
}

/// Resolves every point that has no row, and warns once of each doubt. It starts no program. False
/// if interrupted.
fn check<'a>(
    sweep: &'a Sweep,
    args: &Args,
    mut earlier: Option<&mut Earlier>,
    demands: &mut Demands<'a>,
    stop: &StopFlag,
) -> Result<bool> {
    const MOST_WARNINGS: usize = 5;
    let is_done = |point| earlier.as_ref().is_some_and(|earlier| earlier.has(point));
    let points = Vec::from_iter(sweep.points.iter().filter(|point| !is_done(point)));
    points
        .iter()
        .try_for_each(|point| point.screen(&args.place()).with_context(|| point.to_string()))?;
    let bar = progress("checking points", points.len() as u64);
    let mut warned = BTreeSet::new();
    for point in points {
        let Some(plan) = plan(point, args, stop)? else { return Ok(false) };
        if let Some(earlier) = &mut earlier {
            earlier.match_plan(point, &plan)?;
        }
        for warning in &plan.experiment.warnings {
            if warned.len() < MOST_WARNINGS && warned.insert(warning.clone()) {
                bar.suspend(|| console::warn(format_args!("{point}: {warning}")));
            }
        }
        demands.add(point, plan);
        bar.inc(1);
    }
    Ok(true)
}

fn plan(point: &Point, args: &Args, stop: &StopFlag) -> Result<Option<Plan>> {
    let (own, place) = (point.clone(), args.place());
    let plan = unless_stopped(stop, move || own.plan(&place))?.transpose();
    let mut plan = plan.with_context(|| point.to_string())?;
    if let Some(program) = plan.as_mut().and_then(|plan| plan.experiment.scenario.program.as_mut())
    {
        program.start_timeout = args.start_timeout.unwrap_or(program.start_timeout);
    }
    Ok(plan)
}

/// Adds a row for each point that has none, until one fails or the user stops it.
fn measure_rest(sweep: &Sweep, args: &Args, store: &mut SweepStore, stop: &StopFlag) -> Result<()> {
    for point in &sweep.points {
        if store.has(point) {
            continue;
        }
        let Some(plan) = plan(point, args, stop)? else { break };
        let fitted = programs::fitted(point, plan, stop);
        let Some(plan) = fitted.with_context(|| point.to_string())? else { break };
        let bar = progress("trials", plan.trials.into());
        let measured = match plan.engine {
            Backend::Bounds => Some(TrialResults::default()),
            Backend::Sim => simulate(&plan, &bar, stop).with_context(|| point.to_string())?,
            Backend::Run => processes::run(&plan, &store.runs(point.number), &bar, stop)
                .with_context(|| point.to_string())?,
        };
        drop(bar);
        let Some(measured) = measured else { break };
        record(sweep, store, point, &plan, &measured)?;
    }
    Ok(())
}

/// Saves a point's row, and tells the user.
fn record(
    sweep: &Sweep,
    store: &mut SweepStore,
    point: &Point,
    plan: &Plan,
    measured: &TrialResults,
) -> Result<()> {
    // Its trials stopped short, so a resumed sweep must measure the point again.
    if let Some(why) = &measured.program_failure {
        bail!("{point}: the trials stopped: {why}");
    }
    store.append(Row::of(point.number, plan, measured), &measured.listed)?;
    let (total, outcome) = (sweep.points.len(), in_words(measured));
    console::note(format_args!("[{}/{total}] {point}{outcome}", point.number));
    for note in measured.notes.iter().chain(&plan.excesses(measured)) {
        console::warn(format_args!("{point}: {note}"));
    }
    Ok(())
}

/// The trials' outcome, to end a progress line. Empty if there were no trials.
fn in_words(&TrialResults { trials, failed, inconclusive, .. }: &TrialResults) -> String {
    match (trials, inconclusive) {
        (0, _) => String::new(),
        (_, 0) => format!(": {failed} of {trials} trials broke a promise"),
        _ => format!(": {failed} of {trials} trials broke a promise, {inconclusive} inconclusive"),
    }
}

fn simulate(plan: &Plan, bar: &ProgressBar, stop: &StopFlag) -> Result<Option<TrialResults>> {
    let (experiment, count, bar) = (plan.experiment.clone(), plan.trials, bar.clone());
    unless_stopped(stop, move || {
        let each = || bar.inc(1);
        let trials = Trials::new(&experiment.scenario, experiment.hold_limit).listing(true);
        trials.timeout(experiment.timeout).within(sys::available_memory()).run(count, each)
    })
}

/// Does `work` on a thread, which is left behind on Ctrl-C: one large trial can take a minute.
fn unless_stopped<T: Send + 'static>(
    stop: &StopFlag,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<Option<T>> {
    let (done, result) = mpsc::channel();
    let started = std::thread::Builder::new().spawn(move || drop(done.send(work())));
    started.context("cannot start a thread")?;
    while !stop.is_asked() {
        match result.recv_timeout(POLL) {
            Ok(value) => return Ok(Some(value)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => bail!("the work on a point ended early"),
        }
    }
    Ok(None)
}

/// A bar that shows only on a terminal, and clears itself.
fn progress(what: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style).with_message(what)
}

fn verdict(rows: &[Row]) -> (Exit, String) {
    let sum = |column| rows.iter().filter_map(|row| row.number(column)).sum::<f64>();
    let [trials, failed, unclear] = ["trials", "failures", "inconclusive"].map(sum);
    let status = match (failed > 0.0, unclear > 0.0) {
        (true, _) => Exit::Failure,
        (false, true) => Exit::Inconclusive,
        (false, false) => Exit::Success,
    };
    let words =
        format!("; of {trials} trials, {failed} broke a promise and {unclear} were inconclusive");
    (status, if trials > 0.0 { words } else { String::new() })
}
