//! Round trips between regions, from a labelled CSV.

mod cell;
mod sheet;

use cell::{Marks, fold};
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use sheet::{Row, Sheet};

const MOST_REGIONS: usize = 1000;

/// Round trips in milliseconds. Regions are in the order of the file's rows, and a row is a source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Matrix {
    labels: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Matrix {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let sheet = Sheet::find(text)?;
        let rows = sheet.regions()?;
        let marks = Marks::of(sheet.separator, rows.iter().flat_map(|(row, _)| &row.cells[1..]));
        let read = |&(row, own): &(&Row, usize)| -> Result<Vec<f64>, String> {
            let value = |&(_, column): &(&Row, usize)| {
                let text = row.cells.get(column + 1).map_or("", String::as_str);
                if column == own && cell::is_blank(text) {
                    return Ok(0.0);
                }
                let (from, to) = (&sheet.columns[own], &sheet.columns[column]);
                marks.read(text).map_err(|why| row.error(format!("{from} to {to}: {why}")))
            };
            rows.iter().map(value).collect()
        };
        Ok(Self {
            labels: rows.iter().map(|(row, _)| cell::label(&row.cells[0])).collect(),
            rows: rows.iter().map(read).collect::<Result<_, _>>()?,
        })
    }

    /// Node i lies in region i mod the number of regions.
    pub(super) fn one_way_us(&self, from: NodeId, to: NodeId) -> f64 {
        self.rows[from.index() % self.rows.len()][to.index() % self.rows.len()] * 500.0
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
