//! From a table's rows to the lines of a plot.

use super::spec::Plot;
use super::tolerance::name_tolerances;
use crate::row::Row;
use sbr_report::{Axis, ChartLine, ChartPoint, LineChart, Scale};

const MOST_LINES: usize = 42;

/// How the names of the bounds' columns end, and each bound in words.
const BOUNDS: [(&str, &str); 4] = [
    ("_paper", "paper's bound"),
    ("_tight", "tight bound"),
    ("_joint", "joint bound"),
    ("_proved", "least proved bound"),
];

/// For the column of a bound: what it bounds, and the bound in words.
fn as_bound(column: &str) -> Option<(&str, &'static str)> {
    BOUNDS.iter().find_map(|&(end, bound)| Some((column.strip_suffix(end)?, bound)))
}

fn is_probability(column: &str) -> bool {
    column.starts_with("attack_")
        || as_bound(column).is_some()
        || ["_rate", "_reached"].iter().any(|end| column.ends_with(end))
}

/// A column in words: its unit, and what tells it from other columns with that unit.
fn words(column: &str) -> (String, String) {
    let (unit, kind) = match column {
        "nodes" => ("nodes (N)", ""),
        "byzantine" => ("Byzantine share (f)", ""),
        "tolerate" | "tolerates" => ("faulty nodes tolerated", ""),
        "budget" | "sample_size" => ("average sample size", ""),
        "gossip" | "echo" | "ready" | "delivery" => {
            return (format!("{column} sample size"), column.into());
        }
        "messages_per_node" => ("messages per node", "measured"),
        "expected_messages" => ("messages per node", "by formula, if all behave"),
        "busiest_messages" => ("messages per node", "sent by the busiest node"),
        "payload" => ("payload (bytes)", ""),
        "bytes_per_node" => ("bytes", "sent, mean"),
        "busiest_bytes_sent" => ("bytes", "sent by the busiest node"),
        "busiest_bytes_received" => ("bytes", "received by the busiest node"),
        "mean_latency_ms" => ("latency (ms)", "mean"),
        "last_delivery_ms" => ("latency (ms)", "last node"),
        "mean_delays" => ("message delays", "mean"),
        "last_delays" => ("message delays", "last node"),
        "expected_delays" => ("message delays", "by formula"),
        "gossip_diameter" => ("message delays", "log C / (log(2 − 2f) + log G)"),
        "epsilon_reached" => ("probability", "ε"),
        "run_epsilon" => ("probability", "ε of the whole run"),
        "attack_consistency" => ("probability", "exact odds of two-phase"),
        "attack_totality" => ("probability", "exact odds of blackjack"),
        "failure_rate" => ("probability", "measured failures"),
        _ if is_probability(column) => {
            let kind = match as_bound(column) {
                Some(("epsilon", bound)) => format!("ε by the {bound}"),
                Some((property, bound)) => format!("{property}, {bound}"),
                None => column.replace("_rate", " broken, measured").replace('_', " "),
            };
            return ("probability".into(), kind);
        }
        _ => (column, ""),
    };
    (unit.replace('_', " "), if kind.is_empty() { column } else { kind }.replace('_', " "))
}

fn mark(row: &Row, x: f64, column: &str) -> Option<ChartPoint> {
    let end = |rate: &str, end: &str| row.number(&format!("{rate}_{end}"));
    let interval =
        column.strip_suffix("_rate").and_then(|rate| end(rate, "low").zip(end(rate, "high")));
    Some(match (row.number(column)?, interval) {
        (0.0, Some((_, high))) => ChartPoint { x, y: high, interval: None, is_limit: true },
        (y, interval) => ChartPoint { x, y, interval, is_limit: false },
    })
}

