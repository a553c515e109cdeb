//! The SVG of a chart: its grid, ticks and marks.
//!
//! In a page, the marks stretch with the window and the labels keep their size.

use crate::axis::{Axis, COLOURS, Scale};
use crate::page::{count, ms};
use crate::stats::Distribution;
use maud::{Markup, html};
use std::fmt::Write;

/// The side of the square in which a page's chart draws its paths, before it is stretched.
const SIDE: f64 = 1000.0;

/// The classes of a series: a colour, and a dash for those who cannot see it.
pub(crate) fn series(index: usize) -> String {
    format!("c{} d{}", index % COLOURS, index % 4)
}

/// An axis from 0 that holds `most`.
pub(crate) fn from_zero(label: &str, most: f64) -> Axis {
    Axis::around(label.into(), Scale::Linear, &[0.0, if most > 0.0 { most } else { 1.0 }])
}

/// The same with ticks at whole numbers only.
pub(crate) fn counting(label: &str, most: f64) -> Axis {
    let mut axis = from_zero(label, most);
    axis.ticks.retain(|(value, _)| value.fract() == 0.0);
    for (value, text) in axis.ticks.iter_mut().filter(|_| most < 1e6) {
        *text = count(*value);
    }
    if most >= 1e6 {
        axis.ticks.iter_mut().for_each(|(value, text)| *text = format!("{}M", *value / 1e6));
    }
    axis
}

pub(crate) struct Chart {
    x: Axis,
    y: Axis,
    /// The width and height of the area that paths are drawn in.
    size: (f64, f64),
    behind: Vec<Markup>,
    paths: Vec<Markup>,
    keys: Vec<(String, String)>,
    below: Vec<Markup>,
}

impl Chart {
    pub(crate) fn new(x: Axis, y: Axis) -> Self {
        Self::sized(x, y, (SIDE, SIDE))
    }

    pub(crate) fn sized(x: Axis, y: Axis, size: (f64, f64)) -> Self {
        Self { x, y, size, behind: vec![], paths: vec![], keys: vec![], below: vec![] }
    }

    pub(crate) fn add(&mut self, marks: Markup) {
        self.paths.push(marks);
    }

    pub(crate) fn histogram(spread: &Distribution, x_label: &str, y_label: &str) -> Self {
        let mut ends = Vec::from_iter(spread.bins.iter().flat_map(|bin| [bin.0, bin.1]));
        if spread.min == spread.max {
            // One value must look like a spike, and not like an even spread.
            ends.extend([0.0, (2.0 * spread.max).max(1.0)]);
        }
        let most = spread.bins.iter().map(|bin| bin.2).fold(0.0, f64::max);
        let x = Axis::around(x_label.into(), spread.scale, &ends);
        let mut chart = Self::new(x, counting(y_label, most));
        let mut path = String::new();
        for &(low, high, count) in &spread.bins {
            let ((left, bottom), (right, top)) = (chart.at((low, 0.0)), chart.at((high, count)));
            // A bin of one among thousands must still show.
            let top = top.min(bottom - 6.0);
            let _ = write!(path, "M{left:.1} {bottom:.1}V{top:.1}H{right:.1}V{bottom:.1}Z");
        }
        chart.paths.push(html! { path.bars.c0 d=(path) {} });
        chart
    }

