//! Finding the table in a file: its separator, its header, and a row for each column.

use super::cell::{self, shown};
use super::{MOST_REGIONS, fold};
use std::collections::HashMap;

const MOST_ROWS: usize = 2 * MOST_REGIONS;
const MOST_TITLE_ROWS: usize = 100;
const LONGEST_LABEL: usize = 200;

/// A row that is not empty.
pub(super) struct Row {
    line: u64,
    /// Without the empty ones at the end.
    pub(super) cells: Vec<String>,
    /// With them.
    width: usize,
}

impl Row {
    pub(super) fn error(&self, why: impl std::fmt::Display) -> String {
        format!("line {}: {why}", self.line)
    }

    fn numbers(&self) -> usize {
        self.cells[1..].iter().filter(|text| cell::number(text).is_some()).count()
    }

    fn is_comment(&self) -> bool {
        self.cells[0].starts_with('#')
    }

    /// A row such as `,ms,ms` under the header. No header is like it, since regions differ.
    fn is_units(&self) -> bool {
        let [label, first, others @ ..] = &self.cells[..] else { return false };
        let unit = first.trim_matches(['(', ')', '[', ']']);
        (label.is_empty() || label.to_lowercase().starts_with("unit"))
            && (unit.eq_ignore_ascii_case("ms") || cell::is_blank(unit))
            && !others.is_empty()
            && others.iter().all(|other| other == first)
    }

    fn move_last_cell_first(&mut self) {
        if self.cells.len() < self.width {
            self.cells.insert(0, String::new());
        } else {
            self.cells.rotate_right(1);
        }
    }
}

fn split(text: &str, separator: u8) -> Result<Vec<Row>, String> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let mut rows = Vec::new();
    for record in builder.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|error| error.to_string())?;
        // The reader's position lies before the empty lines that it skipped.
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line(), at.byte() as usize));
        let skipped = text.bytes().skip(byte).take_while(|byte| b"\r\n".contains(byte));
        let line = line + skipped.filter(|&byte| byte == b'\n').count() as u64;
        let used = record.len() - record.iter().rev().take_while(|c| c.trim().is_empty()).count();
        if used > MOST_REGIONS + 1 || rows.len() == MOST_ROWS {
            return Err(format!("line {line}: the limit is {MOST_REGIONS} regions"));
        }
        if used > 0 {
            let cells = record.iter().take(used).map(cell::tidy).collect();
            rows.push(Row { line, cells, width: record.len() });
        }
    }
    let margin = |row: &Row| row.cells.iter().take_while(|text| text.is_empty()).count();
    rows.retain(|row| margin(row) < row.cells.len() && !row.is_units());
    let margin = rows.iter().filter(|row| row.numbers() > 0).map(margin).min().unwrap_or(0);
    for row in rows.iter_mut().filter(|row| row.cells.iter().take(margin).all(String::is_empty)) {
        row.cells.drain(..margin);
        row.width -= margin;
    }
    let starts_with_value =
        |row: &Row| row.cells[0].is_empty() || cell::number(&row.cells[0]).is_some();
    let ends_with_label = |row: &Row| {
        let last = &row.cells[row.cells.len() - 1];
        row.cells.len() == row.width && cell::number(last).is_none() && !cell::is_blank(last)
    };
    let mut data = rows.iter().filter(|row| !row.is_comment() && row.numbers() > 0).peekable();
    if data.peek().is_some()
        && data.all(|row| starts_with_value(row) && ends_with_label(row))
        && header(&rows).is_none()
    {
        rows.iter_mut().filter(|row| !row.is_comment()).for_each(Row::move_last_cell_first);
    }
    Ok(rows)
}

/// The header is the first row that names the region of the row below it.
fn header(rows: &[Row]) -> Option<usize> {
    (0..rows.len().min(MOST_TITLE_ROWS)).find(|&at| {
        let names: Vec<_> = rows[at].cells.iter().map(|text| fold(text)).collect();
        let named = |row: &Row| !row.cells[0].is_empty() && names.contains(&fold(&row.cells[0]));
        let below = rows[at + 1..].iter().find(|row| !row.is_comment() || named(row));
        let is_data =
            |row: &Row| row.numbers() > 0 || row.cells[1..].iter().all(|c| cell::is_blank(c));
        let repeats_a_row = rows[at].numbers() > 0 && !names[1..].contains(&names[0]) && {
            below.is_some_and(|row| fold(&row.cells[0]) == names[0])
        };
        names.len() > 1
            && cell::number(&names[0]).is_none()
            && !repeats_a_row
            && below.is_some_and(|row| named(row) && is_data(row))
    })
}

/// Why no row is a header.
fn diagnose(rows: &[Row]) -> String {
    let rows: Vec<_> = rows.iter().filter(|row| !row.is_comment()).collect();
    match rows.iter().position(|row| row.numbers() > 0) {
        Some(at) if cell::number(&rows[at].cells[0]).is_some() => {
            rows[at].error("the first row and the first column must name the regions")
        }
        Some(at) => rows[at].error(format!(
            "no header above this row has a column {}; rows and columns need the same region names",
            shown(&rows[at].cells[0])
        )),
        None => format!(
            "line {}: found no round trips; write a header of regions, then a row of ms for each, \
             separated by commas, semicolons or tabs",
            rows.first().map_or(1, |row| row.line)
        ),
    }
}

