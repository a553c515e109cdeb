//! trials.csv, which has a row for each trial.
//!
//! Points can be renumbered, set aside and brought back. So each row of results.csv has its trials in
//! a file of their own, named by the row's digest, and trials.csv is put together from those.

use crate::row::Row;
use anyhow::{Context, Result};
use sbr_analysis::{Measure, Trial};
use sbr_format::{atomic, spreadsheet};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

const PARTS: &str = "trials";
const TABLE: &str = "trials.csv";
const MAX_PART_BYTES: u64 = 512 << 20;

/// The columns of results.csv that trials.csv repeats. A join on `point` gives the others.
const OF_POINT: [&str; 5] = ["point", "label", "protocol", "nodes", "rate"];

fn own_columns() -> impl Iterator<Item = &'static str> {
    let outcome = ["trial", "seed", "verdict", "violated", "left_model"];
    outcome.into_iter().chain(Measure::ALL.map(|(_, name)| name))
}

fn cells(trial: &Trial) -> impl Iterator<Item = String> {
    let outcome = [
        trial.number.to_string(),
        trial.seed.to_string(),
        trial.verdict.to_string(),
        trial.violated.join(" "),
        trial.left_model.to_string(),
    ];
    outcome.into_iter().chain(trial.values.map(|it| it.map_or(String::new(), |it| it.to_string())))
}

fn part(folder: &Path, row: &Row) -> PathBuf {
    folder.join(PARTS).join(format!("{}.csv", row.digest()))
}

fn write(path: &Path, fill: impl FnOnce(&mut csv::Writer<&File>) -> io::Result<()>) -> Result<()> {
    let write_all = |file: &File| {
        let mut out = csv::Writer::from_writer(file);
        fill(&mut out).and_then(|()| out.flush())
    };
    Ok(atomic::write_with(path, atomic::ORDINARY, write_all).map(drop)?)
}

/// Keeps the trials behind `row`.
pub(crate) fn save(folder: &Path, row: &Row, trials: &[Trial]) -> Result<()> {
    if trials.is_empty() {
        return Ok(());
    }
    let parts = folder.join(PARTS);
    fs::create_dir_all(&parts).with_context(|| format!("cannot make {}", parts.display()))?;
    write(&part(folder, row), |out| {
        out.write_record(own_columns())?;
        Ok(trials.iter().try_for_each(|trial| out.write_record(cells(trial)))?)
    })
}

/// Writes trials.csv for these rows. Gives its path, and how many of them have trials that were not kept.
pub(crate) fn assemble(folder: &Path, rows: &[Row]) -> Result<(PathBuf, usize)> {
    let (path, mut lacking) = (folder.join(TABLE), 0);
    write(&path, |out| {
        out.write_record(OF_POINT.into_iter().chain(own_columns()))?;
        for row in rows.iter().filter(|row| row.trials() > 0) {
            let source = part(folder, row);
            match File::open(&source).and_then(|file| copy(file, row, out)) {
                Err(error) if error.kind() == ErrorKind::NotFound => lacking += 1,
                copied => copied
                    .map_err(|why| io::Error::other(format!("from {}: {why}", source.display())))?,
            }
        }
        Ok(())
    })?;
    Ok((path, lacking))
}

/// Copies by the columns' names, so that a part stays readable when later releases add some.
fn copy(part: File, row: &Row, out: &mut csv::Writer<&File>) -> io::Result<()> {
    let mut reader = csv::Reader::from_reader(part.take(MAX_PART_BYTES));
    let header = reader.headers()?;
    let places = Vec::from_iter(own_columns().map(|name| header.iter().position(|it| it == name)));
    let of_point = OF_POINT.map(|column| row.text(column));
    for record in reader.records() {
        let record = record?;
        let own = places.iter().map(|place| place.and_then(|at| record.get(at)).unwrap_or(""));
        out.write_record(of_point.iter().map(String::as_str).chain(own).map(spreadsheet::guard))?;
    }
    Ok(())
}
