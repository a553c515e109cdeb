//! The keys, and how far the workload has come.

use super::theme::{MUTED, SKY};
use crate::{keys, model::Model};
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let hints = keys::HINTS.iter().flat_map(|(key, purpose)| {
        [format!(" {key} ").fg(SKY).bold(), format!("{purpose} ").fg(MUTED)]
    });
    let hints = Line::from_iter(hints);
    let (started, planned) = (model.broadcasts.started, model.manifest.broadcasts);
    let workload = format!("{started} of {} broadcasts sent ", planned.max(started));
    if hints.width() + workload.len() <= usize::from(area.width) {
        workload.fg(MUTED).into_right_aligned_line().render(area, buf);
    }
    hints.render(area, buf);
}
