//! What the words around a table say of its numbers: their unit, and whether they are round trips.

use super::cell::{fold, shown};
use super::rows::CsvRow;

/// What the captions say of one-way delays.
#[derive(Clone, Copy)]
pub(super) enum OneWay {
    /// They do not speak of them.
    No,
    /// This line says that the table has them.
    Yes(u64),
    /// This line speaks of them, but round trips are named too.
    Unclear(u64),
}

/// The runs of letters in `text`, in capitals.
pub(super) fn words(text: &str) -> Vec<String> {
    let text = fold(text);
    text.split(|c: char| !c.is_alphabetic()).filter(|it| !it.is_empty()).map(Into::into).collect()
}

fn says_one_way(text: &str) -> bool {
    let words = words(text);
    words.iter().any(|word| matches!(word.as_str(), "ONEWAY" | "OWD"))
        || words.windows(2).any(|pair| pair == ["ONE", "WAY"])
}

fn says_round_trip(text: &str) -> bool {
    let is_round_trip = |word: &str| matches!(word, "RTT" | "ROUNDTRIP" | "TRIP");
    words(text).iter().any(|word| is_round_trip(word.trim_end_matches('S')))
}

/// Whether a title says that the numbers are not milliseconds.
fn names_other_unit(title: &str) -> bool {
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

/// Refuses a unit other than ms. `heading` is the cell of `header` that stands over the numbers, or
/// in the corner. It counts for more than `captions`, which are the titles, comments and notes.
pub(super) fn read<'a>(
    header: &CsvRow,
    heading: &str,
    captions: impl Iterator<Item = &'a CsvRow>,
) -> Result<OneWay, String> {
    const UNITS: [&str; 10] =
        ["S", "SEC", "SECS", "SECONDS", "US", "USEC", "ΜS", "MICROSECONDS", "NS", "NANOSECONDS"];
    let captions = Vec::from_iter(captions.map(|row| (row.line, row.cells.join(" "))));
    if let Some((line, _)) = captions.iter().find(|(_, text)| names_other_unit(text)) {
        return Err(format!("line {line}: this names another unit; convert to ms, and say so"));
    }
    if words(heading).last().is_some_and(|word| UNITS.contains(&word.as_str())) {
        return Err(header.error(format!("{} names another unit; convert to ms", shown(heading))));
    }
    let decides = says_one_way(heading) || says_round_trip(heading);
    let texts = if decides { vec![(header.line, heading.into())] } else { captions };
    Ok(match texts.iter().find(|(_, text)| says_one_way(text)) {
        None => OneWay::No,
        Some(&(line, _)) if texts.iter().any(|(_, text)| says_round_trip(text)) => {
            OneWay::Unclear(line)
        }
        Some(&(line, _)) => OneWay::Yes(line),
    })
}
