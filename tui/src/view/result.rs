//! The checker's summary at the end, and before it the evidence of any violation.

use super::theme::{GREEN, ORANGE, RED};
use super::widgets::{clipped, open, panel};
use crate::model::{Model, Standing};
use ratatui::prelude::*;
use ratatui::widgets::BorderType;

/// The height that shows it all, or 0 while there is nothing to say.
pub(super) fn height(model: &Model, width: u16) -> u16 {
    match lines(model, width.saturating_sub(4)).len() {
        0 => 0,
        lines => u16::try_from(lines + 2).unwrap_or(u16::MAX),
    }
}

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let frame = match model.verdict.standing() {
        Standing::Violated => panel("✗ VIOLATED").border_type(BorderType::Thick).border_style(RED),
        Standing::Inconclusive => panel("Result").border_style(ORANGE),
        Standing::Holds | Standing::Unbroken => panel("Result").border_style(GREEN),
    };
    let Some(inner) = open(buf, area, frame) else { return };
    let mut lines = lines(model, inner.width);
    let room = usize::from(inner.height);
    if lines.len() > room && room > 1 {
        lines[room - 1] = format!("… and {} more lines", lines.len() + 1 - room);
    }
    for (line, row) in lines.into_iter().zip(inner.rows()) {
        clipped(buf, row, line.into());
    }
}

/// The report, broken at spaces to fit `width`. Spaces within a line stay, for they align columns.
fn lines(model: &Model, width: u16) -> Vec<String> {
    let mut lines = Vec::new();
    for paragraph in model.verdict.report(width.into()) {
        let mut line = String::new();
        for word in paragraph.split_inclusive(' ') {
            let length = line.chars().count() + word.trim_end().chars().count();
            if length > width.into() && !line.trim().is_empty() {
                lines.push(std::mem::replace(&mut line, "  ".into()).trim_end().to_owned());
            }
            line += word;
        }
        lines.push(line);
    }
    lines
}
