//! Progress until the first broadcast, in the place of the grid.

use super::theme::{GREEN, MUTED, SKY};
use super::widgets::{meter, open, panel};
use crate::{RunState, model::Model};
use ratatui::prelude::*;

pub(super) fn is_due(model: &Model) -> bool {
    matches!(model.stage, RunState::Launching { .. } | RunState::Subscribing)
        && !model.verdict.is_final()
}

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let Some(inner) = open(buf, area, panel("Starting")) else { return };
    let nodes = model.manifest.nodes;
    let (joined, current) = match model.stage {
        RunState::Launching { joined } => (joined, 0),
        _ => (nodes, 1),
    };
    let steps = [
        format!("Start the nodes: {joined} of {nodes} have joined"),
        if model.is_program() { "Send the topology" } else { "Subscribe to samples" }.into(),
        "Broadcast".into(),
    ];
    let mut rows = inner.centered(Constraint::Length(56), Constraint::Length(5)).rows();
    for ((step, text), row) in steps.into_iter().enumerate().zip(rows.by_ref()) {
        let spans = match step.cmp(&current) {
            std::cmp::Ordering::Less => ["✓ ".fg(GREEN), text.into()],
            std::cmp::Ordering::Equal => ["► ".fg(SKY), text.bold()],
            std::cmp::Ordering::Greater => ["  ".into(), text.fg(MUTED)],
        };
        Line::from_iter(spans).render(row, buf);
    }
    if let Some(row) = rows.next_back() {
        meter(buf, row, joined.into(), nodes.into(), SKY);
    }
}
