//! One node in the followed broadcast: what it waits for, its votes, and its samples and events
//! or, in the replay of a traced run, its messages.

mod diagnosis;
mod history;
mod messages;
mod program;
mod samples;
mod votes;

use super::mark::NodeMark;
use super::widgets::{noted, open, panel, stack, wrap};
use super::{grid, types};
use crate::model::{LiveBroadcast, Model};
use crate::playback::Playback;
use crate::ui::Ui;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use sbr_format::Moment;
use sbr_protocol::NodeId;

pub(super) fn draw(
    buf: &mut Buffer,
    area: Rect,
    model: &Model,
    ui: &Ui,
    node: NodeId,
    playback: Option<&Playback>,
) {
    let spacious = area.width >= 130 && area.height >= 30;
    let [side, main] = Layout::horizontal([Fill(spacious.into()), Fill(1)]).areas(area);
    let main = if spacious { main } else { area };
    let broadcast = model.broadcasts.followed();
    let told = !model.nodes[node.index()].byzantine && !model.manifest.combined_log;
    let polls = broadcast.filter(|_| told).map_or(Vec::new(), |b| model.polls(node, b));

    let width = panel("").inner(main).width;
    let sentences = match &model.manifest.program {
        Some(program) => program::sentences(model, program, node, broadcast),
        None => diagnosis::sentences(model, node, broadcast, &polls),
    };
    let lines: Vec<_> = sentences.iter().flat_map(|sentence| wrap(sentence, width)).collect();
    // At least three lines, so that the panels below hold still while a wave passes.
    let height = lines.len().clamp(3, 12) as u16 + 2;
    let table = if polls.is_empty() { 0 } else { polls.len() as u16 + 3 };
    let [top, middle, bottom] =
        Layout::vertical([Length(height), Length(table), Fill(1)]).areas(main);

    let mark = NodeMark::of(model, broadcast, node.index());
    let note = broadcast.map_or("no broadcast".into(), |b| format!("broadcast {}", b.id));
    let state = Span::styled(format!(" {} {} ", mark.glyph(), mark.name()), mark.style());
    if let Some(inner) = open(buf, top, noted(&format!("Node {node}"), &note, top).title(state)) {
        stack(buf, inner, lines.into_iter().map(Line::from));
    }

    let [members, events] = if spacious {
        let [nodes, events] = Layout::vertical([Fill(3), Fill(2)]).areas(side);
        grid::draw(buf, nodes, model, ui);
        [bottom, events]
    } else {
        let members = if polls.is_empty() && !model.is_program() { Length(0) } else { Fill(5) };
        Layout::horizontal([members, Fill(4)]).areas(bottom)
    };
    let polled = broadcast.filter(|_| !polls.is_empty());
    polled.inspect(|broadcast| votes::draw(buf, middle, &polls, broadcast, node));
    let listed = ui.node_of_messages().zip(playback.and_then(|it| it.messages.as_ref()));
    if spacious || listed.is_none() {
        history::draw(buf, events, model, node);
    }
    if let Some(listed) = listed {
        messages::draw(buf, bottom, model, ui, listed);
    } else if model.is_program() {
        types::draw_counts(buf, members, "It sent", &model.nodes[node.index()].sent);
    } else if let Some(broadcast) = polled {
        let first = diagnosis::obstacle(&polls, &broadcast.progress[node.index()]);
        samples::draw(buf, members, &polls, first.map(|poll| poll.layer), ui);
    }
}

/// A message's letter, as the grid shows it once it is delivered, if the broadcast has several.
fn letter(broadcast: &LiveBroadcast, message: u8) -> String {
    let letter = char::from(b'A' + message);
    if broadcast.is_contested() { format!(" {letter}") } else { String::new() }
}

/// A moment, counted from the broadcast's start.
fn offset(broadcast: &LiveBroadcast, time: Moment) -> String {
    format!("+{}", super::units::duration(time - broadcast.origin()))
}
