//! One cell of a matrix: a label or a round trip.

use crate::fault::parse::LONGEST_DELAY;
use sbr_format::text::may_group;
use unicode_normalization::UnicodeNormalization;

/// A label that starts with one of these would be read as a formula, a comment or a quotation. It
/// is saved behind an apostrophe, as spreadsheets do.
const GUARDED: [char; 7] = ['=', '+', '-', '@', '#', '\'', '"'];

/// Without stray spaces, or the quotes that a space before them hid from the CSV reader.
pub(super) fn tidy(cell: &str) -> String {
    let cell = cell.trim();
    let bare = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
    bare.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) fn label(cell: &str) -> String {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(GUARDED)).unwrap_or(cell).into()
}

/// What two spellings of a label have in common.
pub(super) fn fold(cell: &str) -> String {
    label(cell).nfkc().flat_map(char::to_uppercase).collect()
}

/// A label as a CSV field.
pub(super) fn quote(label: &str) -> String {
    let guard = if label.starts_with(GUARDED) { "'" } else { "" };
    if label.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", label.replace('"', "\"\""))
    } else {
        format!("{guard}{label}")
    }
}

/// Enough of a cell to find it by.
pub(super) fn shown(cell: &str) -> String {
    let head: String = cell.chars().take(60).collect();
    format!("{head:?}{}", if head.len() < cell.len() { "..." } else { "" })
}

pub(super) fn is_blank(cell: &str) -> bool {
    cell.chars().all(|c| matches!(c, '-' | '–' | '—' | '−'))
        || ["n/a", "na"].iter().any(|word| cell.eq_ignore_ascii_case(word))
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

/// Whether a title says that the numbers are not milliseconds.
pub(super) fn names_other_unit(title: &str) -> bool {
    const UNITS: [&str; 6] = ["S", "SEC", "SECONDS", "ΜS", "MICROSECONDS", "NANOSECONDS"];
    let title = fold(title);
    let words = Vec::from_iter(title.split([' ', ',', '.', ':', ';']));
    let bare = |word: &'_ str| word.trim_matches(['(', ')', '[', ']']).to_owned();
    let is_unit = |pair: &[&str]| {
        (bare(pair[0]) == "IN" || pair[1].starts_with(['(', '[']))
            && UNITS.contains(&&*bare(pair[1]))
    };
    words.windows(2).any(is_unit)
        && !words.iter().any(|word| matches!(&*bare(word), "MS" | "MILLISECONDS"))
}

/// The decimal mark of a file, if its numbers or its separator tell.
pub(super) struct Marks(Option<char>);

impl Marks {
    pub(super) fn of<'a>(separator: u8, cells: impl Iterator<Item = &'a String> + Clone) -> Self {
        let proven = |mark| cells.clone().any(|cell| cell.contains(mark) && !may_group(cell, mark));
        Self(match (proven('.'), proven(',')) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if separator != b';' => Some('.'),
            _ => None,
        })
    }

    /// Milliseconds.
    pub(super) fn read(&self, cell: &str) -> Result<f64, String> {
        if is_blank(cell) {
            return Err("the round trip is missing; only the diagonal may be empty".into());
        }
        let doubtful = |&mark: &char| self.0 != Some(mark) && may_group(cell, mark);
        let longest = LONGEST_DELAY.as_secs_f64() * 1e3;
        let why = match (number(cell), ['.', ','].into_iter().find(doubtful)) {
            (None, _) => "is not a number of ms, such as 80 or 1234.5".into(),
            (_, Some(mark)) => format!(
                "may have a decimal mark or a thousands separator; write {} or {}0",
                digits(cell).replace(mark, ""),
                digits(cell)
            ),
            (Some(ms), _) if (0.0..=longest).contains(&ms) => return Ok(ms.abs()),
            _ => format!("is not from 0 to {longest} ms"),
        };
        Err(format!("{} {why}", shown(cell)))
    }
}
