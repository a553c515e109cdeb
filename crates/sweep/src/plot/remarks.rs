//! The sentences under a plot: how to read it, and what it leaves out.

use super::spec::Plot;
use super::words::as_bound;
use crate::row::Row;
use sbr_report::ChartPoint;
use std::collections::BTreeMap;

/// How many points a sentence names before it counts the rest.
const MOST_NAMED: usize = 8;

impl Plot {
    pub(super) fn remarks(
        &self,
        rows: &[&Row],
        marks: &[ChartPoint],
        has_hidden: bool,
    ) -> Vec<String> {
        let has_bounds = self.y.iter().any(|y| as_bound(y).is_some());
        let any_above =
            |column, least| has_bounds && rows.iter().any(|row| row.number(column) > Some(least));
        let has_rates = self.y.iter().any(|y| y.ends_with("_rate"))
            && marks.iter().any(|mark| mark.interval.is_some() || mark.is_limit);
        let shows = |column| self.y.iter().chain([&self.x]).any(|it| it == column);
        let shows_delays = shows("mean_delays") || shows("last_delays");
        let remarks = [
            (
                marks.iter().any(|mark| mark.interval.or(mark.x_interval).is_some()),
                "Bars are 95% confidence intervals.",
            ),
            (
                marks.iter().any(|mark| mark.is_limit),
                "A hollow triangle is the 95% upper limit where no failure was seen.",
            ),
            (has_hidden, "Values of 0 have no place on this scale, and are left out."),
            (
                any_above("left_model", 0.0),
                "Some trials left the paper's model, where its bounds do not apply.",
            ),
            (
                has_rates && any_above("broadcasts", 1.0),
                "A bound is for one broadcast, and a rate for a trial of several.",
            ),
            (
                shows("throughput") && rows.iter().any(|row| row.number("broadcasts") < Some(20.0)),
                "With so few broadcasts, throughput is rough, and can exceed the rate.",
            ),
            (
                shows_delays && rows.iter().any(|row| row.has_timing_fault()),
                "Faults add time here, so the values are milliseconds and no count of message delays.",
            ),
        ];
        remarks.iter().filter(|(holds, _)| *holds).map(|&(_, note)| note.into()).collect()
    }
}

/// The points that a plot cannot draw, by the cause and the name of their line.
#[derive(Default)]
pub(super) struct Undrawn(BTreeMap<(String, String), Vec<usize>>);

impl Undrawn {
    pub(super) fn add(&mut self, row: &Row, line: &str, cause: String) {
        self.0.entry((cause, line.into())).or_default().push(row.point());
    }

    pub(super) fn sentences(self) -> Vec<String> {
        let sentence = |((cause, line), points): ((String, String), Vec<usize>)| {
            let named = Vec::from_iter(points.iter().take(MOST_NAMED).map(usize::to_string));
            let noun = if points.len() == 1 { "point" } else { "points" };
            let more = match points.len() - named.len() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            let line = if line.is_empty() { line } else { format!(" ({line})") };
            format!("Not drawn, {cause}: {noun} {}{more}{line}", named.join(", "))
        };
        self.0.into_iter().map(sentence).collect()
    }
}
