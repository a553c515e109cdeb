//! The line being typed and what is wrong with it, or why a key was refused, at the foot of the view.

use super::theme::{MUTED, ORANGE, SKY};
use super::widgets::{open, panel, stack, wrap};
use crate::model::Model;
use crate::ui::{Prompt, PromptKind};
use ratatui::prelude::*;
use ratatui::widgets::{Block, Clear};
use sbr_format::text::printable;

const EXAMPLES: [&str; 4] = [
    "delay 80ms jitter=20ms  reorder 50ms  bandwidth 10mbit  reset 10-19",
    "partition 0-7  pause 3,4  kill 7  drop 5%  duplicate 5%  corrupt 1%",
    "latency-matrix rtt.csv  cpu 50us  bandwidth 10mbit downlink",
    "options: from=0-7 to=8-15 kind=echo at=2s for=5s",
];

const PROGRAM_EXAMPLES: [&str; 4] = [
    "delay 80ms jitter=20ms  reorder 50ms  bandwidth 10mbit  restart 3 for=1s",
    "partition 0-1  partition 0-1 lossy  pause 3,4  kill 2  drop 5%",
    "duplicate 5%  corrupt 1%  latency-matrix rtt.csv  cpu 50us",
    "options: from=0-1 to=2-4 kind=<a body's type> at=2s for=5s",
];

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, prompt: &Prompt) {
    let (title, advice): (_, &[_]) = match prompt.question {
        PromptKind::Fault if model.is_program() => ("Add a fault", &PROGRAM_EXAMPLES),
        PromptKind::Fault => ("Add a fault", &EXAMPLES),
        PromptKind::Node => ("Inspect the node with this id", &[]),
    };
    let width = panel("").inner(area).width;
    let mut lines = vec![typed(prompt, width)];
    match &prompt.error {
        Some(why) => lines.extend(refusal(why, width)),
        None => lines.extend(advice.iter().map(|line| format!("  {line}").fg(MUTED).into())),
    }
    let colour = if prompt.error.is_some() { ORANGE } else { SKY };
    sheet(buf, area, panel(title).border_style(colour), lines);
}

pub(super) fn draw_refusal(buf: &mut Buffer, area: Rect, why: &str) {
    let lines = refusal(why, panel("").inner(area).width);
    sheet(buf, area, panel("Refused").border_style(ORANGE), lines);
}

fn sheet(buf: &mut Buffer, area: Rect, frame: Block<'_>, lines: Vec<Line<'_>>) {
    let height = (lines.len() + 2).min(area.height.into()) as u16;
    let area = Rect { y: area.bottom() - height, height, ..area };
    Clear.render(area, buf);
    if let Some(inner) = open(buf, area, frame) {
        stack(buf, inner, lines);
    }
}

/// The typed line, scrolled so that the caret stays in sight.
fn typed(prompt: &Prompt, width: u16) -> Line<'static> {
    let shown = |c: &char| Span::from(printable(&c.to_string()));
    let (before, after) = prompt.text.split_at(prompt.caret);
    let mut room = usize::from(width).checked_sub(4);
    let fitting = before.iter().rev().map(shown).take_while(|span| {
        room = room.and_then(|room| room.checked_sub(span.width()));
        room.is_some()
    });
    let mut spans: Vec<_> = fitting.collect();
    spans.push(if spans.len() < before.len() { "… " } else { "> " }.fg(SKY).bold());
    spans.reverse();
    spans.push(after.first().map_or(" ".into(), shown).reversed());
    spans.extend(after.iter().skip(1).take(width.into()).map(shown));
    spans.into()
}

/// The lines of an error. Only the first is wrapped: the others quote the fault and underline a word.
fn refusal(why: &str, width: u16) -> Vec<Line<'static>> {
    let mut lines = why.lines().map(printable);
    let cause = wrap(&format!("✗ {}", lines.next().unwrap_or_default()), width);
    cause.into_iter().chain(lines).map(|line| line.fg(ORANGE).into()).collect()
}
