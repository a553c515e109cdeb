//! A gauge for each layer: the correct nodes that have passed it, in the followed broadcast.

use super::theme::{self, MUTED};
use super::widgets::{gauge_row, meter, noted, open};
use crate::model::Model;
use ratatui::prelude::*;

pub(super) fn height(model: &Model) -> u16 {
    model.phases().len() as u16 + 2
}

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let correct = model.correct();
    let frame = noted(
        if model.is_program() { "Nodes" } else { "Layers" },
        &format!("of {correct} correct"),
        area,
    );
    let Some(inner) = open(buf, area, frame) else { return };
    let progress = model.broadcasts.followed().map_or(&[][..], |broadcast| &broadcast.progress);
    let phases = model.phases();
    let step = (usize::from(inner.height + 1) / phases.len()).clamp(1, 2);
    for (&phase, row) in phases.iter().zip(inner.rows().step_by(step)) {
        let nodes = model.nodes.iter().zip(progress);
        let passed = nodes.filter(|(node, at)| node.is_correct() && at.has_reached(phase)).count();
        let [label, bar, value] = gauge_row(row, 9, correct.to_string().len() as u16);
        phase.name().fg(MUTED).render(label, buf);
        meter(buf, bar, passed as u64, correct as u64, theme::phase(phase));
        Line::from(passed.to_string()).right_aligned().render(value, buf);
    }
}
