//! A line chart as a standalone SVG file, with its title, legend and notes.

use crate::axis::{Axis, COLOURS, stylesheet};
use crate::chart::Chart;
use maud::{Markup, html};
use sbr_format::text::{printable, shortened};

const WIDTH: usize = 760;
/// The left and top edges of the area inside the axes, and its width and height.
const LEFT: usize = 84;
const TOP: usize = 44;
const AREA: (usize, usize) = (646, 356);
/// Where the legend begins, and the height of its rows.
const LEGEND: usize = TOP + AREA.1 + 68;
const ROW: usize = 20;
/// The longest label that fits half of the legend's width.
const SHORT: usize = 44;

/// Markers, each a class and a path from its centre: a dot, a square, a diamond and a cross.
const MARKERS: [(&str, &str); 4] = [
    ("solid", "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0"),
    ("thin", "m-4-4h8v8h-8z"),
    ("solid", "m-4 0l4-4 4 4-4 4z"),
    ("thin", "m-4-4l8 8m0-8l-8 8"),
];
/// A hollow triangle that points down from an upper limit.
const UPPER_LIMIT: (&str, &str) = ("line", "m-5 0h10l-5 9z");

#[derive(Clone, Copy, Default)]
pub struct ChartPoint {
    pub x: f64,
    pub y: f64,
    /// The confidence interval of `y`, which is drawn as a bar.
    pub interval: Option<(f64, f64)>,
    /// The same for `x`.
    pub x_interval: Option<(f64, f64)>,
    /// Whether `y` is only an upper limit.
    pub is_limit: bool,
}

/// One quantity of one series.
pub struct ChartLine {
    /// Its text in the legend.
    pub label: String,
    /// Which of the series it is in. That sets its colour.
    pub group: usize,
    /// Which of the quantities it shows. That sets its dash and marker.
    pub column: usize,
    /// In the order in which they are joined.
    pub marks: Vec<ChartPoint>,
}

/// Which marks a line joins.
#[derive(Clone, Copy, PartialEq)]
pub enum Joining {
    /// None, as along an axis of words.
    None,
    /// Those that go from left to right. Several at one x, as from several seeds, are not joined.
    AlongX,
    /// All, even where the line bends back.
    InOrder,
}

/// All that a plot shows.
pub struct LineChart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub joining: Joining,
    /// In the legend's order.
    pub lines: Vec<ChartLine>,
    /// Sentences under the legend.
    pub notes: Vec<String>,
}

impl LineChart {
    pub fn svg(self) -> String {
        let Self { title, mut x, y, joining, lines, notes } = self;
        let (x_label, y_label) = (fitted(&x.label, 96), fitted(&y.label, 56));
        let room = (AREA.0 / 7 / x.ticks.len().max(1)).max(7);
        x.ticks.iter_mut().for_each(|(_, text)| *text = fitted(text, room));

        // With only one series, the quantities differ in colour too.
        let has_series = lines.iter().any(|line| line.group > 0);
        let colour = |line: &ChartLine| if has_series { line.group } else { line.column } % COLOURS;
        let mut chart = Chart::sized(x, y, (AREA.0 as f64, AREA.1 as f64));
        for line in &lines {
            chart.add(html! { g class={ "c" (colour(line)) } { (line.draw(&chart, joining)) } });
        }

        let is_short = lines.iter().all(|line| line.label.chars().count() <= SHORT);
        let rows = lines.len().div_ceil(if is_short { 2 } else { 1 });
        let height = LEGEND + ROW * (rows + notes.len());
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(WIDTH) height=(height)
                viewBox={ "0 0 " (WIDTH) " " (height) }
                color="#222" font-family="sans-serif" font-size="12" {
                style { (stylesheet("#000")) }
                rect width="100%" height="100%" fill="#fff" {}
                svg x=(LEFT) y=(TOP) width=(AREA.0) height=(AREA.1) { (chart.contents()) }
                path.thin d={ "M" (LEFT) " " (TOP) "v" (AREA.1) "h" (AREA.0) } {}
                g text-anchor="middle" font-size="14" {
                    text x="50%" y="27" font-size="15" { (fitted(&title, 96)) }
                    text x=(LEFT + AREA.0 / 2) y=(TOP + AREA.1 + 42) { (x_label) }
                    text transform={ "translate(20 " (TOP + AREA.1 / 2) ") rotate(-90)" } { (y_label) }
                }
                @for (index, line) in lines.iter().enumerate() {
                    @let (x, y) = (LEFT + index / rows * AREA.0 / 2, LEGEND + index % rows * ROW);
                    g transform={ "translate(" (x) " " (y) ")" } {
                        g class={ "c" (colour(line)) } { (line.key()) }
                        text x="42" y="4" { (fitted(&line.label, 96)) }
                    }
                }
                @for (row, note) in (rows..).zip(&notes) {
                    text x=(LEFT) y=(LEGEND + row * ROW + 4) font-size="11" { (fitted(note, 96)) }
                }
            }
        };
        svg.into_string() + "\n"
    }
}

impl ChartLine {
    fn draw(&self, chart: &Chart, joining: Joining) -> Markup {
        let at = |mark: &ChartPoint| chart.at((mark.x, mark.y));
        let is_joined = joining == Joining::InOrder
            || joining == Joining::AlongX && self.marks.is_sorted_by(|a, b| a.x < b.x);
        html! {
            @for run in self.marks.split(|mark| mark.is_limit).filter(|run| is_joined && run.len() > 1) {
                (self.stroke(run.iter().map(at)))
            }
            @for mark in &self.marks {
                @if let Some((low, high)) = mark.interval {
                    @let [(x, low), (_, high)] = [low, high].map(|y| chart.at((mark.x, y)));
                    path.thin d=(format!("M{x:.1} {low:.1}m-4 0h8m-4 0V{high:.1}m-4 0h8")) {}
                }
                @if let Some((low, high)) = mark.x_interval {
                    @let [(low, y), (high, _)] = [low, high].map(|x| chart.at((x, mark.y)));
                    path.thin d=(format!("M{low:.1} {y:.1}m0-4v8m0-4H{high:.1}m0-4v8")) {}
                }
                (shape(if mark.is_limit { UPPER_LIMIT } else { self.marker() }, at(mark)))
            }
        }
    }

    /// Its sample in the legend.
    fn key(&self) -> Markup {
        if !self.marks.is_empty() && self.marks.iter().all(|mark| mark.is_limit) {
            return shape(UPPER_LIMIT, (17.0, -4.0));
        }
        html! { (self.stroke([(0.0, 0.0), (34.0, 0.0)])) (shape(self.marker(), (17.0, 0.0))) }
    }

    fn stroke(&self, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        let points = Vec::from_iter(points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")));
        html! { polyline class={ "line d" (self.column % 3) } points=(points.join(" ")) {} }
    }

    /// Series that have run out of colours differ in their markers.
    fn marker(&self) -> (&'static str, &'static str) {
        MARKERS[(self.column + self.group / COLOURS) % MARKERS.len()]
    }
}

fn shape((class, path): (&str, &str), (x, y): (f64, f64)) -> Markup {
    html! { path class=(class) d=(format!("M{x:.1} {y:.1}{path}")) {} }
}

/// At most `most` characters, all of which XML allows. `maud` escapes markup.
fn fitted(text: &str, most: usize) -> String {
    shortened(&printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}"), most)
}
