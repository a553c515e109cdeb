//! The parts that panels share. Each clips to its area, however small.

use super::theme::{FAINT, MUTED, SKY};
use ratatui::prelude::*;
use ratatui::widgets::{Block, BorderType, Padding};
use std::cell::Cell;

pub(super) fn panel(title: &str) -> Block<'static> {
    Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(FAINT)
        .padding(Padding::horizontal(1))
        .title(Line::from(format!(" {title} ").bold().fg(Color::Reset)))
}

/// A panel's frame, with a note at its top right if that fits in `area`.
pub(super) fn noted(title: &str, note: &str, area: Rect) -> Block<'static> {
    let note = Line::from(format!(" {note} ").fg(MUTED)).right_aligned();
    let fits = title.len() + note.width() + 4 <= usize::from(area.width);
    if fits { panel(title).title(note) } else { panel(title) }
}

/// Draws a frame, and returns the room inside it if there is any.
pub(super) fn open(buf: &mut Buffer, area: Rect, block: Block<'_>) -> Option<Rect> {
    let inner = block.inner(area);
    block.render(area, buf);
    (!inner.is_empty()).then_some(inner)
}

/// A line, ending in an ellipsis if it is cut.
pub(super) fn clipped(buf: &mut Buffer, row: Rect, line: Line<'_>) {
    let cut = line.width() > usize::from(row.width);
    line.render(row, buf);
    if cut && !row.is_empty() {
        buf[(row.right() - 1, row.y)].set_char('…');
    }
}

/// A label on the left and its value on the right. The value wins if they overlap.
pub(super) fn figure(buf: &mut Buffer, row: Rect, label: &str, value: Span<'_>) {
    label.fg(MUTED).render(row, buf);
    value.into_right_aligned_line().render(row, buf);
}

/// What a panel says while it has nothing to show.
pub(super) fn placeholder(buf: &mut Buffer, area: Rect, text: &str) {
    if let Some(row) = area.rows().nth(usize::from(area.height.saturating_sub(1) / 2)) {
        text.fg(MUTED).into_centered_line().render(row, buf);
    }
}

/// Draws a bar for `part` of `whole`. It is empty only at zero, and full only at `whole`.
pub(super) fn meter(buf: &mut Buffer, row: Rect, part: u64, whole: u64, colour: Color) {
    let width = u128::from(row.width);
    let filled = (u128::from(part) * width / u128::from(whole.max(1))).max((part > 0).into());
    for (at, position) in (0..width).zip(row.positions()) {
        let (glyph, colour) = if at < filled { ('■', colour) } else { ('·', FAINT) };
        buf[position].set_char(glyph).set_fg(colour);
    }
}

/// A row of label, meter and value, with these widths for the first and the last.
pub(super) fn gauge_row(row: Rect, label: u16, value: u16) -> [Rect; 3] {
    let columns = [Constraint::Length(label), Constraint::Fill(1), Constraint::Length(value)];
    Layout::horizontal(columns).spacing(1).areas(row)
}

/// Text broken at spaces to fit `width`. Spaces within a line stay, for they align columns.
pub(super) fn wrap(text: &str, width: u16) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for word in text.split_inclusive(' ') {
        let length = line.chars().count() + word.trim_end().chars().count();
        if length > width.into() && !line.trim().is_empty() {
            lines.push(std::mem::replace(&mut line, "  ".into()).trim_end().to_owned());
        }
        line += word;
    }
    lines.push(line);
    lines
}

/// Lines from the top of `area`, as many as fit.
pub(super) fn stack<'a>(buf: &mut Buffer, area: Rect, lines: impl IntoIterator<Item = Line<'a>>) {
    lines.into_iter().zip(area.rows()).for_each(|(line, row)| clipped(buf, row, line));
}

/// Draws a panel of lines from line `scroll` on, and clamps `scroll` to the text.
pub(super) fn scrolled(
    buf: &mut Buffer,
    area: Rect,
    mut frame: Block<'_>,
    lines: Vec<Line<'_>>,
    scroll: &Cell<usize>,
) {
    let hidden = lines.len().saturating_sub(frame.inner(area).height.into());
    scroll.set(scroll.get().min(hidden));
    if hidden > 0 {
        let more = format!(" ↑ {}  ↓ {} more ", scroll.get(), hidden - scroll.get());
        frame = frame.title_bottom(Line::from(more.fg(MUTED)).right_aligned());
    }
    if let Some(inner) = open(buf, area, frame) {
        stack(buf, inner, lines.into_iter().skip(scroll.get()));
    }
}

/// The rows of a list that fit in `area` around the chosen one: each one's index, and its place
/// beside the marker.
pub(super) fn list(buf: &mut Buffer, area: Rect, rows: usize, chosen: usize) -> Vec<(usize, Rect)> {
    let room = usize::from(area.height);
    let first = chosen.saturating_sub(room / 2).min(rows.saturating_sub(room));
    let place = |(index, row): (usize, Rect)| {
        let [marker, rest] =
            Layout::horizontal([Constraint::Length(2), Constraint::Fill(1)]).areas(row);
        if index == chosen {
            "►".fg(SKY).render(marker, buf);
            buf.set_style(row, Style::new().bold());
        }
        (index, rest)
    };
    (first..rows).zip(area.rows()).map(place).collect()
}

/// A key and its purpose.
pub(super) fn hint(key: &str, purpose: &str) -> [Span<'static>; 2] {
    [format!(" {key} ").fg(SKY).bold(), format!("{purpose} ").fg(MUTED)]
}
