//! Fault lines, with the files that they name.

use crate::copies::place_of_copy;
use crate::settings::{Origin, Settings};
use anyhow::{Result, anyhow, bail};
use sbr_chaos::{Fault, Kinds};
use sbr_format::text::{self, printable, shown};
use std::path::{Path, PathBuf};

/// The most faults in a run. Live ones count too, so that a saved experiment.toml can always be run.
pub const MAX_FAULTS: usize = 1_000;

pub(crate) fn kinds(runs_program: bool) -> Kinds {
    if runs_program { Kinds::Program } else { Kinds::BuiltIn }
}

/// Reads a fault line for a run of `nodes`. A latency matrix's path starts at `base`.
pub fn load_fault(line: &str, nodes: u32, kinds: Kinds, base: &Path) -> Result<Fault> {
    load(line, nodes, kinds, |path| base.join(text::expand_home(path)), false)
}

/// `locate` gives the file for a matrix's path as it is written.
fn load(
    line: &str,
    nodes: u32,
    kinds: Kinds,
    locate: impl Fn(&str) -> PathBuf,
    built_in: bool,
) -> Result<Fault> {
    let mut fault = Fault::parse_with(line.trim(), nodes, kinds)?;
    if let Some(path) = fault.matrix_path().map(locate) {
        let loaded = sbr_experiments::matrix(&path)
            .filter(|_| built_in)
            .map_or_else(|| read_matrix(&path), |csv| Ok(csv.into()))
            .and_then(|csv| fault.load_matrix(&csv));
        loaded.map_err(|why| anyhow!("{}: {}", shown(&path), printable(&why)))?;
    }
    Ok(fault)
}

/// Reads a matrix, from a regular file only: a pipe would stall a live run, and a sweep rereads it.
fn read_matrix(path: &Path) -> Result<String, String> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err("a latency matrix must be a regular file".into());
    }
    text::read(path).map_err(|why| why.to_string())
}

impl Settings {
    /// The faults that follow the last `none`.
    pub fn faults(&self, nodes: u32) -> Result<Vec<Fault>> {
        let mut lists =
            self.list("fault").rsplit(|line| line.text.trim().eq_ignore_ascii_case("none"));
        let lines = lists.next().unwrap_or_default();
        if let Some(extra) = lines.get(MAX_FAULTS) {
            let place = self.place("fault", extra.origin);
            bail!("{place}: {} faults are more than the limit of {MAX_FAULTS}", lines.len());
        }
        let net = self.net()?;
        let faults = lines.iter().map(|line| {
            load(
                &line.text,
                nodes,
                kinds(self.runs_program()),
                |path| match &self.copies {
                    Some(copies) => copies.join(place_of_copy(path)),
                    None => self.base(line.origin).join(text::expand_home(path)),
                },
                self.shipped && line.origin != Origin::Flag,
            )
            .and_then(|fault| {
                net.admit_fault(&fault).map(|()| fault).map_err(|why| match line.origin {
                    Origin::Flag => anyhow!(why),
                    Origin::Line(_) => anyhow!("{why}, and `--fault none` drops the file's"),
                })
            })
            .map_err(|why| anyhow!("{}: {why}", self.place("fault", line.origin)))
        });
        faults.collect()
    }
}
