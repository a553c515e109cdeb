//! Every node, by how far it has come with the followed broadcast.

use super::mark::NodeMark;
use super::theme::{CURSOR, FAINT, MUTED};
use super::tiling::{CellStyle, Tiling};
use super::widgets::{noted, open, panel};
use super::{legend, units};
use crate::model::{LiveBroadcast, Model};
use crate::ui::Ui;
use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType};

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let room = panel("").inner(area);
    if room.is_empty() {
        return;
    }
    let broadcast = model.broadcasts.followed();
    let tiling = Tiling::fit(model.nodes.len(), room);
    let mut marks: Vec<_> =
        (0..model.nodes.len()).map(|n| NodeMark::of(model, broadcast, n)).collect();
    let mut cursor = ui.cursor.map(|node| node.index());
    let chosen = cursor.map(|at| format!("node {at}: {}", marks[at].name()));
    ui.stride.set(tiling.columns * tiling.packed);
    if tiling.packed > 1 {
        let place = |at: usize| (marks[at] == NodeMark::Byzantine, at);
        let rank = |at| (0..marks.len()).filter(|&other| place(other) < place(at)).count();
        cursor = cursor.map(|at| rank(at) / tiling.packed);
        // Byzantine nodes get cells of their own. In a shared cell they would vanish, or hide the others.
        marks.sort_by_key(|mark| *mark == NodeMark::Byzantine);
        marks =
            marks.chunks(tiling.packed).map(|all| NodeMark::merge(all.iter().copied())).collect();
    }

    let note = match (tiling.packed, broadcast) {
        (1, Some(broadcast)) => format!("began at {}", units::clock(broadcast.origin())),
        (1, None) => "no broadcast yet".into(),
        (packed, _) => format!("a cell is the slowest of {packed} nodes"),
    };
    let note = chosen.unwrap_or(note);
    let legend = legend::line(model, broadcast, &marks, area.width - 2);
    open(buf, area, noted(&title(model, broadcast), &note, area).title_bottom(legend.centered()));

    for (index, &mark) in marks.iter().enumerate() {
        let place = tiling.place(index);
        if tiling.gutter > 0 && index % tiling.columns == 0 {
            let id = format!("{index:>0$}", usize::from(tiling.gutter - 1));
            buf.set_string(tiling.area.x, place.y, id, FAINT);
        }
        let chosen = cursor == Some(index);
        let width = match tiling.cell {
            CellStyle::Card => {
                card(buf, place, index, mark, chosen);
                None
            }
            CellStyle::Tag => {
                Span::from(format!("{index:>4}")).fg(MUTED).render(place, buf);
                dot(buf, place.x + 5, place.y, 2, mark);
                Some(7)
            }
            CellStyle::Dot(width) => {
                dot(buf, place.x, place.y, width, mark);
                Some(width)
            }
        };
        if let Some(width) = width.filter(|_| chosen) {
            buf.set_style(Rect { width, height: 1, ..place }, CURSOR);
        }
    }
}

fn title(model: &Model, broadcast: Option<&LiveBroadcast>) -> String {
    let Some(LiveBroadcast { id, sent, digests, .. }) = broadcast else { return "Nodes".into() };
    // Correct nodes may all deliver a twin's rival value, and not the one that was logged.
    let shown = if let [only] = digests[..] { Some(only) } else { *sent };
    let value = shown.and_then(|digest| model.value(digest));
    let value = value.map_or(String::new(), |value| format!(", {value}"));
    if model.is_program() && id.sender.index() >= model.nodes.len() {
        return format!("Broadcast by nobody{value}");
    }
    let byzantine = model.nodes.get(id.sender.index()).is_some_and(|sender| sender.byzantine);
    let pinned = !model.replayed && model.broadcasts.pinned == Some(*id);
    let notes = [(byzantine, ", Byzantine sender"), (pinned, ", pinned")];
    let notes = String::from_iter(notes.map(|(holds, note)| if holds { note } else { "" }));
    format!("Broadcast {id}{value}{notes}")
}

/// The phase's shape, with the message's letter, if there is one, in the last place.
fn dot(buf: &mut Buffer, x: u16, y: u16, width: u16, mark: NodeMark) {
    for at in 0..width {
        let glyph = if at + 1 == width { mark.glyph() } else { mark.shape() };
        buf[(x + at, y)].set_char(glyph).set_style(mark.style());
    }
}

fn card(buf: &mut Buffer, place: Rect, node: usize, mark: NodeMark, chosen: bool) {
    let place = Rect { width: place.width - 1, ..place };
    let (title, text) = if place.width >= 15 {
        (format!(" node {node} "), format!("{} {}", mark.glyph(), mark.name()))
    } else {
        (format!(" {node} "), format!("{0}{0}{0}{1}", mark.shape(), mark.glyph()))
    };
    let (border, name) = match chosen {
        true => (BorderType::Thick, Span::styled(title, CURSOR)),
        false => (BorderType::Rounded, title.fg(Color::Reset)),
    };
    Block::bordered().border_type(border).border_style(mark.style()).title(name).render(place, buf);
    let row = Rect { y: place.y + place.height / 2, height: 1, ..place };
    Span::styled(text, mark.style()).into_centered_line().render(row, buf);
}
