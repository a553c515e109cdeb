//! From a table's rows to the lines of a plot.

use super::remarks::Undrawn;
use super::spec::Plot;
use super::tolerance::name_tolerances;
use super::words::{is_measured, is_probability, words};
use crate::row::Row;
use sbr_report::{Axis, ChartLine, ChartPoint, Joining, LineChart, Scale};
use std::collections::{BTreeMap, BTreeSet};

const MOST_LINES: usize = 42;

/// A plot, and what it leaves out.
pub struct Drawing {
    /// The text of the file, unless no row has anything to show.
    pub svg: Option<String>,
    /// Sentences that name the points which it could not draw.
    pub undrawn: Vec<String>,
}

/// The index of `item` in `list`. It is appended if it is new.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

fn in_legend(row: &Row, column: &str) -> String {
    match column {
        "name" | "protocol" | "program" | "adversary" | "params" => row.text(column),
        "byzantine" => format!("f={}", row.text(column)),
        "nodes" => format!("N={}", row.text(column)),
        _ => format!("{column}={}", row.text(column)),
    }
}

impl Plot {
    fn shows(&self, row: &Row) -> bool {
        let agrees = |column: &str, wanted: &String| {
            let same_number = row.number(column).is_some_and(|number| wanted.parse() == Ok(number));
            same_number || row.text(column).eq_ignore_ascii_case(wanted)
        };
        self.only.iter().all(|(column, values)| values.iter().any(|value| agrees(column, value)))
    }

    fn mark(&self, row: &Row, x: f64, column: &str) -> Option<ChartPoint> {
        let (y, interval) = (row.number(column)?, row.interval(column));
        let mark =
            ChartPoint { x, y, interval, x_interval: row.interval(&self.x), is_limit: false };
        Some(match interval.filter(|_| y == 0.0 && column.ends_with("_rate")) {
            Some((_, high)) => ChartPoint { y: high, interval: None, is_limit: true, ..mark },
            None => mark,
        })
    }

    /// The name of each row's line. A label stands for all that its rows have in common.
    fn names_of(&self, rows: &[&Row]) -> Vec<String> {
        let (mut first_with, mut varies) = (BTreeMap::new(), BTreeSet::new());
        for row in rows {
            let first = *first_with.entry(row.text("label")).or_insert(row);
            let differing = self.series.iter().filter(|it| row.text(it) != first.text(it));
            varies.extend(differing.map(|column| (row.text("label"), column)));
        }
        let name = |row: &&Row| {
            let label = row.text("label");
            let is_named = |column: &&String| {
                !row.text(column).is_empty()
                    && (label.is_empty() || varies.contains(&(label.clone(), *column)))
            };
            let parts = self.series.iter().filter(is_named).map(|column| in_legend(row, column));
            let all = [label.clone()].into_iter().filter(|it| !it.is_empty()).chain(parts);
            Vec::from_iter(all).join(", ")
        };
        rows.iter().map(name).collect()
    }

