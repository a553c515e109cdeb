//! The faults in force.

use super::theme::{MUTED, ORANGE};
use super::units;
use super::widgets::{clipped, noted, open, placeholder};
use crate::model::Model;
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let faults = model.faults.newest_first();
    let frame = noted("Faults", &format!("{} active", faults.len()), area);
    let Some(inner) = open(buf, area, frame) else { return };
    if faults.len() == 0 {
        placeholder(buf, inner, "none");
    }
    for ((id, fault), row) in faults.zip(inner.rows()) {
        let age = format!(" {}", units::clock(model.now - fault.since));
        let columns = [Constraint::Fill(1), Constraint::Length(age.len() as u16)];
        let [left, right] = Layout::horizontal(columns).areas(row);
        let spans = [format!("#{id} ").fg(MUTED), fault.spec.as_str().fg(ORANGE)];
        clipped(buf, left, Line::from_iter(spans));
        age.fg(MUTED).render(right, buf);
    }
}

/// The faults on one line, for a layout without their panel: their number, and what fits in `width`.
pub(super) fn one_line(model: &Model, width: u16) -> Line<'static> {
    let specs: Vec<_> = model.faults.newest_first().map(|(_, fault)| &*fault.spec).collect();
    let mut text = match specs.len() {
        0 => return Line::from(" no faults ".fg(MUTED)),
        1 => format!("1 fault: {}", specs[0]),
        many => format!("{many} faults: {}", specs.join("; ")),
    };
    let room = usize::from(width.saturating_sub(2));
    if text.chars().count() > room {
        text = text.chars().take(room.saturating_sub(1)).chain(['…']).collect();
    }
    Line::from(format!(" {text} ").fg(ORANGE))
}
