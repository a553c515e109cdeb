//! The view of faults: those that can be cleared, and the keys that add one.

use super::theme::{MUTED, ORANGE};
use super::units;
use super::widgets::{clipped, hint, list, noted, open, panel, placeholder, stack};
use super::{grid, network};
use crate::model::Model;
use crate::ui::{Preset, Ui};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let lower = if area.height >= 16 { 10 } else { 0 };
    let nodes = if area.height >= 36 { area.height / 2 } else { 0 };
    let [top, middle, bottom] =
        Layout::vertical([Length(nodes), Fill(1), Length(lower)]).areas(area);
    grid::draw(buf, top, model, ui);
    faults(buf, middle, model, ui);
    let keys = if model.replayed { Length(0) } else { Fill(5) };
    let [left, right] = Layout::horizontal([keys, Fill(4)]).areas(bottom);
    presets(buf, left, model, ui);
    network::draw(buf, right, model);
}

fn faults(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let faults = model.faults.open();
    let frame = noted("Faults", &format!("{} active", model.faults.newest_first().len()), area);
    let Some(inner) = open(buf, area, frame) else { return };
    let chosen = ui.chosen_fault(model);
    let Some(chosen) = faults.iter().position(|&(id, ..)| Some(id) == chosen) else {
        return placeholder(buf, inner, "none");
    };
    for (index, row) in list(buf, inner, faults.len(), chosen) {
        let (id, spec, since) = faults[index];
        let (state, colour) = match since {
            Some(time) => (format!("since {}", units::clock(time)), ORANGE),
            None => ("scheduled".into(), Color::Reset),
        };
        let spans = [format!("#{id:<3} {state:<13} ").fg(MUTED), spec.fg(colour)];
        clipped(buf, row, Line::from_iter(spans));
    }
}

fn presets(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let Some(inner) = open(buf, area, panel("At a key")) else { return };
    let presets = Preset::ALL.map(|preset| {
        let [key, line] = hint(&preset.key().to_string(), &preset.line(model, ui.cursor));
        [key, line.fg(Color::Reset)]
    });
    let others = [hint(":", "any fault line"), hint("h", "heal all")];
    stack(buf, inner, presets.into_iter().chain(others).map(Line::from_iter));
}
