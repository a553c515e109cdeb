//! What has become of the frames.

use super::theme::{MUTED, ORANGE, PURPLE, RED};
use super::widgets::{figure, noted, open, panel};
use super::{rejected, units};
use crate::model::Model;
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let frame = match (model.has_network(), model.verdict.is_final()) {
        (true, _) => panel("Frames"),
        (false, true) => noted("Frames", "not recorded", area),
        (false, false) => noted("Frames", "known at the end", area),
    };
    let Some(inner) = open(buf, area, frame) else { return };
    let stats = &model.network;
    // In pairs, and the most telling first, since a small panel shows only the top rows.
    let mut counters = [
        ("forwarded", model.forwarded(), Color::Reset),
        ("delayed", stats.delayed, Color::Reset),
        ("held", stats.held, ORANGE),
        ("dropped", stats.dropped, ORANGE),
        ("forged", stats.forged, PURPLE),
        ("rejected", rejected::total(model), PURPLE),
        ("waiting", stats.waiting, Color::Reset),
        ("withheld", stats.withheld, PURPLE),
        ("duplicated", stats.duplicated, ORANGE),
        ("corrupted", stats.corrupted, ORANGE),
        ("lost", stats.lost, RED),
        ("overflowed", stats.overflowed, RED),
    ];
    if !model.has_network() {
        counters[..6].rotate_right(1);
    }
    let halves = Layout::horizontal([Constraint::Fill(1); 2]).spacing(2);
    let places = inner.rows().flat_map(|row| halves.areas::<2>(row));
    for ((name, count, colour), place) in counters.into_iter().zip(places) {
        let known = if name == "rejected" { model.has_rejected() } else { model.has_network() };
        let value = if known { units::count(count) } else { "–".into() };
        figure(buf, place, name, value.fg(if known && count > 0 { colour } else { MUTED }));
    }
}
