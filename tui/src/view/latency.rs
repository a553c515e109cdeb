//! Latency over every delivery of the run.

use super::theme::{MUTED, SKY};
use super::units;
use super::widgets::{figure, gauge_row, meter, noted, open};
use crate::model::Model;
use ratatui::prelude::*;
use sbr_format::micros;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let deliveries = units::count(model.latency.deliveries());
    let by_reads = model.manifest.program.as_ref().is_some_and(|program| !program.offers.deliver);
    let title = if by_reads { "Latency by reads" } else { "Latency" };
    let frame = noted(title, &format!("{deliveries} deliveries"), area);
    let Some(inner) = open(buf, area, frame) else { return };
    let percentiles = model.latency.percentiles();
    let mut rows = inner.rows();
    for ((at, name), row) in ["p50", "p99", "max"].into_iter().enumerate().zip(rows.by_ref()) {
        let Some(all @ [.., max]) = percentiles else {
            figure(buf, row, name, "–".fg(MUTED));
            continue;
        };
        figure(buf, row, name, units::duration(all[at]).bold());
        if row.width >= 24 {
            meter(buf, gauge_row(row, 3, 7)[1], micros(all[at]), micros(max), SKY);
        }
    }
    // A layout that leaves a fourth row here has no panel for throughput.
    if let Some(row) = rows.next_back().filter(|_| !model.replayed) {
        figure(buf, row, "messages/s", units::count(model.throughput.per_second()).bold());
    }
}
