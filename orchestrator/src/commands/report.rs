//! `sbr report`: the page of one run, or a comparison of several.

use crate::status::Exit;
use crate::{console, results};
use anyhow::{Context, anyhow, bail, ensure};
use sbr_format::Folder;
use sbr_report::{OPENING, Report};
use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

/// The most runs on one page. A chart with more lines cannot be read.
const MOST_RUNS: usize = 12;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A results folder, or several to compare
    #[arg(value_name = "DIR", default_value = results::LATEST)]
    folders: Vec<PathBuf>,
    /// The page to write. It replaces an earlier report, and no other file [default:
    /// DIR/report.html, or for several runs a new comparison.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let folders = Vec::from_iter(args.folders.iter().map(Folder::new));
    ensure!(
        folders.len() <= MOST_RUNS,
        "one page compares up to {MOST_RUNS} runs, not {}; `sbr sweep` plots more",
        folders.len()
    );
    let path = match (folders.as_slice(), &args.out) {
        ([folder], None) => {
            let (summary, written) = results::check_and_draw(folder)?;
            written.map_err(|why| anyhow!("{why}; choose another place with --out"))?;
            summary.write_error.iter().for_each(console::warn);
            folder.report()
        }
        (_, Some(out)) => {
            require_replaceable(out)?;
            sbr_format::atomic::write(out, page(&folders)?)?;
            out.clone()
        }
        (_, None) => write_new(&page(&folders)?)?,
    };
    console::print(format_args!("report      {}", path.display()))?;
    Ok(Exit::Success)
}

fn page(folders: &[Folder]) -> anyhow::Result<String> {
    let reports = folders.iter().map(Report::read).collect::<Result<Vec<_>, _>>()?;
    Ok(match reports.as_slice() {
        [report] => report.html(),
        reports => sbr_report::compare(reports),
    })
}

fn require_replaceable(path: &Path) -> anyhow::Result<()> {
    let Ok(found) = path.symlink_metadata() else { return Ok(()) };
    ensure!(!found.is_dir(), "{} is a folder, and --out names a file", path.display());
    let mut opening = [0; OPENING.len()];
    let mut is_report = || {
        let read = File::open(path).and_then(|mut file| file.read_exact(&mut opening));
        read.is_ok() && opening == OPENING.as_bytes()
    };
    ensure!(
        found.is_file() && (found.len() == 0 || is_report()),
        "{} exists and is not a report, so it is not overwritten",
        path.display()
    );
    Ok(())
}

fn write_new(page: &str) -> anyhow::Result<PathBuf> {
    for attempt in 1..=1000 {
        let suffix = if attempt == 1 { String::new() } else { format!("-{attempt}") };
        let path = PathBuf::from(format!("comparison{suffix}.html"));
        let written = match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
            Err(error) => Err(error),
            Ok(mut file) => {
                file.write_all(page.as_bytes()).inspect_err(|_| drop(fs::remove_file(&path)))
            }
        };
        written.with_context(|| format!("cannot write {}", path.display()))?;
        return Ok(path);
    }
    bail!("found no free name for the comparison; choose one with --out")
}
