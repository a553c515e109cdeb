//! A point's row: its cells, what identifies it, and how the rows of earlier releases are read.

mod columns;
mod fill;

pub(crate) use columns::{COLUMNS, LATER_COLUMNS};

use crate::{Backend, id};
use sbr_format::text::printable;
use sbr_format::{ClockKind, spreadsheet};
use sbr_protocol::limits::PUSHED_UP_TO;
use sbr_protocol::{Protocol, Sampling};
use sbr_scenario::{Arrivals, DEFAULT_KEEP};
use std::fmt::Display;

/// A cell for each column, as the CSV has it. No cell holds a line break.
#[derive(Clone)]
pub struct Row(pub(crate) Vec<String>);

fn index(column: &str) -> Option<usize> {
    COLUMNS.iter().position(|name| name == column)
}

impl Row {
    /// A row from an earlier release, which may lack the last columns. They get that release's values.
    pub(crate) fn padded(mut cells: Vec<String>) -> Self {
        cells.resize(COLUMNS.len(), String::new());
        let mut row = Self(cells);
        if row.text("transfer").is_empty() && row.text("program").is_empty() {
            row.set_text("transfer", "push");
        }
        if row.text("samples").is_empty() && !row.text("echo").is_empty() {
            row.set_text("samples", Sampling::Reused);
        }
        if row.text("tolerates").is_empty() {
            let protocol = row.text("protocol").parse::<Protocol>().ok();
            let group = protocol.zip(row.text("nodes").parse().ok());
            let most = group.and_then(|(protocol, nodes)| protocol.spec().most_tolerated(nodes));
            row.set("tolerates", most.map(f64::from).or(row.number("byzantine_nodes")));
        }
        if row.text("arrivals").is_empty() && row.number("rate").is_some() {
            row.set_text("arrivals", Arrivals::Even.name());
        }
        if row.text("clock").is_empty() {
            let engine = Backend::named(&row.text("engine"));
            let clock = engine.and_then(|engine| engine.clock(ClockKind::Wall));
            row.set_text("clock", clock.map_or("", ClockKind::name));
        }
        row
    }

    /// A row of a table without `point_id`, in which a rate of 0 is an empty cell.
    pub(crate) fn upgraded(cells: Vec<String>) -> Self {
        let mut row = Self::padded(cells);
        for column in COLUMNS.iter().filter(|column| column.ends_with("_rate")) {
            if row.trials() > 0 && row.text(column).is_empty() {
                row.set_text(column, 0);
            }
        }
        row
    }

    /// The number of its point, from 1.
    pub(crate) fn point(&self) -> usize {
        self.text("point").parse().unwrap_or(0)
    }

    pub(crate) fn trials(&self) -> u32 {
        self.text("trials").parse().unwrap_or(0)
    }

    /// Whether another release of sbr than this one measured it.
    pub fn is_from_other_release(&self) -> bool {
        self.text("saved_by") != env!("CARGO_PKG_VERSION")
    }

    /// What was measured, however its keys were written: the resolved experiment and its inputs.
    pub(crate) fn experiment(&self) -> String {
        let keys = COLUMNS[1..].iter().take_while(|column| *column != "sample_size");
        let cells = Vec::from_iter(keys.map(|column| self.text(column)));
        format!("{cells:?}{}{}", id::inputs(&self.text("point_id")), self.later_keys())
    }

    /// The later columns whose values an earlier release could not have measured, as part of a row's key.
    fn later_keys(&self) -> String {
        let is_large = self.number("payload").is_some_and(|bytes| bytes > PUSHED_UP_TO as f64);
        let differs = |column: &&str| match *column {
            "transfer" => is_large && !["", "push"].contains(&&*self.text(column)),
            "keep" => self.number(column).is_some_and(|bytes| bytes != DEFAULT_KEEP as f64),
            "samples" => self.text(column).parse() == Ok(Sampling::Fresh),
            "arrivals" => self.text(column) == Arrivals::Poisson.name(),
            "window" => !self.text(column).is_empty(),
            "clock" => {
                self.text("engine") == Backend::Run.name()
                    && self.text(column) == ClockKind::Virtual.name()
            }
            "program" | "program_dir" | "topology" | "settle" | "promises" | "tolerate" => {
                !self.text(column).is_empty()
            }
            _ => false,
        };
        LATER_COLUMNS
            .iter()
            .copied()
            .filter(differs)
            .map(|column| format!(" {column}={}", self.text(column)))
            .collect()
    }

    /// A hash of the row that stays the same when its point is moved or written differently.
    pub(crate) fn digest(&self) -> String {
        let cells = COLUMNS.iter().zip(&self.0).filter(|(column, _)| !column.starts_with("point"));
        // Earlier releases named the folders of runs by a hash without these.
        let cells = cells.filter(|(column, _)| !LATER_COLUMNS.contains(&column.as_str()));
        id::short_hash(&format!("{}{:?}", self.experiment(), Vec::from_iter(cells)))
    }

    /// A cell, without its guard against spreadsheets.
    pub(crate) fn text(&self, column: &str) -> String {
        let cell = index(column).and_then(|at| self.0.get(at)).map_or("", String::as_str);
        spreadsheet::unguard(cell)
    }

    /// A cell's number, if it holds one.
    pub fn number(&self, column: &str) -> Option<f64> {
        self.text(column).parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The 95% interval of a mean or a rate.
    pub(crate) fn interval(&self, column: &str) -> Option<(f64, f64)> {
        let stem = column.strip_suffix("_rate").unwrap_or(column);
        self.number(&format!("{stem}_low")).zip(self.number(&format!("{stem}_high")))
    }

    /// Whether a fault can make a message take longer than the simulator's one hop.
    pub(crate) fn has_timing_fault(&self) -> bool {
        let takes_no_time = ["none", "drop", "duplicate", "corrupt", "kill"];
        let faults = self.text("fault");
        faults
            .split("; ")
            .any(|line| !takes_no_time.contains(&line.split(' ').next().unwrap_or("")))
    }

    pub(crate) fn set_text(&mut self, column: &str, text: impl Display) {
        if let Some(at) = index(column) {
            self.0[at] = spreadsheet::guard(&printable(&text.to_string()));
        }
    }

    fn set(&mut self, column: &str, number: Option<impl Into<f64>>) {
        match number.map(Into::into) {
            Some(small) if small > 0.0 && small < 1e-4 => {
                self.set_text(column, format!("{small:e}"))
            }
            Some(number) => self.set_text(column, number),
            None => {}
        }
    }
}
