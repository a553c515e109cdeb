//! The members of a node's samples, by what has become of their votes.

use crate::model::{Poll, Vote, VoteKind};
use crate::ui::Ui;
use crate::view::theme::{GREEN, MUTED, ORANGE, PURPLE, RED};
use crate::view::widgets::{noted, panel, scrolled, wrap};
use ratatui::prelude::*;
use sbr_protocol::NodeId;

/// The most members with one state of vote that are listed. No screen shows more.
const NAMED: usize = 2_000;

/// Draws the samples. `first` names the one that the node waits for, which goes on top.
pub(super) fn draw(buf: &mut Buffer, area: Rect, polls: &[Poll], first: Option<VoteKind>, ui: &Ui) {
    let inner = panel("").inner(area);
    let mut polls: Vec<_> = polls.iter().collect();
    polls.sort_by_key(|poll| Some(poll.layer) != first);
    let group = |(&vote, slots): (&Vote, &Vec<NodeId>)| {
        (vote, wrap(&format!("{} {}: {}", slots.len(), vote.name(), ids(slots)), inner.width))
    };
    let groups: Vec<Vec<_>> = polls.iter().map(|p| p.members.iter().map(group).collect()).collect();

    // Every group gets as many lines as let all fit, and at least one.
    let height = |most: usize| {
        polls.len() + groups.iter().flatten().map(|(_, ids)| ids.len().min(most)).sum::<usize>()
    };
    let room = usize::from(inner.height);
    let most = (1..=room).rfind(|&most| height(most) <= room).unwrap_or(1);
    let mut lines = Vec::new();
    for (poll, groups) in polls.iter().zip(&groups) {
        let unknown = if groups.is_empty() { ": no member is known" } else { "" };
        lines.push(Line::from_iter([poll.layer.name().bold(), unknown.fg(MUTED)]));
        for (vote, ids) in groups {
            lines.extend(ids.iter().take(most).enumerate().map(|(at, line)| {
                // The last line that is shown is made too long on purpose, so that it ends in an
                // ellipsis.
                let rest = ids.get(at + 1).filter(|_| at + 1 == most);
                let line = rest.map_or(line.clone(), |rest| format!("{line}{}", &rest[1..]));
                match line.split_once(':') {
                    Some((label, ids)) => Line::from_iter([
                        format!("{label}:").fg(colour(*vote)),
                        ids.to_owned().into(),
                    ]),
                    None => line.into(),
                }
            }));
        }
    }
    scrolled(buf, area, noted("Samples", "7×2 fills two slots", area), lines, &ui.scroll);
}

fn ids(slots: &[NodeId]) -> String {
    let member = |slots: &[NodeId]| match slots {
        [id] => id.to_string(),
        _ => format!("{}×{}", slots[0], slots.len()),
    };
    let mut members = slots.chunk_by(|a, b| a == b).map(member);
    let mut named: Vec<_> = members.by_ref().take(NAMED).collect();
    named.extend(members.next().map(|_| "…".into()));
    named.join(" ")
}

fn colour(vote: Vote) -> Color {
    match vote {
        Vote::CutOff | Vote::Paused | Vote::Other => ORANGE,
        Vote::Dead => RED,
        Vote::NotYet => MUTED,
        Vote::Byzantine => PURPLE,
        Vote::Cast => GREEN,
    }
}
