//! The keys of the view, or what a key has just done.

use super::theme::GREEN;
use super::widgets::{clipped, hint};
use crate::model::Model;
use crate::playback::Playback;
use crate::ui::{PromptKind, Tab, Ui};
use ratatui::prelude::*;
use sbr_format::text::printable;

type Hints = &'static [(&'static str, &'static str)];

const ALWAYS: Hints = &[("?", "help"), ("q", "quit")];
const LOOK: Hints = &[("enter", "node"), ("b", "broadcasts"), ("w", "who waits"), ("v", "verdict")];
const PLAY: Hints = &[("space", "pause"), (". ,", "step"), ("+ -", "speed"), ("[ ]", "jump")];
const STEER: Hints =
    &[("p", "partition"), ("h", "heal"), ("f", "faults"), ("n", "send"), ("o", "keep open")];
const MORE_FAULTS: Hints = &[
    (":", "any fault"),
    ("d", "delay"),
    ("r", "reorder"),
    ("x", "drop"),
    ("z", "pause"),
    ("k", "kill"),
];

pub(super) fn draw(
    buf: &mut Buffer,
    area: Rect,
    model: &Model,
    ui: &Ui,
    playback: Option<&Playback>,
) {
    let paused = playback.is_some_and(|playback| playback.paused);
    let is_traced = playback.is_some_and(|playback| playback.messages.is_some());
    let spans = |hints: Hints| hints.iter().flat_map(|(key, purpose)| hint(key, purpose));
    if let Some(prompt) = &ui.prompt {
        let hints: Hints = match prompt.question {
            PromptKind::Fault => &[("enter", "add"), ("↑", "earlier lines"), ("esc", "cancel")],
            PromptKind::Node => &[("enter", "inspect"), ("esc", "cancel")],
        };
        return Line::from_iter(spans(hints)).render(area, buf);
    }
    if let Some(Ok(done)) = &ui.message {
        return clipped(buf, area, format!(" {}", printable(done)).fg(GREEN).bold().into());
    }

    // Help and quit always stay. The others give way from the end.
    let (mut line, always) = (Line::default(), Line::from_iter(spans(ALWAYS)));
    let room = usize::from(area.width).saturating_sub(always.width());
    for &(key, purpose) in hints(model, ui, is_traced).into_iter().flatten() {
        let purpose = match key {
            "space" if paused => "play",
            "m" if !ui.hides_messages => "events",
            "o" if model.kept_open => "finish",
            _ => purpose,
        };
        let more = hint(key, purpose);
        if line.width() + more.iter().map(Span::width).sum::<usize>() > room {
            break;
        }
        line.extend(more);
    }
    line.extend(always.spans);
    line.render(area, buf);
}

fn hints(model: &Model, ui: &Ui, is_traced: bool) -> [Hints; 3] {
    let steers = !model.replayed && !model.is_over();
    let [mode, more]: [Hints; 2] = match (model.replayed, steers) {
        (true, _) => [PLAY, &[("< >", "wind"), ("r", "again"), ("i", "idle time")]],
        (_, true) => [STEER, MORE_FAULTS],
        _ => [&[], &[]],
    };
    let pinned = !model.replayed && model.broadcasts.pinned.is_some();
    let own: Hints = match ui.view {
        Tab::Overview if pinned => &[("l", "latest"), ("[ ]", "another"), ("enter", "node")],
        Tab::Overview if ui.cursor.is_some() => &[("enter", "inspect"), ("esc", "no cursor")],
        Tab::Overview => return [mode, LOOK, more],
        Tab::Broadcasts => &[("↑↓", "choose"), ("enter", "follow"), ("esc", "back")],
        Tab::Inspector if is_traced => &[
            ("←→", "node"),
            ("w", "next waiting"),
            ("↑↓", "scroll"),
            ("m", "messages"),
            ("esc", "back"),
        ],
        Tab::Inspector => {
            &[("←→", "node"), ("w", "next waiting"), ("↑↓", "scroll"), ("esc", "back")]
        }
        Tab::Faults if steers => &[("↑↓", "choose"), ("c", "clear"), ("esc", "back")],
        Tab::Faults | Tab::Verdict => &[("↑↓", "scroll"), ("esc", "back")],
    };
    [own, mode, more]
}
