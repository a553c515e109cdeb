//! The list of broadcasts, from which the user chooses one to follow.

use super::theme::{GREEN, MUTED, ORANGE, PURPLE, RED};
use super::units;
use super::widgets::{clipped, list, meter, noted, open, placeholder};
use crate::model::{LiveBroadcast, Model};
use crate::playback::Playback;
use crate::ui::{Ui, listed};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use sbr_analysis::numbers::percentile;

const HEADINGS: [&str; 7] = ["broadcast", "began", "delivered", "", "median", "last", ""];

pub(super) fn draw(
    buf: &mut Buffer,
    area: Rect,
    model: &Model,
    ui: &Ui,
    playback: Option<&Playback>,
) {
    let rows = listed(model, playback);
    let note = super::events::workload(model);
    let Some(inner) = open(buf, area, noted("Broadcasts", &note, area)) else { return };
    let ids: Vec<_> = rows.iter().map(|&(id, _)| id).collect();
    let chosen = ui.chosen_broadcast(&ids);
    let Some(chosen) = ids.iter().position(|&id| Some(id) == chosen) else {
        return placeholder(buf, inner, "no broadcast yet");
    };
    let correct = model.correct();
    let counts = (2 * correct.to_string().len() as u16 + 1).max(9);
    let widths = [Length(9), Length(7), Length(counts), Fill(1), Length(7), Length(7), Fill(4)];
    let columns = |row| Layout::horizontal(widths).spacing(1).areas::<7>(row);
    let [head, body] = Layout::vertical([Length(1), Fill(1)]).areas(inner);
    let [_, head] = Layout::horizontal([Length(2), Fill(1)]).areas(head);
    for (at, (heading, place)) in HEADINGS.into_iter().zip(columns(head)).enumerate() {
        let line = Line::from(heading.fg(MUTED));
        if at == 0 { line } else { line.right_aligned() }.render(place, buf);
    }

    for (index, row) in list(buf, body, rows.len(), chosen) {
        let [name, began, count, bar, median, last, remark] = columns(row);
        let (id, start) = rows[index];
        clipped(buf, name, id.to_string().into());
        let mut right = |text: String, place| Line::from(text).right_aligned().render(place, buf);
        right(units::clock(start), began);
        let Some(broadcast) = model.broadcasts.get(id) else {
            let why = if start >= model.now { " to come" } else { " past" };
            why.fg(MUTED).render(remark, buf);
            continue;
        };
        let times = model.delivery_times(broadcast);
        right(format!("{}/{correct}", times.len()), count);
        if let (Some(&slowest), Some(_)) = (times.last(), broadcast.started_at) {
            right(units::duration(percentile(&times, 50)), median);
            right(units::duration(slowest), last);
        }
        let colour = if times.len() == correct { GREEN } else { ORANGE };
        meter(buf, bar, times.len() as u64, correct as u64, colour);
        clipped(buf, remark, remarks(model, broadcast));
    }
}

fn remarks(model: &Model, broadcast: &LiveBroadcast) -> Line<'static> {
    let sender = model.nodes.get(broadcast.id.sender.index());
    let broken = model.verdict.broken_by(broadcast.id);
    let messages = broadcast.digests.len();
    let remarks = [
        broadcast.sent.and_then(|sent| model.value(sent)).map(|value| format!(" {value}").into()),
        broken.map(|property| format!(" ✗ {property}").fg(RED).bold()),
        broadcast.is_contested().then(|| format!(" ≠ {messages} messages").fg(ORANGE)),
        sender.filter(|sender| sender.byzantine).map(|_| " × Byzantine".fg(PURPLE)),
        broadcast.started_at.is_none().then(|| " not in its sender's log".fg(MUTED)),
    ];
    remarks.into_iter().flatten().collect()
}