    /// Groups the rows into lines. `places` has each row's x, and `series` the name of its line.
    fn lines(&self, rows: &[&Row], places: &[f64], series: &[String]) -> Vec<ChartLine> {
        let (mut groups, mut lines) = (Vec::new(), Vec::<ChartLine>::new());
        for ((row, &x), series) in rows.iter().zip(places).zip(series) {
            for (column, name) in self.y.iter().enumerate() {
                let Some(mark) = self.mark(row, x, name) else { continue };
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
            if self.along.is_none() {
                marks.sort_by(|a, b| a.x.total_cmp(&b.x));
            }
            let first = marks.first().map(|mark| mark.y).filter(|_| self.relative).unwrap_or(1.0);
            for mark in marks {
                mark.y /= first;
                mark.interval = mark.interval.map(|(low, high)| (low / first, high / first));
            }
        }
        lines
    }

    /// The unit of `y`. If it is one of the latencies, also which, since the legend will not say.
    fn y_in_words(&self, first: &str) -> String {
        let (unit, kind) = words(first);
        if self.y.len() == 1 && first.ends_with("_ms") { format!("{unit}, {kind}") } else { unit }
    }

    pub fn draw(&self, rows: &[Row]) -> Drawing {
        let mut rows = Vec::from_iter(rows.iter().filter(|row| self.shows(row)));
        if let Some(along) = &self.along {
            let place = |row: &Row| row.number(along).unwrap_or(f64::INFINITY);
            rows.sort_by(|a, b| place(a).total_cmp(&place(b)));
        }
        let (mut undrawn, mut drawable) = (Undrawn::default(), (Vec::new(), Vec::new()));
        for (&row, name) in rows.iter().zip(self.names_of(&rows)) {
            if row.text(&self.x).is_empty() {
                undrawn.add(row, &name, format!("with no {}", self.x));
            } else if self.y.iter().all(|column| row.number(column).is_none()) {
                undrawn.add(row, &name, format!("with no {}", self.y.join(" or ")));
            } else {
                // A bound or a formula applies to some rows only, but every trial can be measured.
                let is_lacking = |y: &&String| is_measured(y) && row.number(y).is_none();
                for column in self.y.iter().filter(is_lacking).filter(|_| row.trials() > 0) {
                    undrawn.add(row, &name, format!("with no {column}"));
                }
                drawable.extend([(row, name)]);
            }
        }
        let chart = self.chart(&drawable.0, &drawable.1, &mut undrawn);
        let undrawn = undrawn.sentences();
        let svg = chart.map(|mut chart| {
            chart.notes.extend(undrawn.iter().take(MOST_LINES).cloned());
            chart.svg()
        });
        Drawing { svg, undrawn }
    }

    /// The chart of rows that each have an x and a y, and whose lines have these `names`.
    fn chart(&self, rows: &[&Row], names: &[String], undrawn: &mut Undrawn) -> Option<LineChart> {
        let x_label = self.x_label.clone().unwrap_or_else(|| words(&self.x).0);
        let numbers: Option<Vec<f64>> = rows.iter().map(|row| row.number(&self.x)).collect();
        let joining = match (&numbers, &self.along) {
            (None, _) => Joining::None,
            (_, None) => Joining::AlongX,
            (_, Some(_)) => Joining::InOrder,
        };
        let xs =
            Vec::from_iter(rows.iter().map(|row| row.text(self.along.as_ref().unwrap_or(&self.x))));
        let (x, places) = if let Some(numbers) = numbers {
            let scale = self.x_scale.unwrap_or_else(|| Scale::fitting(&numbers));
            let ends =
                rows.iter().filter_map(|row| row.interval(&self.x)).flat_map(<[f64; 2]>::from);
            (Axis::around(x_label, scale, &Vec::from_iter(ends.chain(numbers.clone()))), numbers)
        } else {
            let mut seen = Vec::new();
            let names = name_tolerances(rows, &xs, names);
            let places = names.into_iter().map(|name| place(&mut seen, name) as f64).collect();
            (Axis::of_words(x_label, &Vec::from_iter(seen.iter().map(String::as_str))), places)
        };

        let series = name_tolerances(rows, names, &xs);
        let (mut lines, mut notes) = (self.lines(rows, &places, &series), Vec::new());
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
        let y_label = self.y_label.clone().unwrap_or_else(|| self.y_in_words(first) + relative);
        let y = Axis::around(y_label, scale, &values);

        let is_shown = |mark: &ChartPoint| x.scale.shows(mark.x) && y.scale.shows(mark.y);
        for line in &mut lines {
            if line.marks.iter().all(|mark| mark.y == 0.0) {
                line.label += " (0 throughout)";
            }
            line.marks.retain(is_shown);
        }
        for ((row, &place), name) in rows.iter().zip(&places).zip(names) {
            if !self.y.iter().filter_map(|it| self.mark(row, place, it)).any(|it| is_shown(&it)) {
                undrawn.add(row, name, "at 0 on this scale".into());
            }
        }
        notes.extend(self.remarks(rows, &marks, !marks.iter().all(is_shown)));
        Some(LineChart { title: self.title.clone(), x, y, joining, lines, notes })
    }
}
