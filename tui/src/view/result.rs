//! The checker's summary at the end, and before it the evidence of any violation.

use super::theme::{GREEN, ORANGE, RED};
use super::widgets::{clipped, open, panel, scrolled, wrap};
use crate::model::Model;
use crate::ui::Ui;
use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType};
use sbr_analysis::Verdict;

/// The height that shows it all, or 0 while there is nothing to say.
pub(super) fn height(model: &Model, width: u16) -> u16 {
    match lines(model, width.saturating_sub(4)).len() {
        0 => 0,
        lines => u16::try_from(lines + 2).unwrap_or(u16::MAX),
    }
}

fn frame(model: &Model) -> Block<'static> {
    match model.verdict.so_far() {
        Some(Verdict::Violated) => {
            panel("✗ VIOLATED").border_type(BorderType::Thick).border_style(RED)
        }
        Some(Verdict::Inconclusive) => panel("Result").border_style(ORANGE),
        Some(Verdict::Holds) | None => panel("Result").border_style(GREEN),
    }
}

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let Some(inner) = open(buf, area, frame(model)) else { return };
    let mut lines = lines(model, inner.width);
    let room = usize::from(inner.height);
    if lines.len() > room && room > 1 {
        lines[room - 1] = format!("… and {} more lines: v shows all", lines.len() + 1 - room);
    }
    for (line, row) in lines.into_iter().zip(inner.rows()) {
        clipped(buf, row, line.into());
    }
}

/// The full-screen view: the summary, and under it every event that is kept, unclipped.
pub(super) fn draw_in_full(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let width = frame(model).inner(area).width;
    let mut all: Vec<_> = lines(model, width).into_iter().map(Line::from).collect();
    if all.is_empty() {
        all.push("No violation so far. Validity and totality are judged at the end.".into());
    }
    all.extend([Line::default(), "Events, newest first".bold().into()]);
    for event in model.events.newest_first() {
        let text = format!("{} {}", super::units::clock(event.time), event.text);
        let style = super::events::style(event.level);
        all.extend(wrap(&text, width).into_iter().map(|line| Line::styled(line, style)));
    }
    scrolled(buf, area, frame(model), all, &ui.scroll);
}

fn lines(model: &Model, width: u16) -> Vec<String> {
    model.verdict.report(width.into()).iter().flat_map(|line| wrap(line, width)).collect()
}
