//! What a program's correct nodes have sent, by type.

use super::theme::{BLUE, MUTED};
use super::units::count;
use super::widgets::{clipped, gauge_row, meter, noted, open, placeholder};
use crate::model::Model;
use ratatui::prelude::*;
use sbr_analysis::ByType;
use sbr_format::text::printable;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let mut sent = ByType::default();
    model.nodes.iter().filter(|node| node.is_correct()).for_each(|node| sent.merge(&node.sent));
    draw_counts(buf, area, "Sent, by type", &sent);
}

pub(super) fn draw_counts(buf: &mut Buffer, area: Rect, title: &str, sent: &ByType) {
    let total = sent.total();
    let Some(inner) = open(buf, area, noted(title, &count(total), area)) else { return };
    if sent.is_empty() {
        placeholder(buf, inner, "none logged yet");
    }
    for ((name, messages), row) in sent.commonest_first().into_iter().zip(inner.rows()) {
        let [label, bar, value] = gauge_row(row, (row.width / 2).min(16), 5);
        clipped(buf, label, printable(name).fg(MUTED).into());
        meter(buf, bar, messages, total, BLUE);
        Line::from(count(messages)).right_aligned().render(value, buf);
    }
}
