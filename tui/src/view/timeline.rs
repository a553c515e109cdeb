//! Where a replay is in its run, and how it is playing.

use super::theme::{FAINT, GREEN, MUTED, ORANGE, SKY};
use super::units;
use crate::model::Model;
use crate::playback::Playback;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use sbr_format::Moment;
use std::time::Duration;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, playback: &Playback) {
    let state = match playback {
        Playback { seeking: Some(_), .. } => " » seeking".fg(ORANGE),
        _ if model.verdict.is_final() => " ■ the end".fg(MUTED),
        Playback { paused: true, .. } => " ‖ paused ".fg(ORANGE),
        _ => " ► playing".fg(GREEN),
    };
    let moment = format!(" {:>8}  {}", playback.speed(), units::fine_clock(model.now));
    let left = Line::from_iter([state.bold(), moment.into()]);
    let idle = if playback.skips_idle { "  skips idle" } else { "" };
    let length = Duration::from(playback.length);
    let length = if length.as_secs() == 0 { units::duration(length) } else { units::clock(length) };
    let right = Line::from(format!("{length}{idle} ").fg(MUTED));
    let columns = [Length(left.width() as u16), Fill(1), Length(right.width() as u16)];
    let [start, bar, end] = Layout::horizontal(columns).spacing(1).areas(area);
    left.render(start, buf);
    right.render(end, buf);
    if bar.is_empty() {
        return;
    }

    let column = |time: Moment| {
        let share = (time.as_micros() as f64 / playback.length.as_micros().max(1) as f64).min(1.0);
        bar.x + (share * f64::from(bar.width - 1)) as u16
    };
    let now = column(model.now);
    let mut put = |x: u16, played: char, ahead: char| {
        let (glyph, colour) = if x <= now { (played, SKY) } else { (ahead, FAINT) };
        buf[(x, bar.y)].set_char(glyph).set_fg(colour);
    };
    (bar.left()..bar.right()).for_each(|x| put(x, '━', '─'));
    playback.broadcasts.iter().for_each(|broadcast| put(column(broadcast.start), '┷', '┴'));
    put(now, '●', '●');
}
