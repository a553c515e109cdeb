//! Draws the model. A panel is a file with a `draw` that fits whatever area it is given.

mod broadcasts;
mod curve;
mod events;
mod fault_list;
mod faults;
mod footer;
mod grid;
mod header;
mod help;
mod inspector;
mod latency;
mod layers;
mod legend;
mod mark;
mod network;
mod overview;
mod prompt;
mod rejected;
mod result;
mod startup;
mod theme;
mod throughput;
mod tiling;
mod timeline;
mod types;
mod units;
mod widgets;

pub(crate) use theme::Colours;

use crate::model::Model;
use crate::playback::Playback;
use crate::ui::{Tab, Ui};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint::*, Layout};

/// Draws the whole screen. `playback` is `Some` in a replay.
pub(crate) fn draw(
    buf: &mut Buffer,
    model: &Model,
    ui: &Ui,
    playback: Option<&Playback>,
    colours: Colours,
) {
    let height = buf.area.height;
    let timeline = u16::from(playback.is_some() && height > 6);
    let rows = [Length(height.min(2)), Fill(1), Length(timeline), Length(u16::from(height > 5))];
    let [top, body, timeline, bottom] = Layout::vertical(rows).areas(buf.area);
    header::draw(buf, top, model);
    match (ui.view, ui.cursor) {
        (Tab::Broadcasts, _) => broadcasts::draw(buf, body, model, ui, playback),
        (Tab::Faults, _) => fault_list::draw(buf, body, model, ui),
        (Tab::Verdict, _) => result::draw_in_full(buf, body, model, ui),
        (Tab::Inspector, Some(node)) => inspector::draw(buf, body, model, ui, node, playback),
        (Tab::Overview | Tab::Inspector, _) => overview::draw(buf, body, model, ui),
    }
    playback.inspect(|playback| timeline::draw(buf, timeline, model, playback));
    footer::draw(buf, bottom, model, ui, playback);
    if ui.help {
        help::draw(buf, body, model);
    }
    ui.prompt.as_ref().inspect(|typed| prompt::draw(buf, body, model, typed));
    if let Some(Err(why)) = &ui.message {
        prompt::draw_refusal(buf, body, why);
    }
    colours.apply(buf);
}
