//! A table with a row for each pair of regions, such as `from,to,ms`.

use super::cell::{self, fold, shown};
use super::rows::CsvRow;
use super::table::Table;
use super::{MOST_TITLE_ROWS, captions};

const FROM: &[&str] = &["FROM", "SOURCE", "SRC", "ORIGIN", "SENDER"];
const TO: &[&str] = &["TO", "DESTINATION", "DEST", "DST", "TARGET", "RECEIVER"];
const VALUE: &[&str] = &["MS", "RTT", "LATENCY", "DELAY", "PING", "TRIP"];

/// Where the pairs start, and which columns name their regions.
pub(super) struct Layout {
    header: Option<usize>,
    body: usize,
    from: usize,
    to: usize,
}

fn mentions(heading: &str, words: &[&str]) -> bool {
    captions::words(heading).iter().any(|word| words.contains(&word.as_str()))
}

impl Layout {
    pub(super) fn find(rows: &[CsvRow]) -> Option<Self> {
        (0..rows.len().min(MOST_TITLE_ROWS))
            .find_map(|at| Self::by_headings(rows, at))
            .or_else(|| Self::by_shape(rows))
    }

    fn by_headings(rows: &[CsvRow], at: usize) -> Option<Self> {
        let (header, body) = (&rows[at], &rows[at + 1..]);
        let column = |words, other_words| {
            header.cells.iter().position(|it| mentions(it, words) && !mentions(it, other_words))
        };
        let (from, to) = (column(FROM, TO)?, column(TO, FROM)?);
        // In a grid, a heading such as `TO` is a region, and has a row.
        let headings = [from, to].map(|column| fold(header.cell(column)));
        let has_row = |row: &CsvRow| headings.contains(&fold(row.cell(0)));
        let has_number = |row: &CsvRow| row.cells.iter().any(|it| cell::number(it).is_some());
        // Under a title such as "Pings, from us, to them" comes a grid: a row of names, and then
        // numbers where a list would have names.
        let mut below = body.iter().filter(|row| !row.is_comment());
        let lacks_names =
            |row: &CsvRow| [from, to].iter().any(|&at| cell::number(row.cell(at)).is_some());
        let is_title = !has_number(below.next()?) && below.any(lacks_names);
        (header.cells.len() > 2 && !is_title && body.iter().any(has_number))
            .then_some(Self { header: Some(at), body: at + 1, from, to })
            .filter(|_| !body.iter().any(has_row))
    }

    /// Recognises a list without known headings: several rows, each of two names and a number.
    fn by_shape(rows: &[CsvRow]) -> Option<Self> {
        let is_name = |text: &str| !cell::is_blank(text) && cell::number(text).is_none();
        let is_pair = |row: &CsvRow| {
            !row.is_comment()
                && row.cells.len() == 3
                && row.cells[..2].iter().all(|text| is_name(text))
                && cell::number(row.cell(2)).is_some()
        };
        let body = rows.iter().position(is_pair)?;
        let data = Vec::from_iter(rows.iter().filter(|row| !row.is_comment() && row.numbers() > 0));
        let header = body.checked_sub(1).filter(|&at| rows[at].cells.len() == 3);
        (data.len() > 1 && data.into_iter().all(is_pair)).then_some(Self {
            header,
            body,
            from: 0,
            to: 1,
        })
    }

    pub(super) fn read<'a>(&self, rows: &'a [CsvRow]) -> Result<Table<'a>, String> {
        // A row of units names no region, and a total has only its own label.
        let is_pair = |row: &&CsvRow| {
            let names = [self.from, self.to].map(|column| row.cell(column));
            let is_other = |name: &&str| name.is_empty() || mentions(name, &["TOTAL", "SUM"]);
            !row.is_comment()
                && row.cells.len() > 1
                && !(names.contains(&"") && names.iter().all(is_other))
        };
        let (data, notes): (Vec<_>, Vec<_>) = rows[self.body..].iter().partition(is_pair);
        let top = self.header.unwrap_or(self.body);
        let (value, heading) = match self.header.map(|at| &rows[at]) {
            Some(header) => self.value_column(header, &data).map(|at| (at, header.cell(at)))?,
            None => (2, ""),
        };
        for note in notes.iter().filter(|note| !note.is_comment()) {
            captions::read(note, note.cell(value), [].into_iter())?;
        }
        let one_way = captions::read(&rows[top], heading, rows[..top].iter().chain(notes))?;
        let mut table = Table::new(rows[top].line, one_way);
        // Regions are in the order of the sources, as in a grid.
        let sources = data.iter().map(|row| table.source(row.cell(self.from), row.line));
        let sources = sources.collect::<Result<Vec<_>, _>>()?;
        for (row, source) in data.into_iter().zip(sources) {
            if row.cells.len() > rows[top].width {
                return Err(row.error(
                    "the row has more cells than the header; decimal commas need semicolons \
                     between the cells",
                ));
            }
            let destination = table.destination(row.cell(self.to), row.line)?;
            table.set(source, destination, row.cell(value), row.line)?;
        }
        Ok(table)
    }

    /// The only column of numbers, or else the only one whose heading speaks of a round trip.
    fn value_column(&self, header: &CsvRow, data: &[&CsvRow]) -> Result<usize, String> {
        let has_numbers = |&at: &usize| data.iter().any(|row| cell::number(row.cell(at)).is_some());
        let others = (0..header.cells.len()).filter(|at| ![self.from, self.to].contains(at));
        let numeric = Vec::from_iter(others.filter(has_numbers));
        let named = Vec::from_iter(numeric.iter().filter(|&&at| mentions(header.cell(at), VALUE)));
        match (&numeric[..], &named[..]) {
            (&[only], _) | (_, &[&only]) => Ok(only),
            ([], _) => Err(header.error("no column has numbers of ms, such as 80 or 1234.5")),
            _ => Err(header.error(format!(
                "the round trips may be in any of {}; keep one of these columns",
                cell::list(numeric.iter().map(|&at| shown(header.cell(at))))
            ))),
        }
    }
}
