//! Making a results folder, and writing the files that the nodes do not.

use crate::status::Exit;
use crate::{console, sys};
use anyhow::{Context, bail};
use sbr_analysis::{CheckedRun, Summary, read};
use sbr_chaos::Fault;
use sbr_format::text::printable;
use sbr_format::trace::TraceFile;
use sbr_format::{End, FaultEntry, Folder, Manifest, Outcome, atomic};
use sbr_report::{Details, Report};
use sbr_settings::{Experiment, SavedProgram};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

const ROOT: &str = "results";

/// A link to the newest results folder.
pub(crate) const LATEST: &str = "results/latest";

/// A results folder that this process has claimed.
pub(crate) struct Results {
    pub(crate) folder: Folder,
    pub(crate) manifest: Manifest,
    /// The record of the program as it was when the run began.
    pub(crate) program: Option<SavedProgram>,
    faults: File,
    hint: Option<String>,
}

/// A run that has ended and been judged.
pub(crate) struct Checked {
    pub(crate) summary: Summary,
    pub(crate) end: End,
}

impl Results {
    /// Claims a new folder, and writes what is known before the run.
    pub(crate) fn create(experiment: &Experiment, net: &str) -> anyhow::Result<Self> {
        let mut manifest = experiment.manifest(net);
        manifest.machine = sys::machine();
        let folder = claim_for(experiment, &manifest)?;
        let faults = File::create(folder.faults()).with_context(|| unwritable(folder.root()))?;
        let program = save_inputs(&folder, experiment)?;
        let results = Self { folder, manifest, program, faults, hint: experiment.hint.clone() };
        results.save_manifest(&results.manifest)?;
        if results.manifest.combined_log {
            let _ = fs::remove_dir(results.folder.nodes());
        }
        Ok(results)
    }

    fn save_manifest(&self, manifest: &Manifest) -> anyhow::Result<()> {
        Ok(atomic::write(&self.folder.manifest(), serde_json::to_string_pretty(manifest)? + "\n")?)
    }

    /// Points [`LATEST`] here. A failure, as in a read-only folder, is ignored.
    pub(crate) fn mark_latest(&self) {
        let link = |target: &Path| -> io::Result<()> {
            let draft = Path::new(ROOT).join(format!(".latest-{}", std::process::id()));
            fs::create_dir_all(ROOT)?;
            std::os::unix::fs::symlink(target, &draft)?;
            fs::rename(&draft, LATEST).inspect_err(|_| drop(fs::remove_file(&draft)))
        };
        let root = self.folder.root();
        let target = root.strip_prefix(ROOT).map(Path::to_owned).or_else(|_| root.canonicalize());
        // Replace only a link. Anything else under that name is the user's.
        if Path::new(LATEST).is_symlink() || !Path::new(LATEST).exists() {
            let _ = target.and_then(|target| link(&target));
        }
    }

    /// Starts messages.csv, if the experiment is traced.
    pub(crate) fn start_trace(&self, experiment: &Experiment) -> io::Result<Option<TraceFile>> {
        experiment.trace.as_ref().map(|plan| TraceFile::create(&self.folder, plan)).transpose()
    }

    pub(crate) fn log_fault(&self, entry: &FaultEntry) -> anyhow::Result<()> {
        let line = serde_json::to_string(entry)? + "\n";
        (&self.faults).write_all(line.as_bytes()).with_context(|| unwritable(&self.folder.faults()))
    }

    /// Ends a run, real or simulated: saves its outcome, checks its logs and writes its report.
    pub(crate) fn save_and_check(&self, mut outcome: Outcome) -> anyhow::Result<Checked> {
        outcome.fault_lines = read::faults(&self.folder).map_or(0, Iterator::count) as u64;
        let saved =
            atomic::write(&self.folder.outcome(), serde_json::to_string_pretty(&outcome)? + "\n");
        let summary = saved.map_err(Into::into).and_then(|()| check_and_report(&self.folder));
        let summary = summary.map_err(|error| match &outcome.cause {
            Some(cause) => anyhow::anyhow!("{cause}\n{error:#}; the logs so far are kept"),
            None => anyhow::anyhow!("{error:#}; the logs are kept"),
        })?;
        if let Some(pace) = &summary.pace {
            // A failure is ignored: the verdict does not need the slowdown, and the summary has it too.
            let _ = self.save_manifest(&Manifest {
                slowdown: Some(pace.slowdown),
                ..self.manifest.clone()
            });
        }
        Ok(Checked { summary, end: outcome.end })
    }

    /// Prints the summary and where the results are, or why there is none. Gives the exit status.
    pub(crate) fn finish(&self, checked: anyhow::Result<Checked>, json: bool) -> Exit {
        let Ok(Checked { summary, end }) = checked.inspect_err(console::error) else {
            return Exit::Inconclusive;
        };
        let report = Some(self.folder.report()).filter(|report| report.is_file());
        let _ = announce(&self.folder, &summary, report, json).inspect_err(console::error);
        print_hint(self.hint.as_deref());
        if end == End::Interrupted { Exit::Interrupted } else { summary.verdict.into() }
    }
}

/// Prints a line under a summary. If that fails, so did the summary, which has said why.
pub(crate) fn print_hint(hint: Option<&str>) {
    let _ = hint.map(|hint| console::print(format_args!("hint        {hint}")));
}

