//! Naming what each line tolerates, where a plot compares protocols on different terms.

use crate::row::Row;
use std::collections::BTreeMap;

/// The rows' `names`. If two rows that are set side by side tolerate different numbers, each name
/// also says what its rows tolerate. Rows are side by side if they have the same N and `places`.
pub(super) fn name_tolerances(rows: &[&Row], names: &[String], places: &[String]) -> Vec<String> {
    let mut first_at = BTreeMap::new();
    let mut ranges = BTreeMap::new();
    let mut is_uneven = false;
    for ((row, name), place) in rows.iter().zip(names).zip(places) {
        let Some(count) = row.number("tolerates") else { continue };
        let first = *first_at.entry((place, row.text("nodes"))).or_insert((name, count));
        is_uneven |= first.0 != name && first.1 != count;
        let (least, most) = ranges.entry(name).or_insert((count, count));
        (*least, *most) = (count.min(*least), count.max(*most));
    }
    let named = |name: &String| match ranges.get(name).filter(|_| is_uneven) {
        None => name.clone(),
        Some((least, most)) if least == most => format!("{name} (tolerates {least})"),
        Some((least, most)) => format!("{name} (tolerates {least} to {most})"),
    };
    names.iter().map(|name| named(name).trim_start().into()).collect()
}
