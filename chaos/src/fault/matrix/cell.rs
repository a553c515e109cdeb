//! One cell of a matrix: a label or a round trip.

use crate::fault::parse::LONGEST_DELAY;
use sbr_format::spreadsheet;
use sbr_format::text::may_group;
use unicode_normalization::UnicodeNormalization;

/// How many names a message lists.
const MOST_LISTED: usize = 30;

/// A cell without stray spaces, or the quotes that a space before them hid from the CSV reader.
pub(super) fn tidy(cell: &str) -> String {
    let cell = cell.trim();
    let bare = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
    bare.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A region's name, without the guards that [`quote`] adds.
pub(super) fn label(cell: &str) -> String {
    spreadsheet::unguard(if cell.starts_with("'#") { &cell[1..] } else { cell })
}

/// A label's normal form, in which spellings that differ in case or in Unicode form are equal.
pub(super) fn fold(cell: &str) -> String {
    label(cell).nfkc().flat_map(char::to_uppercase).collect()
}

/// A label as a CSV field, which is read as neither a formula nor a comment.
pub(super) fn quote(label: &str) -> String {
    let guard = if label.starts_with('#') { "'" } else { "" };
    let cell = format!("{guard}{}", spreadsheet::guard(label));
    if cell.contains([',', ';', '"']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
}

/// The first of `items`, with commas between, and a count of the rest.
pub(super) fn list(mut items: impl Iterator<Item = String>) -> String {
    let listed = Vec::from_iter(items.by_ref().take(MOST_LISTED)).join(", ");
    match items.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}

/// Enough of a cell to find it by.
pub(super) fn shown(cell: &str) -> String {
    let head: String = cell.chars().take(60).collect();
    format!("{head:?}{}", if head.len() < cell.len() { "..." } else { "" })
}

/// Whether a cell says that there is no value, as people, spreadsheets, R and pandas do.
pub(super) fn is_blank(cell: &str) -> bool {
    const WORDS: [&str; 8] = ["n/a", "na", "n.a.", "#n/a", "<na>", "nan", "null", "none"];
    cell.chars().all(|c| matches!(c, '-' | '–' | '—' | '−'))
        || WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn digits(cell: &str) -> &str {
    match cell.split_at_checked(cell.len().saturating_sub(2)) {
        Some((number, unit)) if unit.eq_ignore_ascii_case("ms") => number.trim_end(),
        _ => cell,
    }
}

pub(super) fn number(cell: &str) -> Option<f64> {
    digits(cell).replace(',', ".").parse().ok().filter(|ms: &f64| ms.is_finite())
}

/// The decimal mark of a file, if its numbers or its separator tell.
pub(super) struct Marks(Option<char>);

impl Marks {
    pub(super) fn of<'a>(separator: u8, cells: impl Iterator<Item = &'a str> + Clone) -> Self {
        let proven = |mark| cells.clone().any(|cell| cell.contains(mark) && !may_group(cell, mark));
        Self(match (proven('.'), proven(',')) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if separator != b';' => Some('.'),
            _ => None,
        })
    }

    /// The cell's milliseconds, multiplied by `times`.
    pub(super) fn read(&self, cell: &str, times: f64) -> Result<f64, String> {
        let doubtful = |&mark: &char| self.0 != Some(mark) && may_group(cell, mark);
        let longest = LONGEST_DELAY.as_secs_f64() * 1e3 / times;
        let why = match (number(cell), ['.', ','].into_iter().find(doubtful)) {
            (None, _) => "is not a number of ms, such as 80 or 1234.5".into(),
            (_, Some(mark)) => format!(
                "may have a decimal mark or a thousands separator; write {} or {}0",
                digits(cell).replace(mark, ""),
                digits(cell)
            ),
            (Some(ms), _) if (0.0..=longest).contains(&ms) => return Ok(ms.abs() * times),
            _ => format!("is not from 0 to {longest} ms"),
        };
        Err(format!("{} {why}", shown(cell)))
    }
}
