//! What has become of the frames.

use super::theme::{MUTED, ORANGE, PURPLE, RED};
use super::widgets::{figure, open, panel};
use super::{rejected, units};
use crate::model::Model;
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let Some(inner) = open(buf, area, panel("Frames")) else { return };
    let stats = &model.network;
    // In pairs, and the most telling first, since a small panel shows only the top rows.
    let counters = [
        ("forwarded", stats.forwarded, Color::Reset),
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
    let halves = Layout::horizontal([Constraint::Fill(1); 2]).spacing(2);
    let places = inner.rows().flat_map(|row| halves.areas::<2>(row));
    for ((name, count, colour), place) in counters.into_iter().zip(places) {
        figure(buf, place, name, units::count(count).fg(if count == 0 { MUTED } else { colour }));
    }
}
