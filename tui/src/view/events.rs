//! The latest events, newest first.

use super::theme::{MUTED, ORANGE, PURPLE, RED};
use super::units;
use super::widgets::{clipped, open, panel};
use crate::model::{Level, Model};
use ratatui::prelude::*;

/// `caption` goes in the bottom border.
pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, caption: Option<Line<'_>>) {
    let frame = panel("Events").title_bottom(caption.unwrap_or_default());
    let Some(inner) = open(buf, area, frame) else { return };
    for (event, row) in model.events.newest_first().zip(inner.rows()) {
        let text = match event.level {
            Level::Info => event.text.as_str().into(),
            Level::Fault => event.text.as_str().fg(ORANGE),
            Level::Attack => event.text.as_str().fg(PURPLE),
            Level::Alarm => format!("! {}", event.text).fg(RED).bold(),
        };
        let time = format!("{} ", units::clock(event.t_us)).fg(MUTED);
        clipped(buf, row, Line::from_iter([time, text]));
    }
}
