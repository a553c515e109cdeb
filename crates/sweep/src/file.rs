//! Reading a sweep's file.

use crate::copy::SweepFile;
use crate::grid::{self, GridAxis};
use crate::plot::{self, Plot};
use crate::point::Point;
use crate::source::{SourceFile, file_name, items};
use anyhow::{Result, bail};
use sbr_experiments::SWEEPS;
use sbr_format::text::{self, TextError, shown};
use sbr_settings::plain;
use sbr_settings::{SAVED_BY, SAVED_PROGRAM, parse_toml};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_PLOTS: usize = 100;

/// What a sweep's file asks for.
pub struct Sweep {
    /// In the order of the table.
    pub points: Vec<Point>,
    /// Those that the file declares, or else the default ones.
    pub plots: Vec<Plot>,
    /// The folder for the results, unless a flag names another.
    pub out: PathBuf,
    pub(crate) file: Arc<SweepFile>,
    pub(crate) text_of_copy: String,
}

impl Sweep {
    /// Reads the file at `path`, or else the shipped sweep of that name.
    pub fn open(path: &Path) -> Result<Self> {
        let name = shown(path);
        let error = match text::read_toml(path) {
            Ok(text) => return Self::parse(&text, path),
            Err(TextError::Io(error)) => error,
            Err(error) => bail!("{name}: {error}"),
        };
        match (error.kind(), SWEEPS.find(&name)) {
            (ErrorKind::NotFound | ErrorKind::IsADirectory, Some((name, text))) => {
                Self::parse(text, Path::new(&format!("{name}.toml")))
            }
            (ErrorKind::NotFound, None) => bail!(
                "{name}: there is no such file, and no sweep of that name; sbr comes with: {}",
                SWEEPS.names()
            ),
            _ => bail!("{name}: {error}"),
        }
    }

    /// Reads the text of the file at `path`, where relative paths start. No value is checked yet.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let source = SourceFile::new(text, path);
        let table = parse_toml(text, path)?;
        let file = Arc::new(SweepFile::new(text, path));
        let by_name = || PathBuf::from(format!("results/sweep-{}", file_name(&file.name)));
        let (mut out, mut left_out) = (file.own_folder().unwrap_or_else(by_name), Vec::new());
        let (mut base, mut grids, mut declared) = (Vec::new(), Vec::new(), Vec::new());
        for (key, value) in table.get_ref() {
            match plain(key.get_ref()).as_str() {
                "grid" | "grids" => grids.extend(items(value)),
                "plot" | "plots" => declared.extend(items(value)),
                // A sweep may begin as a copy of a saved experiment.
                SAVED_BY | SAVED_PROGRAM => {}
                "out" => {
                    out = sbr_format::text::expand_home(source.text("out", value)?);
                    left_out.push(key.span().start..value.span().end);
                }
                _ => GridAxis::fixed(&source, key.get_ref(), value)?
                    .join(&mut base, &source, value)?,
            }
        }
        let points = grid::points(&source, &file, base, &grids)?;

        if let Some(extra) = declared.get(MAX_PLOTS) {
            return Err(source.refuse(extra, format!("a sweep has at most {MAX_PLOTS} plots")));
        }
        let (mut plots, varied) = (Vec::<Plot>::new(), plot::varied(&points));
        for value in declared {
            let plot = Plot::read(&source, value, &varied)?;
            if plots.iter().any(|other| other.name.eq_ignore_ascii_case(&plot.name)) {
                let why = format!("two plots are called {}; give one another name", plot.name);
                return Err(source.refuse(value, why));
            }
            plots.push(plot);
        }
        if plots.is_empty() {
            plots = Plot::defaults(&points);
        }
        let text_of_copy = file.text_of_copy(text, &left_out);
        Ok(Self { points, plots, out, file, text_of_copy })
    }

    /// A warning if it sets a program against a built-in protocol, and leaves open what they tolerate.
    pub fn unfair_comparison(&self) -> Option<&'static str> {
        let runs_program = |point: &Point| point.choice("program").is_some();
        let is_mixed =
            self.points.iter().any(runs_program) && !self.points.iter().all(runs_program);
        let is_default = |text: &str| text.trim().eq_ignore_ascii_case("default");
        let is_open =
            self.points.iter().any(|point| point.value("tolerate").is_none_or(is_default));
        (is_mixed && is_open).then_some(
            "the sweep compares a program with a built-in protocol, and they may be set up for \
             different numbers of faulty nodes; state tolerate for all points",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Sweep;
    use sbr_experiments::SWEEPS;

    #[test]
    fn a_comparison_is_unfair_unless_tolerate_has_a_value() {
        for (keys, is_unfair) in
            [("", true), ("tolerate = 'Default'", true), ("tolerate = 1", false)]
        {
            let text = format!("{keys}\n[[grid]]\nprotocol = 'bracha'\n[[grid]]\nprogram = 'x'");
            let sweep = Sweep::parse(&text, "s.toml".as_ref()).unwrap();
            assert_eq!(sweep.unfair_comparison().is_some(), is_unfair, "{keys}");
        }
    }

    #[test]
    fn a_key_that_no_sweep_has_is_refused_in_one_sentence() {
        for (key, why) in [
            ("script", "a sweep cannot have a script; only `sbr sim` plays one"),
            ("hosts", "a sweep takes this as a flag: --hosts"),
            ("srun-arg", "a sweep takes this as a flag: --srun-arg"),
        ] {
            for text in [format!("{key} = ['2']\n[grid]"), format!("[grid]\n{key} = ['2']")] {
                let error = Sweep::parse(&text, "s.toml".as_ref()).err().unwrap().to_string();
                assert!(error.ends_with(why), "{error}");
            }
        }
    }

    #[test]
    fn every_sweep_of_the_paper_is_shipped_and_reads() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../experiments/paper");
        assert_eq!(std::fs::read_dir(folder).unwrap().count(), SWEEPS.files.len());
        for (name, _) in SWEEPS.files {
            assert!(Sweep::open(name.as_ref()).unwrap().points.len() > 1, "{name}");
        }
    }
}
