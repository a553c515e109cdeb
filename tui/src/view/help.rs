//! Every key, over the view.

use super::theme::{MUTED, SKY};
use super::widgets::{open, panel, stack};
use crate::model::Model;
use crate::ui::keys::{KeyGroup, LOOK, PLAY, STEER};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::Clear;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let groups = [LOOK, if model.replayed { PLAY } else { STEER }];
    let rows = groups.iter().map(|(_, keys)| keys.len() as u16).max().unwrap_or(0);
    let area = area.centered(Length(80), Length(rows + 3));
    Clear.render(area, buf);
    let close = Line::from(" esc closes ".fg(MUTED)).right_aligned();
    let Some(inner) = open(buf, area, panel("Keys").border_style(SKY).title(close)) else { return };
    let columns = Layout::horizontal([Fill(1); 2]).spacing(2).areas::<2>(inner);
    for (group, column) in groups.into_iter().zip(columns) {
        stack(buf, column, lines(group));
    }
}

fn lines((title, keys): KeyGroup) -> impl Iterator<Item = Line<'static>> {
    let line = |&(key, purpose): &(&str, &'static str)| {
        Line::from_iter([format!("{key:>5}  ").fg(SKY).bold(), purpose.into()])
    };
    std::iter::once(format!("{:7}{title}", "").bold().into()).chain(keys.iter().map(line))
}