    /// Where a pair of values lies in the drawing area.
    pub(crate) fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (self.size.0 * self.x.share(x), self.size.1 * (1.0 - self.y.share(y)))
    }

    fn percent(&self, x: f64) -> f64 {
        100.0 * self.x.share(x)
    }

    /// A staircase that rises from 0, and goes on level until `until`.
    pub(crate) fn steps(&mut self, label: &str, class: &str, points: &[(f64, f64)], until: f64) {
        let Some(&(first, _)) = points.first() else { return };
        let (x, y) = self.at((first, 0.0));
        let mut path = format!("M{x:.1} {y:.1}");
        for &point in points {
            let (x, y) = self.at(point);
            let _ = write!(path, "H{x:.1}V{y:.1}");
        }
        let _ = write!(path, "H{:.1}", self.at((until, 0.0)).0);
        self.paths.push(html! { path class={ "line " (class) } d=(path) {} });
        self.keys.push((label.into(), class.into()));
    }

    /// A stem from 0 for each point, with a dot on top.
    pub(crate) fn stems(&mut self, points: &[(f64, f64)]) {
        let (mut stems, mut dots) = (String::new(), String::new());
        for &point in points {
            let ((x, y), (_, zero)) = (self.at(point), self.at((point.0, 0.0)));
            let _ = write!(stems, "M{x:.1} {zero:.1}V{y:.1}");
            let _ = write!(dots, "M{x:.1} {y:.1}h.01");
        }
        self.paths.push(html! { path.stems.c0 d=(stems) {} path.dots.c0 d=(dots) {} });
    }

    /// Shades a stretch of x, or marks an instant.
    pub(crate) fn shade(&mut self, from: f64, until: Option<f64>) {
        let left = self.percent(from);
        let x = format!("{left:.2}%");
        self.behind.push(html! { @match until {
            Some(until) => {
                rect.fault x=(x) width=(format!("{:.2}%", (self.percent(until) - left).max(0.1)))
                    height="100%" {}
            }
            None => { line.instant x1=(x) x2=(x) y2="100%" {} }
        } });
    }

    /// Names a stretch of x on a lane of its own under the chart.
    pub(crate) fn lane(&mut self, label: &str, from: f64, until: Option<f64>) {
        let (left, right) = (self.percent(from), self.percent(until.unwrap_or(from)));
        let bar = format!("margin-left:{left:.2}%;width:{:.2}%", (right - left).max(0.0));
        let words = if left < 50.0 {
            format!("margin-left:{left:.2}%")
        } else {
            format!("margin-right:{:.2}%;text-align:right", 100.0 - right)
        };
        self.below.push(html! { div.lane { i style=(bar) {} code style=(words) { (label) } } });
    }

    /// The grid, the ticks and the marks. They fill the `svg` element that they are put in.
    pub(crate) fn contents(&self) -> Markup {
        html! {
            @for mark in &self.behind { (mark) }
            g.x { @for (value, text) in &self.x.ticks {
                @let x = format!("{:.2}%", self.percent(*value));
                g { line x1=(x) x2=(x) y2="100%" {} text x=(x) y="100%" dy="16" { (text) } }
            } }
            g.y { @for (value, text) in &self.y.ticks {
                @let y = format!("{:.2}%", 100.0 * (1.0 - self.y.share(*value)));
                g { line x2="100%" y1=(y) y2=(y) {} text x="-7" y=(y) dy="4" { (text) } }
            } }
            svg viewBox={ "0 0 " (self.size.0) " " (self.size.1) } preserveAspectRatio="none" {
                @for path in &self.paths { (path) }
            }
        }
    }

    /// The chart as a figure of a page.
    pub(crate) fn draw(self, id: &str, title: &str, caption: &str) -> Markup {
        let scale = if self.x.scale == Scale::Log { ", logarithmic" } else { "" };
        html! { figure id=(id) {
            h3 { (title) }
            div.legend {
                span.unit { (self.y.label) }
                @for (label, class) in &self.keys { span { (key(class)) (label) } }
            }
            div.plot {
                svg.chart role="img" aria-label=(title) { (self.contents()) }
                p.unit { (self.x.label) (scale) }
                @for lane in &self.below { (lane) }
            }
            figcaption { (caption) }
        } }
    }
}

/// A sample of a series' line.
pub(crate) fn key(class: &str) -> Markup {
    html! { svg.key aria-hidden="true" { path class={ "line " (class) } d="M0 5H26" {} } }
}

/// Times end to end, on a bar whose whole width stands for `whole_ms`.
pub(crate) fn stack(parts: &[(&str, f64)], whole_ms: f64) -> Markup {
    let percent = |part: f64| if whole_ms > 0.0 { 100.0 * part / whole_ms } else { 0.0 };
    html! {
        div.stack { @for (index, (name, part)) in parts.iter().enumerate() {
            i class={ "c" (index) } title=(name) style=(format!("width:{:.2}%", percent(*part))) {}
        } }
        div.legend { @for (index, (name, part)) in parts.iter().enumerate() {
            span { i class={ "swatch c" (index) } {} (name) " " b { (ms(*part)) } }
        } }
    }
}
