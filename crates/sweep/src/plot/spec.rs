//! The plots that a sweep declares, or gets by default.

use super::words::is_measured;
use crate::row::COLUMNS;
use crate::source::{SourceFile, Value, file_name};
use crate::{Backend, Point};
use anyhow::Result;
use sbr_report::Scale;
use sbr_settings::plain;

/// Which columns and rows of the table a plot shows, and how.
#[derive(Default)]
pub struct Plot {
    /// The plot's name, which is safe as a file's name.
    pub name: String,
    pub(super) title: String,
    pub(super) x: String,
    /// If `x` is measured: the key that changes along each line, such as the rate that was offered.
    pub(super) along: Option<String>,
    pub(super) y: Vec<String>,
    /// Rows that agree in these columns share a line.
    pub(super) series: Vec<String>,
    /// Only rows with these values are drawn.
    pub(super) only: Vec<(String, Vec<String>)>,
    pub(super) x_label: Option<String>,
    pub(super) y_label: Option<String>,
    pub(super) x_scale: Option<Scale>,
    pub(super) y_scale: Option<Scale>,
    /// Each line is divided by its first value.
    pub(super) relative: bool,
}

/// The keys whose values are words. They make a poor x axis.
const WORDS: [&str; 14] = [
    "name",
    "engine",
    "protocol",
    "adversary",
    "sender",
    "arrivals",
    "fault",
    "bound",
    "params",
    "samples",
    "program",
    "program_dir",
    "topology",
    "promises",
];

/// The columns of the keys that differ between points, the one with the most values first.
pub(crate) fn varied(points: &[Point]) -> Vec<String> {
    let mut keys =
        Vec::from_iter(points.iter().flat_map(|point| &point.choices).map(|choice| choice.key));
    keys.retain(|&key| key != "label");
    keys.sort_unstable();
    keys.dedup();
    let count = |key: &str| {
        let values = points.iter().map(|point| point.choice(key).map(|choice| &choice.values));
        values.collect::<std::collections::BTreeSet<_>>().len()
    };
    let mut counted = Vec::from_iter(keys.into_iter().map(|key| (count(key), key)));
    counted.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    counted.iter().filter(|(count, _)| *count > 1).map(|(_, key)| key.replace('-', "_")).collect()
}

fn column(written: &str) -> Result<String, String> {
    let name = plain(written).replace('-', "_");
    match sbr_format::spelling::nearest(&name, COLUMNS.iter().map(String::as_str)) {
        Some(known) if known == name => Ok(name),
        near => Err(format!(
            "there is no column \"{name:.60}\"; the nearest is {}",
            near.unwrap_or_default()
        )),
    }
}

impl Plot {
    /// A plot against the number that varies most, with a line for each choice of the rest.
    fn of(name: &str, y: &[&str], varied: &[String]) -> Self {
        let rank =
            |key: &&String| (*key == "seed" || *key == "trials", WORDS.contains(&key.as_str()));
        let x = varied.iter().min_by_key(rank).map_or("point", String::as_str).to_owned();
        let y = y.iter().map(|&column| column.into()).collect();
        let mut plot = Self { name: name.into(), x, y, ..Self::default() };
        plot.series = plot.other_keys(varied);
        plot
    }

    fn other_keys(&self, varied: &[String]) -> Vec<String> {
        let x = self.along.as_ref().unwrap_or(&self.x);
        let is_x = |key: &str| key == x || (key, self.x.as_str()) == ("budget", "sample_size");
        varied
            .iter()
            .filter(|key| !is_x(key) && *key != "seed" && *key != "trials")
            .cloned()
            .collect()
    }

    pub(crate) fn defaults(points: &[Point]) -> Vec<Self> {
        let varied = varied(points);
        let uses = |engine| points.iter().any(|point| point.engine().ok() == Some(engine));
        let has_bounds = points.iter().any(|point| point.choice("program").is_none());
        let beside = |measured, formulas: &[&'static str]| {
            [&[measured][..], if has_bounds { formulas } else { &[] }].concat()
        };
        let mut plots = vec![
            Self::of(
                "failures",
                &beside("failure_rate", &["epsilon_paper", "epsilon_tight", "epsilon_joint"]),
                &varied,
            ),
            Self::of("messages", &beside("messages_per_node", &["expected_messages"]), &varied),
        ];
        if uses(Backend::Sim) || uses(Backend::Run) {
            plots.push(Self::of("latency", &["last_delivery_ms", "mean_latency_ms"], &varied));
        }
        plots
    }

    pub(crate) fn read(
        source: &SourceFile<'_>,
        table: &Value<'_>,
        varied: &[String],
    ) -> Result<Self> {
        let (mut plot, mut series) = (Self::of("", &[], varied), None);
        let most_varied = plot.x.clone();
        for (key, value) in source.table("plot", table)? {
            let key = plain(key.get_ref());
            let refuse = |why: &str| source.refuse(value, format!("{key:.60}: {why}"));
            let named = |name: &str| column(name).map_err(|why| refuse(&why));
            let text = || source.text(&key, value);
            let columns = || -> Result<Vec<String>> {
                source.texts(&key, value)?.iter().map(|name| named(name)).collect()
            };
            let scale =
                || Scale::named(&plain(&text()?)).ok_or_else(|| refuse("use linear, log or sqrt"));
            match key.as_str() {
                "name" => plot.name = file_name(&text()?),
                "title" => plot.title = text()?,
                "x" => plot.x = named(&text()?)?,
                "y" => plot.y = columns()?,
                "series" => series = Some(columns()?),
                "x-label" => plot.x_label = Some(text()?),
                "y-label" => plot.y_label = Some(text()?),
                "x-scale" => plot.x_scale = Some(scale()?),
                "y-scale" => plot.y_scale = Some(scale()?),
                "relative" => {
                    plot.relative =
                        plain(&text()?).parse().map_err(|_| refuse("use true or false"))?
                }
                "only" => {
                    for (name, values) in source.table("only", value)? {
                        plot.only.push((named(name.get_ref())?, source.texts("only", values)?));
                    }
                }
                _ => {
                    return Err(refuse(
                        "a plot's keys are name, title, x, y, series, only, x-label, y-label, \
                         x-scale, y-scale and relative",
                    ));
                }
            }
        }
        let Some(first) = plot.y.first() else {
            return Err(source.refuse(table, "a plot needs y, such as y = \"messages_per_node\""));
        };
        if plot.name.is_empty() {
            plot.name = file_name(first);
        }
        if is_measured(&plot.x) {
            let load = ["rate", "window"].into_iter().find(|key| varied.iter().any(|it| it == key));
            plot.along = Some(load.map_or(most_varied, String::from));
        }
        plot.series = series.unwrap_or_else(|| plot.other_keys(varied));
        Ok(plot)
    }
}
