//! Where a replay is in its run, and how it is playing.

use super::theme::{FAINT, GREEN, MUTED, ORANGE, SKY};
use super::units;
use crate::model::Model;
use crate::playback::Playback;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model, playback: &Playback) {
    let state = match playback {
        Playback { seeking: Some(_), .. } => " » seeking".fg(ORANGE),
        _ if model.verdict.is_final() => " ■ the end".fg(MUTED),
        Playback { paused: true, .. } => " ‖ paused ".fg(ORANGE),
        _ => " ► playing".fg(GREEN),
    };
    let moment = format!(" {:>8}  {}", playback.speed(), units::fine_clock(model.now_us));
    let left = Line::from_iter([state.bold(), moment.into()]);
    let idle = if playback.skips_idle { "  skips idle" } else { "" };
    let length = if playback.length_us < 1_000_000 { units::duration } else { units::clock };
    let right = Line::from(format!("{}{idle} ", length(playback.length_us)).fg(MUTED));
    let columns = [Length(left.width() as u16), Fill(1), Length(right.width() as u16)];
    let [start, bar, end] = Layout::horizontal(columns).spacing(1).areas(area);
    left.render(start, buf);
    right.render(end, buf);
    if bar.is_empty() {
        return;
    }

    let column = |t_us: u64| {
        let share = (t_us as f64 / playback.length_us.max(1) as f64).min(1.0);
        bar.x + (share * f64::from(bar.width - 1)) as u16
    };
    let now = column(model.now_us);
    let mut put = |x: u16, played: char, ahead: char| {
        let (glyph, colour) = if x <= now { (played, SKY) } else { (ahead, FAINT) };
        buf[(x, bar.y)].set_char(glyph).set_fg(colour);
    };
    (bar.left()..bar.right()).for_each(|x| put(x, '━', '─'));
    playback.broadcasts.iter().for_each(|broadcast| put(column(broadcast.start_us), '┷', '┴'));
    put(now, '●', '●');
}
