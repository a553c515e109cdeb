//! Messages a second, now and lately.

use super::theme::{BLUE, MUTED};
use super::units::count;
use super::widgets::{noted, open, panel};
use crate::model::Model;
use ratatui::prelude::*;
use ratatui::widgets::{RenderDirection, Sparkline};

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let width = panel("").inner(area).width;
    let history: Vec<_> = model.throughput.history().take(width.into()).collect();
    let peak = history.iter().copied().max().unwrap_or(0);
    let frame = noted("Messages", &format!("{}/s", count(model.throughput.per_second())), area)
        .title_bottom(Line::from(format!(" peak {}/s ", count(peak)).fg(MUTED)).right_aligned());
    if let Some(inner) = open(buf, area, frame) {
        let bars = Sparkline::default().data(history).direction(RenderDirection::RightToLeft);
        bars.style(BLUE).render(inner, buf);
    }
}
