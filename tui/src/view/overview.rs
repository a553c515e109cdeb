//! The overview screen: which panel goes where.

use super::{curve, events, faults, grid, latency, layers, network, rejected, result};
use super::{startup, throughput, tiling, types};
use crate::{model::Model, ui::Ui};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint::*, Layout, Rect};

const SIDEBAR: u16 = 44;

/// The least height of the grid. In a small terminal, the other panels give way to it.
const LEAST_GRID: u16 = 5;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    if area.width >= 130 && area.height >= 36 {
        spacious(buf, area, model, ui);
    } else {
        compact(buf, area, model, ui);
    }
}

fn nodes(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    if startup::is_due(model) {
        startup::draw(buf, area, model)
    } else {
        grid::draw(buf, area, model, ui)
    }
}

/// The grid and what belongs to its broadcast on the left; the whole run's figures on the right.
fn spacious(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let [main, side] = Layout::horizontal([Fill(1), Length(SIDEBAR)]).areas(area);

    let verdict = result::height(model, main.width).min(main.height / 3);
    let unpacked = tiling::rows_unpacked(model.nodes.len(), main.width - 4).saturating_add(2);
    let left = main.height - verdict;
    let rows = [Length(verdict), Length(unpacked.clamp(left * 11 / 20, left - 10)), Fill(1)];
    let [top, middle, bottom] = Layout::vertical(rows).areas(main);
    result::draw(buf, top, model);
    nodes(buf, middle, model, ui);
    let [chart, log] = Layout::horizontal([Fill(1), Fill(1)]).areas(bottom);
    curve::draw(buf, chart, model);
    events::draw(buf, log, model, None);

    let rate = if model.replayed { Length(0) } else { Fill(3) };
    let rows = [Length(layers::height(model)), Length(5), rate, Length(8), Fill(2), Fill(2)];
    let panels: [fn(&mut Buffer, Rect, &Model); 6] = [
        layers::draw,
        latency::draw,
        throughput::draw,
        network::draw,
        if model.is_program() { types::draw } else { rejected::draw },
        faults::draw,
    ];
    for (draw, area) in panels.into_iter().zip(Layout::vertical(rows).split(side).iter()) {
        draw(buf, *area, model);
    }
}

/// Three bands: the grid, its broadcast's progress, and the network. The verdict's panel, when
/// there is one, takes the place of the lower bands.
fn compact(buf: &mut Buffer, area: Rect, model: &Model, ui: &Ui) {
    let spare = area.height.saturating_sub(LEAST_GRID);
    let (mut progress, mut status) = ((area.height * 2 / 7).max(6), (area.height / 4).max(5));
    // A replay's timeline takes a row. It comes from here, where a replay has the least to show.
    status -= u16::from(model.replayed);
    let mut verdict = result::height(model, area.width).min(spare);
    if verdict > 0 {
        let freed = std::mem::take(&mut status);
        if verdict > freed + 1 {
            verdict = verdict.max(freed + std::mem::take(&mut progress)).min(spare);
        }
    }
    if area.width < 60 || verdict + progress + status > spare {
        status = 0;
    }
    if verdict + progress > spare {
        progress = 0;
    }
    let rows = [Fill(1), Length(progress), Length(status), Length(verdict)];
    let [top, progress, status, verdict] = Layout::vertical(rows).areas(area);
    nodes(buf, top, model, ui);
    result::draw(buf, verdict, model);

    let columns = match area.width {
        0..50 => [Fill(1), Length(0), Length(0)],
        50..76 => [Fill(1), Length(0), Length(20)],
        _ => [Fill(6), Fill(5), Length(20)],
    };
    let [gauges, chart, times] = Layout::horizontal(columns).areas(progress);
    // A program has only one gauge, which the curve repeats.
    if model.is_program() {
        types::draw(buf, gauges, model);
    } else {
        layers::draw(buf, gauges, model);
    }
    curve::draw(buf, chart, model);
    latency::draw(buf, times, model);

    let [frames, log] = Layout::horizontal([Length(35), Fill(1)]).areas(status);
    network::draw(buf, frames, model);
    events::draw(buf, log, model, Some(faults::one_line(model, log.width.saturating_sub(2))));
}