/// The index of `item` in `list`. It is appended if it is new.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Plot {
    fn shows(&self, row: &Row) -> bool {
        let agrees = |column: &str, wanted: &String| {
            let same_number = row.number(column).is_some_and(|number| wanted.parse() == Ok(number));
            same_number || row.text(column).eq_ignore_ascii_case(wanted)
        };
        !row.text(&self.x).is_empty()
            && self
                .only
                .iter()
                .all(|(column, values)| values.iter().any(|value| agrees(column, value)))
    }

    fn series_of(&self, row: &Row) -> String {
        let stated = self.series.iter().filter(|column| !row.text(column).is_empty());
        let parts = stated.map(|column| match column.as_str() {
            "name" | "protocol" | "program" | "adversary" | "params" => row.text(column),
            "byzantine" => format!("f={}", row.text(column)),
            "nodes" => format!("N={}", row.text(column)),
            _ => format!("{column}={}", row.text(column)),
        });
        Vec::from_iter(parts).join(", ")
    }

    /// Groups the rows into lines. `places` has each row's x, and `series` the name of its line.
    fn lines(&self, rows: &[&Row], places: &[f64], series: &[String]) -> Vec<ChartLine> {
        let (mut groups, mut lines) = (Vec::new(), Vec::<ChartLine>::new());
        for ((row, &x), series) in rows.iter().zip(places).zip(series) {
            for (column, name) in self.y.iter().enumerate() {
                let Some(mark) = mark(row, x, name) else { continue };
                let group = place(&mut groups, series.clone());
                match lines.iter_mut().find(|line| (line.group, line.column) == (group, column)) {
                    Some(line) => line.marks.push(mark),
                    None => {
                        let label = match (series.as_str(), self.y.len()) {
                            ("", _) => words(name).1,
                            (series, 1) => series.into(),
                            (series, _) => format!("{series}: {}", words(name).1),
                        };
                        lines.push(ChartLine { label, group, column, marks: vec![mark] });
                    }
                }
            }
        }
        lines.sort_by_key(|line| (line.group, line.column));
        for ChartLine { marks, .. } in &mut lines {
            marks.sort_by(|a, b| a.x.total_cmp(&b.x));
            let first = marks.first().map(|mark| mark.y).filter(|_| self.relative).unwrap_or(1.0);
            for mark in marks {
                mark.y /= first;
                mark.interval = mark.interval.map(|(low, high)| (low / first, high / first));
            }
        }
        lines
    }

    /// The text of the SVG file, unless no row has anything to show.
    pub fn draw(&self, rows: &[Row]) -> Option<String> {
        let rows = Vec::from_iter(rows.iter().filter(|row| self.shows(row)));
        let x_label = self.x_label.clone().unwrap_or_else(|| words(&self.x).0);
        let numbers: Option<Vec<f64>> = rows.iter().map(|row| row.number(&self.x)).collect();
        let is_joined = numbers.is_some();
        let xs = Vec::from_iter(rows.iter().map(|row| row.text(&self.x)));
        let series = Vec::from_iter(rows.iter().map(|row| self.series_of(row)));
        let (x, places) = if let Some(numbers) = numbers {
            let scale = self.x_scale.unwrap_or_else(|| Scale::fitting(&numbers));
            (Axis::around(x_label, scale, &numbers), numbers)
        } else {
            let mut seen = Vec::new();
            let names = name_tolerances(&rows, &xs, &series);
            let places = names.into_iter().map(|name| place(&mut seen, name) as f64).collect();
            (Axis::of_words(x_label, &Vec::from_iter(seen.iter().map(String::as_str))), places)
        };

        let series = name_tolerances(&rows, &series, &xs);
        let (mut lines, mut notes) = (self.lines(&rows, &places, &series), Vec::new());
        if lines.len() > MOST_LINES {
            notes.push(format!("Only the first {MOST_LINES} of {} lines are drawn.", lines.len()));
            lines.truncate(MOST_LINES);
        }
        let marks = Vec::from_iter(lines.iter().flat_map(|line| line.marks.clone()));
        let mut values = Vec::from_iter(marks.iter().map(|mark| mark.y));
        let first = self.y.first().filter(|_| !marks.is_empty())?;
        let is_chance = is_probability(first) && values.iter().any(|&value| value > 0.0);
        let scale =
            self.y_scale.unwrap_or(if is_chance { Scale::Log } else { Scale::fitting(&values) });
        values.extend(marks.iter().filter_map(|mark| mark.interval).flat_map(<[f64; 2]>::from));
        values.extend((scale == Scale::Linear).then_some(0.0));
        let relative = if self.relative { ", relative to the first point" } else { "" };
        let y_label = self.y_label.clone().unwrap_or_else(|| words(first).0 + relative);
        let y = Axis::around(y_label, scale, &values);

        let is_shown = |mark: &ChartPoint| x.scale.shows(mark.x) && y.scale.shows(mark.y);
        for line in &mut lines {
            if line.marks.iter().all(|mark| mark.y == 0.0) {
                line.label += " (0 throughout)";
            }
            line.marks.retain(is_shown);
        }
        let has_bounds = self.y.iter().any(|y| as_bound(y).is_some());
        let any_above =
            |column, least| has_bounds && rows.iter().any(|row| row.number(column) > Some(least));
        let has_rates = marks.iter().any(|mark| mark.interval.is_some() || mark.is_limit);
        let remarks = [
            (
                marks.iter().any(|mark| mark.interval.is_some()),
                "Bars are 95% confidence intervals.",
            ),
            (
                marks.iter().any(|mark| mark.is_limit),
                "A hollow triangle is the 95% upper limit where no failure was seen.",
            ),
            (
                !marks.iter().all(is_shown),
                "Values of 0 have no place on this scale, and are left out.",
            ),
            (
                any_above("left_model", 0.0),
                "Some trials left the paper's model, where its bounds do not apply.",
            ),
            (
                has_rates && any_above("broadcasts", 1.0),
                "A bound is for one broadcast, and a rate for a trial of several.",
            ),
        ];
        notes.extend(remarks.iter().filter(|(holds, _)| *holds).map(|&(_, note)| note.into()));
        Some(LineChart { title: self.title.clone(), x, y, is_joined, lines, notes }.svg())
    }
}