/// Checks a run that has just ended, and writes its page. The verdict stands without the page.
fn check_and_report(folder: &Folder) -> anyhow::Result<Summary> {
    let (mut summary, written) = check_and_draw(folder)?;
    summary.add_write_error(written);
    Ok(summary)
}

/// Writes summary.json, deliveries.csv and report.html from one pass over the logs. Returns the
/// summary, and whether the page was written.
pub(crate) fn check_and_draw(folder: &Folder) -> anyhow::Result<(Summary, Result<(), String>)> {
    let mut details = Details::default();
    let mut run = CheckedRun::read(folder, &mut details)?;
    run.save();
    let written = atomic::write(&folder.report(), Report::of(&run, details).html());
    Ok((run.summary, written.map_err(|error| printable(&format!("{error:#}")))))
}

/// Claims a folder for trials. It holds the experiment, and none of a run's files.
pub(crate) fn create_for_trials(experiment: &Experiment) -> anyhow::Result<Folder> {
    let folder = claim_for(experiment, &experiment.manifest("sim"))?;
    save_inputs(&folder, experiment)?;
    let _ = fs::remove_dir(folder.nodes());
    Ok(folder)
}

/// Writes all that repeats the experiment, and tells the user if the program's copies are not enough.
fn save_inputs(folder: &Folder, experiment: &Experiment) -> anyhow::Result<Option<SavedProgram>> {
    let program = experiment.scenario.program.as_ref();
    let program = program.map(|program| SavedProgram::save(program, folder.root()));
    tell_gaps(program.iter().flat_map(|program| &program.gaps));
    save_experiment(folder, experiment, program.as_ref(), experiment.scenario.faults.clone())?;
    Ok(program)
}

/// Says why a folder's copies are not enough to repeat it.
pub(crate) fn tell_gaps<'a>(gaps: impl IntoIterator<Item = &'a String>) {
    for gap in gaps {
        console::note(format_args!("the results will not repeat from their folder alone: {gap}"));
    }
}

/// Writes experiment.toml with these faults, and beside it the matrices that they read.
pub(crate) fn save_experiment(
    folder: &Folder,
    experiment: &Experiment,
    program: Option<&SavedProgram>,
    mut faults: Vec<Fault>,
) -> anyhow::Result<()> {
    let matrices = faults.iter_mut().filter(|fault| fault.matrix_path().is_some());
    for (index, fault) in matrices.enumerate() {
        let name = format!("matrix-{}.csv", index + 1);
        if let Some(csv) = fault.move_matrix(&name) {
            atomic::write(&folder.root().join(name), csv)?;
        }
    }
    Ok(atomic::write(&folder.experiment(), experiment.to_toml_beside(&faults, program))?)
}

/// Refuses a folder that is in use, for a command that claims it only after long work.
pub(crate) fn check_out(experiment: &Experiment) -> anyhow::Result<()> {
    let Some(out) = &experiment.out else { return Ok(()) };
    let is_taken = fs::read_dir(out).map_or(out.exists(), |mut listing| listing.next().is_some());
    if is_taken { Err(taken(out)) } else { Ok(()) }
}

fn claim_for(experiment: &Experiment, manifest: &Manifest) -> anyhow::Result<Folder> {
    let Some(out) = &experiment.out else { return claim_fresh(manifest) };
    claim(out)?.ok_or_else(|| taken(out))
}

fn taken(out: &Path) -> anyhow::Error {
    anyhow::anyhow!("{} is not empty, and results are never overwritten", out.display())
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Claims a new or empty folder. If several runs try at once, the one that creates `nodes/` wins.
fn claim(root: &Path) -> anyhow::Result<Option<Folder>> {
    let folder = Folder::new(root);
    let listing = fs::create_dir_all(root).and_then(|()| fs::read_dir(root));
    if listing
        .with_context(|| format!("cannot make the folder {}", root.display()))?
        .next()
        .is_some()
    {
        return Ok(None);
    }
    match fs::create_dir(folder.nodes()) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(None),
        made => made.map(|()| Some(folder)).with_context(|| unwritable(root)),
    }
}

fn claim_fresh(manifest: &Manifest) -> anyhow::Result<Folder> {
    let time =
        manifest.started.get(..19).unwrap_or_default().replace(['-', ':'], "").replace('T', "-");
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '-' };
    let name: String = manifest.name.chars().take(40).map(plain).collect();
    for attempt in 1..=1000 {
        let suffix = if attempt == 1 { String::new() } else { format!("-{attempt}") };
        let root = PathBuf::from(format!("{ROOT}/{time}-{}{suffix}", name.trim_matches('-')));
        if let Some(folder) = claim(&root)? {
            return Ok(folder);
        }
    }
    bail!("found no free name under {ROOT}; choose a folder with --out")
}

/// Prints a summary, and where its results are.
pub(crate) fn announce(
    folder: &Folder,
    summary: &Summary,
    report: Option<PathBuf>,
    json: bool,
) -> anyhow::Result<()> {
    summary.write_error.iter().for_each(console::warn);
    let mut place = format!("results     {}", folder.root().display());
    if let Some(report) = report {
        place += &format!("\nreport      {}", report.display());
    }
    let printed = if json {
        console::print_json(summary)
    } else {
        console::print(format_args!("{summary:columns$}\n{place}", columns = console::columns()))
    };
    if json || printed.is_err() {
        console::note(place);
    }
    printed
}
