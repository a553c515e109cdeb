//! Input that correct nodes refused, by reason.

use super::theme::{MUTED, PURPLE};
use super::units::count;
use super::widgets::{gauge_row, meter, noted, open, panel, placeholder};
use crate::model::Model;
use ratatui::prelude::*;

pub(super) fn total(model: &Model) -> u64 {
    model.rejected.values().copied().fold(0, u64::saturating_add)
}

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    if !model.has_rejected() {
        open(buf, area, panel("Rejected")).inspect(|&at| placeholder(buf, at, "known at the end"));
        return;
    }
    let mut reasons: Vec<_> = model.rejected.iter().map(|(reason, n)| (*reason, *n)).collect();
    reasons.sort_by_key(|&(reason, n)| std::cmp::Reverse((reason.is_forgery(), n)));
    let forged = reasons.iter().filter(|(reason, _)| reason.is_forgery());
    let forgeries = forged.fold(0, |sum, (_, n)| n.saturating_add(sum));
    let frame = noted("Rejected", &format!("{} forgeries", count(forgeries)), area);
    let Some(inner) = open(buf, area, frame) else { return };
    if reasons.is_empty() {
        placeholder(buf, inner, "nothing");
    }
    for ((reason, n), row) in reasons.into_iter().zip(inner.rows()) {
        let [label, bar, value] = gauge_row(row, 13, 5);
        reason.name().fg(MUTED).render(label, buf);
        meter(buf, bar, n, total(model), if reason.is_forgery() { PURPLE } else { MUTED });
        Line::from(count(n)).right_aligned().render(value, buf);
    }
}
