//! A table with a row for each source and a column for each destination.

use super::cell::{self, fold, shown};
use super::rows::CsvRow;
use super::table::Table;
use super::{MOST_REGIONS, MOST_TITLE_ROWS, captions};
use std::collections::{HashMap, HashSet};

/// The index of the header: the first row that names the region of the row below it. Failing that,
/// the row of words above the first numbers, if it names the region of a later row.
pub(super) fn header(rows: &[CsvRow]) -> Option<usize> {
    let rows = &rows[..rows.len().min(2 * MOST_REGIONS)];
    let is_data =
        |row: &CsvRow| row.numbers() > 0 || row.cells[1..].iter().all(|c| cell::is_blank(c));
    let is_header = |at: usize, any_row: bool| {
        let names: Vec<_> = rows[at].cells.iter().map(|text| fold(text)).collect();
        let named = |row: &CsvRow| !row.cells[0].is_empty() && names.contains(&fold(&row.cells[0]));
        let Some(below) = rows[at + 1..].iter().find(|row| !row.is_comment() || named(row)) else {
            return false;
        };
        let has_numbers = rows[at].numbers() > 0;
        let repeats_a_row =
            has_numbers && !names[1..].contains(&names[0]) && fold(&below.cells[0]) == names[0];
        let names_a_row = if any_row {
            !has_numbers && below.numbers() > 0 && rows[at + 1..].iter().any(named)
        } else {
            named(below) && is_data(below)
        };
        names.len() > 1 && cell::number(&names[0]).is_none() && !repeats_a_row && names_a_row
    };
    let find = |any_row| (0..rows.len().min(MOST_TITLE_ROWS)).find(|&at| is_header(at, any_row));
    find(false).or_else(|| find(true))
}

/// Where the regions' names stand in the last column, moves them to the first.
pub(super) fn put_names_first(rows: &mut [CsvRow]) {
    let starts_with_value =
        |row: &CsvRow| row.cells[0].is_empty() || cell::number(&row.cells[0]).is_some();
    let ends_with_label = |row: &CsvRow| {
        let last = &row.cells[row.cells.len() - 1];
        row.cells.len() == row.width && cell::number(last).is_none() && !cell::is_blank(last)
    };
    let mut data = rows.iter().filter(|row| !row.is_comment() && row.numbers() > 0).peekable();
    if data.peek().is_some()
        && data.all(|row| starts_with_value(row) && ends_with_label(row))
        && header(rows).is_none()
    {
        for row in rows.iter_mut().filter(|row| !row.is_comment()) {
            if row.cells.len() < row.width {
                row.cells.insert(0, String::new());
            } else {
                row.cells.rotate_right(1);
            }
        }
    }
}

/// Why no row is a header.
pub(super) fn diagnose(rows: &[CsvRow]) -> String {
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

/// Reads the table whose header is `rows[at]`.
pub(super) fn read(rows: &[CsvRow], at: usize, separator: u8) -> Result<Table<'_>, String> {
    let (header, body) = (&rows[at], &rows[at + 1..]);
    let first = fold(&header.cells[0]);
    // R writes no cell above the row labels.
    let has_corner = first.is_empty()
        || header.cells[1..].iter().any(|text| fold(text) == first)
        || !body.iter().any(|row| fold(&row.cells[0]) == first && row.numbers() > 0);
    let columns = &header.cells[usize::from(has_corner)..];
    let places = places(header, columns)?;
    let place = |row: &CsvRow| places.get(&fold(&row.cells[0])).copied();
    let (data, notes): (Vec<_>, Vec<_>) = body
        .iter()
        .partition(|row| place(row).is_some() || !row.is_comment() && row.cells.len() > 1);
    let corner = if has_corner { header.cell(0) } else { "" };
    let one_way = captions::read(header, corner, rows[..at].iter().chain(notes))?;

    let mut table = Table::new(header.line, one_way);
    let (mut lines, mut sources) = (HashMap::new(), Vec::new());
    for row in &data {
        let source = table.source(&row.cells[0], row.line)?;
        if let Some(line) = lines.insert(source, row.line) {
            let name = shown(&row.cells[0]);
            return Err(row.error(format!("{name} already has a row, on line {line}")));
        }
        sources.push(source);
    }
    let diagonal = Vec::from_iter(data.iter().map(|row| place(row)));
    let starts = first_columns(&data, &diagonal, columns.len(), separator)?;
    let with_rows: HashSet<_> = diagonal.iter().flatten().collect();
    for (column, name) in columns.iter().enumerate() {
        let cells = data.iter().zip(&starts).map(|(row, &start)| {
            (column.checked_sub(start).map_or("", |column| row.cell(column + 1)), row.line)
        });
        if with_rows.contains(&column) || !is_prose(cells.clone().map(|(text, _)| text)) {
            let destination = table.destination(name, header.line)?;
            for (&source, (text, line)) in sources.iter().zip(cells) {
                table.set(source, destination, text, line)?;
            }
        }
    }
    Ok(table)
}

/// Whether a column holds words, such as remarks, and so is not a region.
fn is_prose<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let mut filled = cells.filter(|text| !cell::is_blank(text)).peekable();
    filled.peek().is_some() && filled.all(|text| text.starts_with(char::is_alphabetic))
}

/// The place of each column, by its folded name.
fn places(header: &CsvRow, columns: &[String]) -> Result<HashMap<String, usize>, String> {
    let mut places = HashMap::new();
    for (place, name) in columns.iter().enumerate() {
        if name.is_empty() {
            return Err(header.error(format!("region {} has no name", place + 1)));
        } else if places.insert(fold(name), place).is_some() {
            return Err(header.error(format!("{} names two columns", shown(name))));
        }
    }
    Ok(places)
}

/// The column of each row's first value. `diagonal` has the column of each row's own region.
///
/// A short row may have lost any of its cells. So it is refused, unless the rows form a triangle:
/// they all end at the diagonal, or all end before it, or all start on it.
fn first_columns(
    rows: &[&CsvRow],
    diagonal: &[Option<usize>],
    columns: usize,
    separator: u8,
) -> Result<Vec<usize>, String> {
    let all = |fits: &dyn Fn(&CsvRow, usize) -> bool| {
        // The last row of a triangle without a diagonal needs no column of its own.
        rows.iter().zip(diagonal).all(|(row, own)| fits(row, own.unwrap_or(columns)))
    };
    let is_lower = all(&|row, own| row.cells.len() <= own + 2 && row.width >= own + 2)
        || all(&|row, own| row.cells.len() == own + 1);
    let is_upper = all(&|row, own| {
        let is_nothing = cell::is_blank(row.cell(1)) || cell::number(row.cell(1)) == Some(0.0);
        row.width + own == columns + 1 && is_nothing
    });
    let is_misshapen = |row: &&&CsvRow| {
        row.cells.len() > columns + 1 || row.width < columns + 1 && !is_lower && !is_upper
    };
    let Some(row) = rows.iter().find(is_misshapen) else {
        return Ok(diagonal.iter().map(|own| own.filter(|_| is_upper).unwrap_or(0)).collect());
    };
    let (name, found) = (shown(&row.cells[0]), row.cells.len() - 1);
    let hint = if found > columns && separator == b',' {
        "; decimal commas need semicolons between the cells"
    } else {
        ""
    };
    Err(row.error(format!("{name} has {found} values for {columns} regions{hint}")))
}
