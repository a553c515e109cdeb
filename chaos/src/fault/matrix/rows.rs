//! Splitting a file into rows of cells, without the empty rows and columns around the table.

use super::MOST_REGIONS;
use super::cell;

/// Enough for every pair of 500 regions, when each pair has a row.
const MOST_ROWS: usize = 251_000;
const MOST_CELLS: usize = 2 * MOST_REGIONS * (MOST_REGIONS + 1);

/// A row that is not empty.
pub(super) struct CsvRow {
    pub(super) line: u64,
    /// The cells, without the empty ones at the end.
    pub(super) cells: Vec<String>,
    /// The number of cells, with the empty ones at the end.
    pub(super) width: usize,
}

impl CsvRow {
    pub(super) fn error(&self, why: impl std::fmt::Display) -> String {
        format!("line {}: {why}", self.line)
    }

    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// How many cells after the first are numbers.
    pub(super) fn numbers(&self) -> usize {
        self.cells[1..].iter().filter(|text| cell::number(text).is_some()).count()
    }

    pub(super) fn is_comment(&self) -> bool {
        self.cells[0].starts_with('#')
    }

    /// Whether this is a row of units, such as `,ms,ms`. It cannot be a header, whose regions all differ.
    fn is_units(&self) -> bool {
        let [label, first, others @ ..] = &self.cells[..] else { return false };
        let unit = first.trim_matches(['(', ')', '[', ']']);
        (label.is_empty() || label.to_lowercase().starts_with("unit"))
            && (unit.eq_ignore_ascii_case("ms") || cell::is_blank(unit))
            && !others.is_empty()
            && others.iter().all(|other| other == first)
    }

    /// A line such as `|---|:-:|` or `+---+---+`.
    fn is_rule(&self) -> bool {
        self.cells.iter().all(|text| text.chars().all(|c| "-:+=".contains(c)))
    }

    fn remove_emphasis(&mut self) {
        for text in &mut self.cells {
            for mark in ["**", "__", "*", "`"] {
                if let Some(inside) = text.strip_prefix(mark).and_then(|it| it.strip_suffix(mark)) {
                    *text = cell::tidy(inside);
                }
            }
        }
    }
}

/// The separator that a first line such as `sep=;` names, or else those to try.
pub(super) fn separators(text: &str) -> Vec<u8> {
    let first = text.lines().next().unwrap_or("").trim_matches(['"', ' ']).to_ascii_lowercase();
    match first.as_bytes() {
        &[b's', b'e', b'p', b'=', separator, ..] if separator.is_ascii() => vec![separator],
        _ => vec![b',', b';', b'\t', b'|'],
    }
}

pub(super) fn split(text: &str, separator: u8) -> Result<Vec<CsvRow>, String> {
    let mut rows = records(text, separator)?;
    if separator == b'|' && rows.iter().any(CsvRow::is_rule) {
        // A Markdown table, whose lines may end in a bar that starts no cell.
        rows.retain(|row| !row.is_rule());
        for row in &mut rows {
            row.width = row.cells.len().max(row.width - 1);
            row.remove_emphasis();
        }
    }
    let indent = |row: &CsvRow| row.cells.iter().take_while(|text| text.is_empty()).count();
    rows.retain(|row| indent(row) < row.cells.len() && !row.is_units());
    let indent = rows.iter().filter(|row| row.numbers() > 0).map(indent).min().unwrap_or(0);
    for row in rows.iter_mut().filter(|row| row.cells.iter().take(indent).all(String::is_empty)) {
        row.cells.drain(..indent);
        row.width -= indent;
    }
    Ok(rows)
}

fn records(text: &str, separator: u8) -> Result<Vec<CsvRow>, String> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let (mut rows, mut cells) = (Vec::new(), 0);
    for record in builder.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|error| error.to_string())?;
        // The reader's position lies before the empty lines that it skipped.
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line(), at.byte() as usize));
        let skipped = text.as_bytes().iter().skip(byte).take_while(|byte| b"\r\n".contains(byte));
        let line = line + skipped.filter(|&&byte| byte == b'\n').count() as u64;
        let used = record.len() - record.iter().rev().take_while(|c| c.trim().is_empty()).count();
        cells += used;
        if used > MOST_REGIONS + 1 || cells > MOST_CELLS {
            return Err(format!("line {line}: the limit is {MOST_REGIONS} regions"));
        } else if rows.len() == MOST_ROWS {
            return Err(format!("line {line}: the limit is {MOST_ROWS} rows"));
        } else if used > 0 {
            let cells = record.iter().take(used).map(cell::tidy).collect();
            rows.push(CsvRow { line, cells, width: record.len() });
        }
    }
    Ok(rows)
}
