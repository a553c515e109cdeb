//! A node's events: those of the followed broadcast, what it refused, and the other broadcasts.

use super::{letter, offset};
use crate::model::{LiveBroadcast, Model, Phase};
use crate::view::theme::{self, MUTED, ORANGE, PURPLE};
use crate::view::units;
use crate::view::widgets::{open, panel, placeholder, stack};
use ratatui::prelude::*;
use sbr_protocol::{NodeId, Rule};

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, node: NodeId) {
    let Some(inner) = open(buf, area, panel("Its events")) else { return };
    let state = &model.nodes[node.index()];
    let Some(followed) = model.broadcasts.followed().filter(|_| !state.byzantine) else {
        return placeholder(buf, inner, "none to show");
    };
    let mut lines = steps(followed, node);
    if lines.is_empty() {
        lines.push(format!("none in {}", followed.id).fg(MUTED).into());
    }
    for (reason, &count) in &state.rejected {
        let text = format!("{:>8} rejected: {}", units::count(count), reason.name());
        lines.push(text.fg(if reason.is_forgery() { PURPLE } else { MUTED }).into());
    }
    let others = model.broadcasts.detailed().into_iter().rev().filter(|b| b.id != followed.id);
    let others = others.map(|broadcast| {
        let own = &broadcast.progress[node.index()];
        let at = own.reached_at(own.phase).map(|time| format!(" at {}", offset(broadcast, time)));
        let text = format!("{:>8} {}{}", broadcast.id, own.phase.name(), at.unwrap_or_default());
        text.fg(MUTED).into()
    });
    stack(buf, inner, lines.into_iter().chain(others));
}

fn steps(broadcast: &LiveBroadcast, node: NodeId) -> Vec<Line<'static>> {
    let own = &broadcast.progress[node.index()];
    let sent_at = broadcast.started_at.filter(|_| broadcast.id.sender == node);
    let mut steps = Vec::from_iter(sent_at.map(|time| (time, "broadcast".bold())));
    for phase in [Phase::Gossip, Phase::Echoed, Phase::Ready, Phase::Delivered] {
        let Some(time) = own.reached_at(phase) else { continue };
        let letters = String::from_iter(own.messages(phase).map(|m| letter(broadcast, m)));
        let how = match (phase, own.gossip_from, own.rule) {
            (Phase::Gossip, Some(from), _) => format!(" from node {from}"),
            (Phase::Ready, _, Some(Rule::Echo)) => ", by echoes".into(),
            (Phase::Ready, _, Some(Rule::Feedback)) => ", by readies".into(),
            _ => String::new(),
        };
        steps.push((time, format!("{}{letters}{how}", phase.name()).fg(theme::phase(phase))));
    }
    steps.extend(own.fetched_at.map(|time| (time, "asked for the payload".fg(ORANGE))));
    steps.extend(own.lost_at.map(|time| (time, "lost it".fg(ORANGE))));
    steps.sort_by_key(|&(time, _)| time);
    let line =
        |(time, what)| Line::from_iter([format!("{:>8} ", offset(broadcast, time)).into(), what]);
    steps.into_iter().map(line).collect()
}
