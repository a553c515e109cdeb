//! From keys with several values to every combination of them.

use crate::copy::SweepFile;
use crate::point::{self, Choice, Point};
use crate::source::{SourceFile, Value, items};
use anyhow::{Result, bail};
use sbr_settings::plain;
use std::sync::Arc;
use toml::de::{DeTable, DeValue};

const MAX_POINTS: usize = 10_000;

/// The keys whose one value may be a list.
const LISTS: [&str; 2] = ["fault", "promises"];

/// A key, and the values that it takes in turn.
#[derive(Clone)]
pub(crate) struct GridAxis {
    key: &'static str,
    choices: Vec<Arc<Choice>>,
}

impl GridAxis {
    /// A key outside the grids, which holds for all points.
    pub(crate) fn fixed(source: &SourceFile<'_>, written: &str, value: &Value<'_>) -> Result<Self> {
        let key = point::key(written).map_err(|why| source.refuse(value, why))?;
        if !LISTS.contains(&key) && value.get_ref().is_array() {
            let why = format!("{key} takes one value here; to vary it, move it under [grid]");
            return Err(source.refuse(value, why));
        }
        let (values, line) = (source.texts(key, value)?, source.line(value));
        Ok(Self { key, choices: vec![Arc::new(Choice { key, values, line, in_grid: false })] })
    }

    fn varied(source: &SourceFile<'_>, written: &str, value: &Value<'_>) -> Result<Self> {
        let key = point::key(written).map_err(|why| source.refuse(value, why))?;
        let mut choices = Vec::new();
        for item in items(value) {
            let lists = match item.get_ref() {
                DeValue::Table(table) => range(source, table)
                    .map_err(|why| source.refuse(item, format!("{key}: {why}")))?,
                _ if LISTS.contains(&key) => vec![source.texts(key, item)?],
                _ => vec![vec![source.text(key, item)?]],
            };
            let line = source.line(item);
            let choice = |values| Arc::new(Choice { key, values, line, in_grid: true });
            choices.extend(lists.into_iter().map(choice));
            if choices.len() > MAX_POINTS {
                return Err(source.refuse(item, too_many()));
            }
        }
        if choices.is_empty() {
            return Err(source.refuse(value, format!("{key} has no values")));
        }
        Ok(Self { key, choices })
    }

    /// Adds this axis to `axes`, unless its key is there already, which is an error.
    pub(crate) fn join(
        self,
        axes: &mut Vec<Self>,
        source: &SourceFile<'_>,
        at: &Value<'_>,
    ) -> Result<()> {
        if axes.iter().any(|axis| axis.key == self.key) {
            return Err(source.refuse(at, format!("{} is given twice", self.key)));
        }
        axes.push(self);
        Ok(())
    }
}

fn too_many() -> String {
    format!("the sweep has more points than the limit of {MAX_POINTS}")
}

/// The whole numbers of `{ from = 10, to = 50, step = 10 }` or `{ from = 64, to = 512, times = 2 }`.
fn range(source: &SourceFile<'_>, table: &DeTable<'_>) -> Result<Vec<Vec<String>>, &'static str> {
    const USAGE: &str = "a range is whole numbers that rise, as in { from = 10, to = 50, step = 10 } \
                         or { from = 64, to = 512, times = 2 }";
    let (mut from, mut to, mut step, mut times) = (None, None, None, None);
    for (name, value) in table {
        let slot = match plain(name.get_ref()).as_str() {
            "from" => &mut from,
            "to" => &mut to,
            "step" => &mut step,
            "times" => &mut times,
            _ => return Err(USAGE),
        };
        *slot =
            Some(source.text("", value).ok().and_then(|text| point::whole(&text)).ok_or(USAGE)?);
    }
    let (from, to) = from.zip(to).filter(|(from, to)| from <= to).ok_or(USAGE)?;
    let (step, times) = match (step, times) {
        (None, None) => (1, 1),
        (Some(step @ 1..), None) => (step, 1),
        (None, Some(times @ 2..)) if from > 0 => (0, times),
        _ => return Err(USAGE),
    };
    let all = std::iter::successors(Some(from), |at| at.checked_mul(times)?.checked_add(step));
    Ok(all.take_while(|&at| at <= to).take(MAX_POINTS + 1).map(|at| vec![at.to_string()]).collect())
}

/// The points of each grid in turn. In a grid, the last key changes fastest.
pub(crate) fn points(
    source: &SourceFile<'_>,
    file: &Arc<SweepFile>,
    base: Vec<GridAxis>,
    grids: &[&Value<'_>],
) -> Result<Vec<Point>> {
    if grids.is_empty() {
        bail!(
            "{}: there is no [grid]; add one, with a line such as nodes = [64, 128, 256]",
            source.path.display()
        );
    }
    let mut points = Vec::new();
    for grid in grids {
        let mut axes = Vec::new();
        for (key, value) in source.table("grid", grid)? {
            GridAxis::varied(source, key.get_ref(), value)?.join(&mut axes, source, value)?;
        }
        let count =
            axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.choices.len()));
        if count > MAX_POINTS - points.len() {
            return Err(source.refuse(grid, too_many()));
        }
        let kept = base.iter().filter(|fixed| axes.iter().all(|axis| axis.key != fixed.key));
        let axes = Vec::from_iter(kept.chain(&axes));
        for index in 0..count {
            let mut stride = count;
            let choices = axes.iter().map(|GridAxis { choices, .. }| {
                stride /= choices.len();
                Arc::clone(&choices[index / stride % choices.len()])
            });
            let (number, choices) = (points.len() + 1, choices.collect());
            points.push(Point { number, file: Arc::clone(file), choices });
        }
    }
    Ok(points)
}
