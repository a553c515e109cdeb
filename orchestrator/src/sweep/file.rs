//! Reading a sweep's file.

use super::grid::{self, Axis};
use super::plot::Plot;
use super::point::Point;
use super::shipped;
use crate::experiment::{parse_toml, scalar};
use anyhow::{Context, Result, anyhow, bail};
use sbr_format::text::{self, TextError, printable};
use std::fmt::Display;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use toml::Spanned;
use toml::de::{DeTable, DeValue};
use unicode_normalization::UnicodeNormalization;

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

const MAX_PLOTS: usize = 100;

pub(super) struct Sweep {
    pub(super) points: Vec<Point>,
    pub(super) plots: Vec<Plot>,
    /// The folder for the results, unless a flag names another.
    pub(super) out: PathBuf,
}

/// A file, for errors that name a line of it.
pub(super) struct Source<'a> {
    pub(super) path: &'a Path,
    line_ends: Vec<usize>,
}

impl Source<'_> {
    pub(super) fn line(&self, value: &Value<'_>) -> usize {
        self.line_ends.partition_point(|&end| end < value.span().start) + 1
    }

    pub(super) fn refuse(&self, value: &Value<'_>, why: impl Display) -> anyhow::Error {
        anyhow!(printable(&format!("{}, line {}: {why}", self.path.display(), self.line(value))))
    }

    pub(super) fn text(&self, key: &str, value: &Value<'_>) -> Result<String> {
        let text = scalar(value.get_ref()).map(|text| text.trim().to_owned());
        text.ok_or_else(|| self.refuse(value, format!("{key} takes one value here")))
    }

    /// One value, or a list of them.
    pub(super) fn texts(&self, key: &str, value: &Value<'_>) -> Result<Vec<String>> {
        items(value).iter().map(|item| self.text(key, item)).collect()
    }

    pub(super) fn table<'v, 'a>(&self, key: &str, value: &'v Value<'a>) -> Result<&'v DeTable<'a>> {
        let table = value.get_ref().as_table();
        table.ok_or_else(|| self.refuse(value, format!("{key} takes a table of keys")))
    }
}

/// The items of a list. Anything else is a list of one.
pub(super) fn items<'v, 'a>(value: &'v Value<'a>) -> &'v [Value<'a>] {
    match value.get_ref() {
        DeValue::Array(items) => items,
        _ => std::slice::from_ref(value),
    }
}

/// A key in lower case, with `-` between its words.
pub(super) fn plain(key: &str) -> String {
    key.trim().to_lowercase().replace(['_', ' '], "-")
}

/// Text that is safe as a file's name.
pub(super) fn file_name(text: &str) -> String {
    text.nfc().take(50).map(|c| if c.is_alphanumeric() { c } else { '-' }).collect()
}

impl Sweep {
    /// Reads the file at `path`, or else the shipped sweep of that name.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let name = printable(&path.to_string_lossy());
        let error = match text::read_toml(path) {
            Ok(text) => return Self::parse(&text, path),
            Err(TextError::Io(error)) => error,
            Err(error) => bail!("{name}: {error}"),
        };
        match (error.kind(), shipped::find(&name)) {
            (ErrorKind::NotFound | ErrorKind::IsADirectory, Some((name, text))) => {
                Self::parse(text, Path::new(&format!("{name}.toml")))
            }
            (ErrorKind::NotFound, None) => bail!(
                "{name}: there is no such file, and no sweep of that name; sbr comes with: {}",
                shipped::names()
            ),
            _ => bail!("{name}: {error}"),
        }
    }

    fn parse(text: &str, path: &Path) -> Result<Self> {
        let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
        let source = Source { path, line_ends };
        let table = parse_toml(text, path)?;
        let stem = file_name(&path.file_stem().unwrap_or_default().to_string_lossy());
        let mut out = PathBuf::from(format!("results/sweep-{stem}"));
        let (mut base, mut grids, mut declared) = (Vec::new(), Vec::new(), Vec::new());
        for (key, value) in table.get_ref() {
            match plain(key.get_ref()).as_str() {
                "grid" | "grids" => grids.extend(items(value)),
                "plot" | "plots" => declared.extend(items(value)),
                "out" => out = source.text("out", value)?.into(),
                _ => Axis::fixed(&source, key.get_ref(), value)?.join(&mut base, &source, value)?,
            }
        }
        let points = grid::points(&source, base, &grids)?;

        if let Some(extra) = declared.get(MAX_PLOTS) {
            return Err(source.refuse(extra, format!("a sweep has at most {MAX_PLOTS} plots")));
        }
        let mut plots: Vec<Plot> = Vec::new();
        for value in declared {
            let plot = Plot::read(&source, value, &points)?;
            if plots.iter().any(|other| other.name.eq_ignore_ascii_case(&plot.name)) {
                let why = format!("two plots are called {}; give one another name", plot.name);
                return Err(source.refuse(value, why));
            }
            plots.push(plot);
        }
        if plots.is_empty() {
            plots = Plot::defaults(&points);
        }
        Ok(Self { points, plots, out })
    }

    /// Stands for all that decides the rows: not comments, plots or the file's place.
    pub(super) fn id(&self) -> Result<String> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(env!("CARGO_PKG_VERSION").as_bytes());
        for point in &self.points {
            hasher.update(point.identity().with_context(|| point.to_string())?.as_bytes());
        }
        Ok(hasher.finalize().to_string())
    }
}
