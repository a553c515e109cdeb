//! Round trips between regions, from a table.
//!
//! A file is split into [`rows`], which are read as a [`grid`], as [`pairs`] or as a bare
//! [`square`]. Each gives a [`Table`] of the cells that were found, from which the [`Matrix`] is completed.

mod captions;
mod cell;
mod doubts;
mod grid;
mod pairs;
mod rows;
mod square;
mod table;

use captions::OneWay;
use cell::Marks;
use rows::CsvRow;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use square::Square;
use table::Table;

const MOST_REGIONS: usize = 1000;
const MOST_TITLE_ROWS: usize = 100;

/// Round trips in milliseconds. Regions are in the order of the file's rows, and a row is a source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Matrix {
    labels: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Matrix {
    /// The matrix in `text`, and remarks on how it was read.
    pub(super) fn parse(text: &str) -> Result<(Self, Vec<String>), String> {
        // If no separator works, report the error of the one that found the most numbers.
        let mut complaints = Vec::new();
        for separator in rows::separators(text) {
            let mut rows = match rows::split(text, separator) {
                Ok(rows) => rows,
                Err(why) => {
                    complaints.push((usize::MAX, false, why));
                    continue;
                }
            };
            if let Some(layout) = pairs::Layout::find(&rows) {
                return Self::complete(&layout.read(&rows)?, separator);
            }
            grid::put_names_first(&mut rows);
            let square = Square::find(&rows);
            let has_names = |&at: &usize| !square.as_ref().is_some_and(|it| it.has_values_in(at));
            if let Some(header) = grid::header(&rows).filter(has_names) {
                return Self::complete(&grid::read(&rows, header, separator)?, separator);
            }
            if let Some(square) = square {
                return Self::complete(&square.read()?, separator);
            }
            let (numbers, why) = (rows.iter().map(CsvRow::numbers).sum(), square::diagnose(&rows));
            complaints.push((numbers, why.is_some(), why.unwrap_or_else(|| grid::diagnose(&rows))));
        }
        Err(complaints.into_iter().max().unwrap_or_default().2)
    }

    /// Makes the matrix. An empty cell takes the value of the other direction, or 0 on the diagonal.
    fn complete(table: &Table<'_>, separator: u8) -> Result<(Self, Vec<String>), String> {
        let mut remarks = Vec::from_iter(match table.one_way {
            OneWay::No => None,
            OneWay::Yes(line) => Some(format!(
                "line {line} says one-way, so each frame takes the whole value, not half"
            )),
            OneWay::Unclear(line) => Some(format!(
                "line {line} says one-way, but round trips are named too; the values are read as \
                 round trips, so each frame takes half"
            )),
        });
        let times = if let OneWay::Yes(_) = table.one_way { 2.0 } else { 1.0 };
        let regions = table.choose_regions(&mut remarks)?;
        let pairs = regions.iter().flat_map(|&from| regions.iter().map(move |&to| (from, to)));
        let texts = pairs.clone().filter_map(|(from, to)| Some(table.get(from, to)?.text));
        let marks = Marks::of(separator, texts);
        let read = |from, to| {
            let (from, to) = if table.get(from, to).is_some() { (from, to) } else { (to, from) };
            let Some(cell) = table.get(from, to) else { return Ok(0.0) };
            let ms = marks.read(cell.text, times);
            ms.map_err(|why| format!("line {}: {}: {why}", cell.line, table.pair(from, to)))
        };
        let rows = regions.iter().map(|&from| regions.iter().map(|&to| read(from, to)).collect());
        let matrix = Self {
            labels: regions.iter().map(|&region| table.label(region).into()).collect(),
            rows: rows.collect::<Result<_, String>>()?,
        };
        // A triangle leaves out half of the pairs on purpose.
        let empty = pairs.filter(|&(from, to)| from != to && table.get(from, to).is_none());
        if (1..regions.len() * (regions.len() - 1) / 2).contains(&empty.clone().count()) {
            let empty = cell::list(empty.map(|(from, to)| table.pair(from, to)));
            remarks.push(format!("missing, and taken from the other direction: {empty}"));
        }
        remarks.extend(doubts::of(&matrix));
        Ok((matrix, remarks))
    }

    /// The one-way delay in microseconds. Node i lies in region i mod the number of regions.
    pub(super) fn one_way_us(&self, from: NodeId, to: NodeId) -> f64 {
        self.rows[from.index() % self.rows.len()][to.index() % self.rows.len()] * 500.0
    }

    pub(super) fn least_one_way_us(&self) -> f64 {
        self.rows.iter().flatten().fold(f64::INFINITY, |least, ms| least.min(ms * 500.0))
    }

    pub(super) fn to_csv(&self) -> String {
        let labels: Vec<_> = self.labels.iter().map(|label| cell::quote(label)).collect();
        let mut csv = format!("region,{}\n", labels.join(","));
        for (label, row) in labels.iter().zip(&self.rows) {
            csv.push_str(label);
            csv.extend(row.iter().map(|ms| format!(",{ms}")));
            csv.push('\n');
        }
        csv
    }
}
