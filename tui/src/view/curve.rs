//! The share of correct nodes that has delivered the followed broadcast, over time.

use super::theme::{FAINT, GREEN, MUTED};
use super::units;
use super::widgets::{noted, open, panel, placeholder};
use crate::model::Model;
use ratatui::prelude::*;
use ratatui::widgets::{Axis, Chart, Dataset, GraphType};
use sbr_format::micros;
use std::time::Duration;

/// From this height on there is room for axes.
const WITH_AXES: u16 = 7;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let Some(broadcast) = model.broadcasts.followed() else {
        if let Some(inner) = open(buf, area, panel("Delivery")) {
            placeholder(buf, inner, "no broadcast yet");
        }
        return;
    };
    let origin = broadcast.origin();
    let times = model.delivery_times(broadcast);

    let correct = model.correct().max(1);
    let slowest = times.last().copied().unwrap_or_default();
    let complete = times.len() == correct;
    let known = if complete { slowest } else { (model.now - origin).max(slowest) };
    let span = round_up(known);
    let note = if complete {
        format!("all in {}", units::duration(slowest))
    } else {
        format!("{}% at {}", times.len() * 100 / correct, units::duration(known))
    };
    let Some(inner) = open(buf, area, noted("Delivery", &note, area)) else { return };

    // Two dots to a column, so the work does not grow with N.
    let steps = u32::from(inner.width) * 2;
    let end = micros(if complete { span } else { known }) as f64;
    let moments = (0..=steps).map(|step| end * f64::from(step) / f64::from(steps));
    let share =
        |at: f64| times.partition_point(|&t| micros(t) as f64 <= at) as f64 / correct as f64;
    let points: Vec<_> = moments.map(|at| (at, share(at))).collect();

    let mut x = Axis::default().bounds([0.0, micros(span) as f64]).style(FAINT);
    let mut y = Axis::default().bounds([0.0, 1.0]).style(FAINT);
    if inner.height >= WITH_AXES && inner.width >= 24 {
        let ticks = ["0".into(), units::duration(span / 2), units::duration(span)];
        x = x.labels(ticks.map(|tick: String| tick.fg(MUTED)));
        y = y.labels(["0%", "50%", "100%"].map(|tick| tick.fg(MUTED)));
    }
    let line = Dataset::default().marker(symbols::Marker::Braille).graph_type(GraphType::Line);
    Chart::new(vec![line.style(GREEN).data(&points)]).x_axis(x).y_axis(y).render(inner, buf);
}

/// The next round time, so that the axis holds still from frame to frame.
fn round_up(span: Duration) -> Duration {
    let us = micros(span);
    let decade = 10_u64.pow(us.max(1_000).ilog10());
    let mut ends = [1, 2, 3, 4, 6, 8, 10].into_iter().map(|step| decade.saturating_mul(step));
    Duration::from_micros(ends.find(|&end| end > us).unwrap_or(u64::MAX))
}
