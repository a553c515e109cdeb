//! Rows as a CSV file.

use crate::row::{COLUMNS, LATER_COLUMNS, Row};
use anyhow::{Context, Result, ensure};
use sbr_format::atomic;
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;

#[derive(Default)]
pub(crate) struct SweepTable {
    pub(crate) rows: Vec<Row>,
    /// Whether the table is an old one without `point_id`. Its rows are then the first points, in order.
    pub(crate) lacks_ids: bool,
}

fn bytes_of(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        read => _ = read.with_context(|| format!("cannot read {}", path.display()))?,
    }
    ensure!((bytes.len() as u64) < MAX_BYTES, "{} is too large to resume", path.display());
    Ok(bytes)
}

/// Reads a table. A missing file has no rows.
pub(crate) fn read(path: &Path) -> Result<SweepTable> {
    let bytes = bytes_of(path)?;
    // What follows the last line's end is a row that was torn, and is measured again.
    let whole = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    parse(&bytes[..whole]).with_context(|| {
        format!("{} was changed; delete it to start again, or choose another --out", path.display())
    })
}

fn parse(bytes: &[u8]) -> Result<SweepTable> {
    if bytes.is_empty() {
        return Ok(SweepTable::default());
    }
    let mut reader = csv::Reader::from_reader(bytes);
    let header = reader.headers()?;
    let lacks_ids = header.iter().eq(COLUMNS.iter().take_while(|name| *name != "point_id"));
    let lacking = COLUMNS.len().saturating_sub(header.len());
    let fits =
        lacking <= LATER_COLUMNS.len() && header.iter().eq(&COLUMNS[..COLUMNS.len() - lacking]);
    ensure!(lacks_ids || fits, "its columns differ");
    let rows = reader.records().zip(1_usize..).map(|(record, number)| {
        let cells = record?.iter().map(String::from).collect();
        let row = if lacks_ids { Row::upgraded(cells) } else { Row::padded(cells) };
        ensure!(!lacks_ids || row.point() == number, "row {number} is not point {number}");
        ensure!(row.point() > 0, "row {number} has no point's number");
        Ok(row)
    });
    Ok(SweepTable { rows: rows.collect::<Result<_>>()?, lacks_ids })
}

fn line(cells: &[String]) -> Result<Vec<u8>> {
    let mut line = csv::Writer::from_writer(Vec::new());
    line.write_record(cells)?;
    Ok(line.into_inner()?)
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

pub(crate) fn append(path: &Path, row: &Row) -> Result<()> {
    let line = line(&row.0)?;
    let file = File::options().append(true).open(path);
    file.and_then(|mut file| file.write_all(&line)).with_context(|| unwritable(path))
}

/// Replaces the whole table atomically.
pub(crate) fn replace<'a>(path: &Path, rows: impl IntoIterator<Item = &'a Row>) -> Result<()> {
    let mut bytes = line(&COLUMNS)?;
    for row in rows {
        bytes.extend(line(&row.0)?);
    }
    if bytes_of(path)? == bytes {
        return Ok(());
    }
    let fill = |mut file: &File| file.write_all(&bytes).and_then(|()| file.sync_all());
    atomic::write_with(path, atomic::ORDINARY, fill)?;
    Ok(())
}
