//! A square of numbers whose rows have no names. Its columns may have a header.

use super::captions;
use super::cell::{self, is_blank, number, shown};
use super::rows::CsvRow;
use super::table::Table;

const NAME_THEM: &str = "name the regions in a first row and a first column";

pub(super) struct Square<'a> {
    rows: &'a [CsvRow],
    /// The place in `rows` of each row of numbers, and its cells.
    lines: Vec<(usize, Vec<&'a str>)>,
}

/// A row's cells. Spaces may separate them, as they do in numpy's files.
fn cells(row: &CsvRow) -> Vec<&str> {
    match &row.cells[..] {
        [only] if number(only).is_none() => Vec::from_iter(only.split(' ')),
        cells => Vec::from_iter(cells.iter().map(String::as_str)),
    }
}

fn is_value(text: &str) -> bool {
    is_blank(text) || number(text).is_some()
}

/// The cells of a row that has nothing but numbers and blanks.
fn values(row: &CsvRow) -> Option<Vec<&str>> {
    Some(cells(row)).filter(|cells| cells.iter().all(|text| is_value(text)))
}

/// The first cell that is no value, in a row that has mostly values and so is no title or note.
fn stray_cell(row: &CsvRow) -> Option<&str> {
    let (values, strays): (Vec<_>, Vec<_>) = cells(row).into_iter().partition(|it| is_value(it));
    strays.first().copied().filter(|_| values.len() > strays.len() && !row.is_comment())
}

/// Why a table that has a row of nothing but numbers is no square.
pub(super) fn diagnose(rows: &[CsvRow]) -> Option<String> {
    let first = rows.iter().find(|row| values(row).is_some_and(|cells| cells.len() > 1))?;
    Some(match rows.iter().find_map(|row| Some((row, stray_cell(row)?))) {
        Some((row, text)) => {
            row.error(format!("{} is not a number of ms, such as 80 or 1234.5", shown(text)))
        }
        None => first.error(format!(
            "a table without names must have as many rows as columns, and no short row; or else \
             {NAME_THEM}"
        )),
    })
}

/// Whether these are 0, 1, 2, … or 1, 2, 3, …, as when regions are numbered.
fn count_up<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    let from =
        |first| cells.clone().zip(first..).all(|(text, id)| text.parse() == Ok::<u32, _>(id));
    cells.clone().count() > 1 && (from(0) || from(1))
}

impl<'a> Square<'a> {
    /// Finds as many rows of numbers as they have cells, or a lower triangle.
    pub(super) fn find(rows: &'a [CsvRow]) -> Option<Self> {
        let lines = rows.iter().enumerate().filter_map(|(at, row)| Some((at, values(row)?)));
        let lines = Vec::from_iter(lines);
        let size = lines.len();
        let is_full = |(at, cells): &(usize, Vec<_>)| {
            cells.len() <= size && rows[*at].width.max(cells.len()) >= size
        };
        let is_lower = lines.iter().enumerate().all(|(own, (_, cells))| cells.len() == own + 1);
        let between = &rows[lines.first()?.0..lines.last()?.0];
        let is_unbroken = between.iter().all(|row| row.is_comment() || values(row).is_some());
        let is_all = rows[lines.last()?.0..].iter().all(|row| stray_cell(row).is_none());
        (size > 1 && is_all && is_unbroken && (is_lower || lines.iter().all(is_full)))
            .then_some(Self { rows, lines })
    }

    fn cell(&self, from: usize, to: usize) -> &'a str {
        self.lines[from].1.get(to).copied().unwrap_or("")
    }

    fn row(&self, from: usize) -> &'a CsvRow {
        &self.rows[self.lines[from].0]
    }

    fn edges_count_up(&self) -> bool {
        let others = 1..self.lines.len();
        count_up(others.clone().map(|to| self.cell(0, to)))
            && count_up(others.map(|from| self.cell(from, 0)))
    }

    /// Whether `rows[at]` holds round trips, though it could pass for a grid's header. The first row
    /// of a symmetric square does, when the diagonal is empty: the first column repeats its cells.
    pub(super) fn has_values_in(&self, at: usize) -> bool {
        match self.lines.iter().position(|(line, _)| *line == at) {
            Some(0) => {
                !self.edges_count_up()
                    && (0..self.lines.len()).all(|own| is_blank(self.cell(own, own)))
            }
            place => place.is_some(),
        }
    }

    /// Refuses what has the shape of a square by chance: numbered regions, a list of three numbered
    /// pairs, or a triangle without its diagonal.
    fn check(&self) -> Result<(), String> {
        if self.edges_count_up() {
            return Err(self.row(0).error(format!(
                "the first row and column may be round trips or the regions' numbers; {NAME_THEM}, \
                 with a word in the corner"
            )));
        }
        let regions = 0..self.lines.len();
        for own in regions.clone() {
            let Some(within) = number(self.cell(own, own)).filter(|&ms| ms > 0.0) else { continue };
            let others = regions.clone().filter(|&other| other != own);
            let mut crossing = others.flat_map(|it| [self.cell(own, it), self.cell(it, own)]);
            if !crossing.all(|text| number(text).is_some_and(|ms| ms >= within)) {
                return Err(self.row(own).error(format!(
                    "{} is on the diagonal, but is neither 0 nor the least of a full row and column, \
                     so this may be no square of round trips; {NAME_THEM}",
                    shown(self.cell(own, own))
                )));
            }
        }
        Ok(())
    }

    /// The names in the row above the numbers, if it has one for each column. Otherwise r0, r1, ….
    fn names(&self) -> Vec<String> {
        let size = self.lines.len();
        let above = self.rows[..self.lines[0].0].last().filter(|row| !row.is_comment());
        let is_header = |row: &&CsvRow| {
            let names = row.cells.iter().filter(|it| !it.is_empty()).map(|it| cell::fold(it));
            row.cells.len() == size
                && std::collections::HashSet::<_>::from_iter(names).len() == size
        };
        match above.filter(is_header) {
            Some(header) => header.cells.clone(),
            None => Vec::from_iter((0..size).map(|region| format!("r{region}"))),
        }
    }

    pub(super) fn read(&self) -> Result<Table<'a>, String> {
        self.check()?;
        let words = self.rows.iter().filter(|row| values(row).is_none());
        let mut table = Table::new(self.row(0).line, captions::read(self.row(0), "", words)?);
        for (region, name) in self.names().iter().enumerate() {
            table.source(name, self.row(region).line)?;
            table.destination(name, self.row(region).line)?;
        }
        for (from, (at, cells)) in self.lines.iter().enumerate() {
            for (to, text) in cells.iter().enumerate() {
                table.set(from, to, text, self.rows[*at].line)?;
            }
        }
        Ok(table)
    }
}