fn check_unit(titles: &[Row]) -> Result<(), String> {
    match titles.iter().find(|row| cell::names_other_unit(&row.cells.join(" "))) {
        Some(row) => Err(row.error("the title names another unit; convert to ms, and say so")),
        None => Ok(()),
    }
}

pub(super) struct Sheet {
    pub(super) separator: u8,
    pub(super) columns: Vec<String>,
    header: Row,
    body: Vec<Row>,
}

impl Sheet {
    pub(super) fn find(text: &str) -> Result<Self, String> {
        let first = text.lines().next().unwrap_or("").trim_matches(['"', ' ']).to_ascii_lowercase();
        let separators = match first.as_bytes() {
            &[b's', b'e', b'p', b'=', separator, ..] if separator.is_ascii() => vec![separator],
            _ => vec![b',', b';', b'\t'],
        };
        // The complaint comes from the separator that yields the most numbers.
        let mut complaints = Vec::new();
        for separator in separators {
            match split(text, separator) {
                Ok(mut rows) => match header(&rows) {
                    Some(at) => {
                        let body = rows.split_off(at + 1);
                        check_unit(&rows[..at])?;
                        return Self::new(separator, rows.swap_remove(at), body);
                    }
                    None => complaints.push((rows.iter().map(Row::numbers).sum(), diagnose(&rows))),
                },
                Err(why) => complaints.push((usize::MAX, why)),
            }
        }
        Err(complaints.into_iter().max().unwrap_or_default().1)
    }

    fn new(separator: u8, header: Row, body: Vec<Row>) -> Result<Self, String> {
        let corner = fold(&header.cells[0]);
        // R writes no cell above the row labels.
        let cornerless = !corner.is_empty()
            && header.cells[1..].iter().all(|text| fold(text) != corner)
            && body.iter().any(|row| fold(&row.cells[0]) == corner && row.numbers() > 0);
        let is_other_unit =
            |word| ["S", "SEC", "SECONDS", "US", "ΜS", "MICROSECONDS", "NS"].contains(&word);
        if !cornerless
            && corner
                .rsplit(|c: char| !c.is_alphabetic())
                .find(|word| !word.is_empty())
                .is_some_and(is_other_unit)
        {
            return Err(header
                .error(format!("{} names another unit; convert to ms", shown(&header.cells[0]))));
        }
        let columns = header.cells[usize::from(!cornerless)..].to_vec();
        Ok(Self { separator, columns, header, body })
    }

    fn places(&self) -> Result<HashMap<String, usize>, String> {
        let mut places = HashMap::new();
        for (place, name) in self.columns.iter().enumerate() {
            let why = if name.is_empty() {
                format!("region {} has no name", place + 1)
            } else if cell::label(name).chars().count() > LONGEST_LABEL {
                format!("{} is longer than {LONGEST_LABEL} characters", shown(name))
            } else if sbr_format::text::printable(name) != *name {
                format!("{} has a control character", shown(name))
            } else if places.insert(fold(name), place).is_some() {
                format!("{} names two columns", shown(name))
            } else if place == MOST_REGIONS {
                format!("the limit is {MOST_REGIONS} regions")
            } else {
                continue;
            };
            return Err(self.header.error(why));
        }
        Ok(places)
    }

    /// Each region's row, in the file's order, with the place of its column.
    pub(super) fn regions(&self) -> Result<Vec<(&Row, usize)>, String> {
        let (places, count) = (self.places()?, self.columns.len());
        let (mut regions, mut lines) = (Vec::new(), vec![None; count]);
        for row in &self.body {
            let name = shown(&row.cells[0]);
            let Some(&place) = places.get(&fold(&row.cells[0])) else {
                let is_note = row.cells.len() == 1 && !regions.is_empty();
                if row.is_comment() || is_note {
                    continue;
                }
                let line = self.header.line;
                return Err(row.error(format!("the header on line {line} has no column {name}")));
            };
            if let Some(line) = lines[place].replace(row.line) {
                return Err(row.error(format!("{name} already has a row, on line {line}")));
            }
            // A short row may have lost any of its cells, so it is not taken for an empty diagonal.
            if row.cells.len() > count + 1 || row.width < count + 1 {
                let found = row.cells.len() - 1;
                let hint = if found > count && self.separator == b',' {
                    "; decimal commas need semicolons between the cells"
                } else {
                    ""
                };
                return Err(
                    row.error(format!("{name} has {found} values for {count} regions{hint}"))
                );
            }
            regions.push((row, place));
        }
        // A column of words, such as remarks, is no region.
        let is_prose = |place: usize| {
            let cells = regions.iter().filter_map(|(row, _)| row.cells.get(place + 1));
            let mut filled = cells.filter(|text| !cell::is_blank(text)).peekable();
            filled.peek().is_some() && filled.all(|text| text.starts_with(char::is_alphabetic))
        };
        match (0..count).find(|&place| lines[place].is_none() && !is_prose(place)) {
            Some(place) => {
                Err(self.header.error(format!("{} has no row", shown(&self.columns[place]))))
            }
            None => Ok(regions),
        }
    }
}
