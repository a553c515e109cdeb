//! In the replay of a traced run: a node's frames in the followed broadcast, as far as they were sent.

use crate::model::Model;
use crate::replay::NodeMessages;
use crate::ui::Ui;
use crate::view::theme::{MUTED, ORANGE, PURPLE};
use crate::view::units;
use crate::view::widgets::{noted, panel, scrolled, wrap};
use ratatui::prelude::*;
use sbr_format::Moment;
use sbr_format::text::{printable, shortened};
use sbr_format::trace::TraceRow;
use sbr_protocol::NodeId;

/// The most characters shown of a kind.
const LONGEST_KIND: usize = 16;

pub(super) fn draw(
    buf: &mut Buffer,
    area: Rect,
    model: &Model,
    ui: &Ui,
    (node, messages): (NodeId, &NodeMessages),
) {
    let followed = model.broadcasts.followed();
    let origin = followed.map_or(Moment::ZERO, |broadcast| broadcast.origin());
    let rows = messages.rows(followed.map(|broadcast| broadcast.id));
    let mut rows = Vec::from_iter(rows.filter(|row| row.sent <= model.now));
    // What the node missed comes first, since that is what explains a wait.
    let is_missed_here = |row: &TraceRow| row.to == node && row.fate.is_missed();
    rows.sort_by_key(|row| (!is_missed_here(row), row.sent));
    let missed = rows.iter().take_while(|row| is_missed_here(row)).count();
    let note = match messages.is_reading() {
        true => "reading messages.csv…".into(),
        false => format!("{} so far; it missed {missed}", rows.len()),
    };

    let inner = panel("").inner(area);
    let gaps = messages.gaps.iter().flat_map(|gap| wrap(&printable(gap), inner.width));
    let mut lines = Vec::from_iter(gaps.map(|line| Line::from(line.fg(ORANGE))));
    let kinds = rows.iter().map(|row| row.kind.chars().count());
    let width = kinds.max().unwrap_or(0).clamp(4, LONGEST_KIND + 1);
    let headings = format!("{:>9} {:<11} {:<width$} {:>7}  fate", "sent", "node", "kind", "bytes");
    lines.push(headings.fg(MUTED).into());
    // Only the rows that can be in view are put into words, since there may be very many.
    let (height, all) = (usize::from(inner.height), lines.len() + rows.len());
    let first = ui.scroll.get().min(all.saturating_sub(height));
    for row in rows {
        let is_in_view = (first..first + height).contains(&lines.len());
        if !is_in_view {
            lines.push(Line::default());
            continue;
        }
        let sent = match row.sent < origin {
            true => format!("-{}", units::duration(origin - row.sent)),
            false => format!("+{}", units::duration(row.sent - origin)),
        };
        let peer =
            if row.to == node { format!("from {}", row.from) } else { format!("to {}", row.to) };
        let (kind, bytes) = (shortened(&row.kind, LONGEST_KIND), units::count(row.bytes));
        let head = format!("{sent:>9} {peer:<11} {kind:<width$} {bytes:>7}  ");
        lines.push(Line::from_iter([head.into(), fate(row, model.now, messages)]));
    }
    scrolled(buf, area, noted("Its messages", &note, area), lines, &ui.scroll);
}

fn fate(row: &TraceRow, now: Moment, messages: &NodeMessages) -> Span<'static> {
    let mut words = match row.arrived {
        Some(time) if time <= now => {
            format!("{} after {}", row.fate, units::duration(time - row.sent))
        }
        Some(_) if !row.fate.is_missed() => return "on its way".fg(MUTED),
        _ => row.fate.to_string(),
    };
    if let Some(id) = row.fault {
        words += &format!(", fault {id}");
        words.extend(messages.fault_line(id).map(|line| format!(": {}", printable(line))));
    }
    match row.fate {
        fate if fate.is_missed() => words.fg(ORANGE).bold(),
        fate if fate.is_forged => words.fg(PURPLE),
        _ => words.into(),
    }
}
