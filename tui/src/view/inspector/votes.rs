//! A node's votes against each threshold.

use super::{letter, offset};
use crate::model::{LiveBroadcast, Model, Poll, Vote};
use crate::view::theme::{GREEN, MUTED, YELLOW};
use crate::view::widgets::{meter, noted, open};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use sbr_protocol::NodeId;

pub(super) fn draw(
    buf: &mut Buffer,
    area: Rect,
    polls: &[Poll],
    broadcast: &LiveBroadcast,
    node: NodeId,
) {
    let letter = letter(broadcast, Model::leading(&broadcast.progress[node.index()]));
    let title = if letter.is_empty() { "Votes".into() } else { format!("Votes for{letter}") };
    let frame = noted(&title, "voted: by correct members' logs", area);
    let Some(inner) = open(buf, area, frame) else { return };
    let widths = [Length(8), Length(5), Length(5), Length(5), Fill(1), Length(19)];
    let mut rows = inner.rows().map(|row| Layout::horizontal(widths).spacing(1).areas::<6>(row));
    let headings = ["", "slots", "needs", "voted", "", "counted by the node"];
    for (heading, place) in headings.into_iter().zip(rows.next().into_iter().flatten()) {
        heading.fg(MUTED).into_right_aligned_line().render(place, buf);
    }
    for (poll, [name, size, needs, voted, bar, counted]) in polls.iter().zip(rows) {
        poll.layer.name().fg(MUTED).render(name, buf);
        let (slots, cast, needed) = (poll.size(), poll.slots(Vote::Cast), poll.needed as usize);
        let known = |n: usize| if slots == 0 { "–".into() } else { n.to_string() };
        let own = match poll.counted {
            _ if poll.reached => "✓ reached".fg(GREEN),
            Some((slots, time)) => format!("{slots} at {}", offset(broadcast, time)).into(),
            None => "–".fg(MUTED),
        };
        let figures = [known(slots).into(), needed.to_string().into(), known(cast).bold(), own];
        for (figure, place) in figures.into_iter().zip([size, needs, voted, counted]) {
            Span::into_right_aligned_line(figure).render(place, buf);
        }
        if slots > 0 && !bar.is_empty() {
            meter(buf, bar, cast as u64, slots as u64, if cast >= needed { GREEN } else { YELLOW });
            let at = (needed * usize::from(bar.width) / slots).min(usize::from(bar.width) - 1);
            buf[(bar.x + at as u16, bar.y)].set_char('┃').set_fg(Color::Reset);
        }
    }
}
