//! Round trips between regions, from a labelled CSV.

use super::parse::LONGEST_DELAY;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};

const MOST_REGIONS: usize = 1000;

/// Round trips in milliseconds, a row for each source region.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Matrix {
    rows: Vec<Vec<f64>>,
}

impl Matrix {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let cell = |cell: &str| cell.trim().parse::<f64>().map_err(|error| error.to_string());
        let row = |row: csv::Result<csv::StringRecord>| {
            row.map_err(|error| error.to_string())?.iter().skip(1).map(cell).collect()
        };
        let rows: Vec<Vec<f64>> =
            reader.records().take(MOST_REGIONS).map(row).collect::<Result<_, _>>()?;
        let fits = |ms: &f64| (0.0..=LONGEST_DELAY.as_secs_f64() * 1e3).contains(ms);
        let square = !rows.is_empty()
            && rows.iter().all(|row| row.len() == rows.len() && row.iter().all(fits));
        square.then_some(Self { rows }).ok_or("the matrix is not a square of round trips".into())
    }

    /// Node i lies in region i mod the number of regions.
    pub(super) fn one_way_us(&self, from: NodeId, to: NodeId) -> f64 {
        self.rows[from.index() % self.rows.len()][to.index() % self.rows.len()] * 500.0
    }

    pub(super) fn to_csv(&self) -> String {
        let header: String = (0..self.rows.len()).map(|region| format!(",r{region}")).collect();
        let cells = |row: &[f64]| row.iter().map(|ms| format!(",{ms}")).collect::<String>();
        let rows =
            self.rows.iter().enumerate().map(|(region, row)| format!("r{region}{}\n", cells(row)));
        format!("{header}\n{}", rows.collect::<String>())
    }
}
