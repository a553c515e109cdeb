//! Draws the model. A panel is a file with a `draw` that fits whatever area it is given.

mod curve;
mod events;
mod faults;
mod footer;
mod grid;
mod header;
mod latency;
mod layers;
mod legend;
mod mark;
mod network;
mod overview;
mod rejected;
mod result;
mod startup;
mod theme;
mod throughput;
mod tiling;
mod units;
mod widgets;

pub(crate) use theme::Colours;

use crate::model::Model;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint::*, Layout};

pub(crate) fn draw(buf: &mut Buffer, model: &Model, colours: Colours) {
    let height = buf.area.height;
    let rows = [Length(height.min(2)), Fill(1), Length(u16::from(height > 5))];
    let [top, body, bottom] = Layout::vertical(rows).areas(buf.area);
    header::draw(buf, top, model);
    overview::draw(buf, body, model);
    footer::draw(buf, bottom, model);
    colours.apply(buf);
}
