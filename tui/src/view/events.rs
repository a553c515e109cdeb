//! The latest events, newest first.

use super::theme::{MUTED, ORANGE, PURPLE, RED};
use super::units;
use super::widgets::{clipped, noted, open};
use crate::model::{Level, Model};
use ratatui::prelude::*;

/// `caption` goes in the bottom border.
pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, caption: Option<Line<'_>>) {
    let frame = noted("Events", &workload(model), area).title_bottom(caption.unwrap_or_default());
    let Some(inner) = open(buf, area, frame) else { return };
    // The adversary's steps get half of the rows, and those that other events leave.
    let others = model.events.newest_first().filter(|event| event.level != Level::Attack).count();
    let (rows, mut attacks) = (usize::from(inner.height), 0);
    let most = rows.saturating_sub(others).max(rows / 2).max(1);
    let shown = model.events.newest_first().filter(|event| {
        attacks += usize::from(event.level == Level::Attack);
        event.level != Level::Attack || attacks <= most
    });
    for (event, row) in shown.zip(inner.rows()) {
        let alarm = if event.level == Level::Alarm { "! " } else { "" };
        let text = Span::styled(format!("{alarm}{}", event.text), style(event.level));
        let time = format!("{} ", units::clock(event.time)).fg(MUTED);
        clipped(buf, row, Line::from_iter([time, text]));
    }
}

/// How far the workload has come.
pub(super) fn workload(model: &Model) -> String {
    let (started, planned) = (model.broadcasts.started, model.manifest.broadcasts);
    format!("{started} of {} broadcasts sent", planned.max(started))
}

pub(super) fn style(level: Level) -> Style {
    match level {
        Level::Info => Style::new(),
        Level::Fault => ORANGE.into(),
        Level::Attack => PURPLE.into(),
        Level::Alarm => Style::from(RED).bold(),
    }
}
