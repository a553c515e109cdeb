//! What is running, how far it has come, and the verdict so far.

use super::theme::{ALARM, GREEN, MUTED, ORANGE, SKY};
use super::{units, widgets::clipped};
use crate::RunState;
use crate::model::Model;
use ratatui::prelude::*;
use sbr_analysis::Verdict;
use sbr_format::text::{printable, shortened};
use sbr_format::{ClockKind, NoClaim};
use sbr_protocol::Sampling;

pub(super) fn draw(buf: &mut Buffer, area: Rect, model: &Model) {
    let mut rows = area.rows();
    if let Some(row) = rows.next() {
        title(buf, row, model);
    }
    if let Some(row) = rows.next() {
        let mut line = set_up(model, row.width);
        let wall = "  wall clock".fg(MUTED);
        if !is_virtual(model) && line.width() + wall.width() <= row.width.into() {
            line.push_span(wall);
        }
        clipped(buf, row, line);
    }
    if model.verdict.so_far() == Some(Verdict::Violated) {
        buf.set_style(area, ALARM);
    }
}

fn title(buf: &mut Buffer, row: Rect, model: &Model) {
    let stage = match model.stage {
        _ if model.verdict.is_final() => "finished",
        _ if model.replayed => "replay",
        RunState::Running | RunState::Draining if model.kept_open => "kept open",
        RunState::Launching { .. } => "launching",
        RunState::Subscribing if model.is_program() => "launching",
        RunState::Subscribing => "subscribing",
        RunState::Running => "running",
        RunState::Draining if model.is_program() => "settling",
        RunState::Draining => "draining",
        RunState::Checking => "checking",
    };
    let verdict = match model.verdict.so_far() {
        // The clock's name needs the room.
        None if is_virtual(model) && row.width < 100 => "no violation yet ".fg(GREEN),
        None => "no violation so far ".fg(GREEN),
        Some(Verdict::Holds) => " ✓ HOLDS ".fg(GREEN).bold().reversed(),
        Some(Verdict::Inconclusive) => " ? INCONCLUSIVE ".fg(ORANGE).bold().reversed(),
        Some(Verdict::Violated) => "✗ VIOLATED ✗ ".into(),
    };
    let time = units::clock(model.now) + &virtual_clock(model, row.width).unwrap_or_default();
    let mut status = Line::from(format!(" {stage} {time}  "));
    if model.verdict.left_model {
        status.push_span("outside the model  ".fg(ORANGE));
    }
    status.push_span(verdict);

    // The verdict is the last thing to give way, and the bound is shown whole or not at all.
    let columns = [Constraint::Fill(1), Constraint::Length(status.width() as u16)];
    let [left, right] = Layout::horizontal(columns).areas(row);
    let badge = " sbr ".fg(SKY).bold().reversed();
    let fits = |bound: &Span<'_>| badge.width() + bound.width() <= left.width.into();
    let bound = bound(model).into_iter().find(fits).unwrap_or_default();
    let name = Line::from(vec![badge, format!(" {}", printable(&model.manifest.name)).bold()]);
    let room = usize::from(left.width) - bound.width();
    let columns = [Constraint::Length(name.width().min(room) as u16), Constraint::Fill(1)];
    let [left, middle] = Layout::horizontal(columns).areas(left);
    clipped(buf, left, name);
    bound.render(middle, buf);
    status.right_aligned().render(right, buf);
}

fn is_virtual(model: &Model) -> bool {
    model.manifest.clock() == ClockKind::Virtual
}

/// Marks a virtual time, and says how far it lags, in as many words as there is room for.
fn virtual_clock(model: &Model, width: u16) -> Option<String> {
    let pace = model.pace();
    is_virtual(model).then(|| match (width, pace, pace.and_then(|pace| pace.times_slower())) {
        (140.., Some(pace), _) => format!(" virtual, {pace}"),
        (_, _, Some(times)) => format!(" virtual, {times}× slower"),
        _ => " virtual".into(),
    })
}

/// Wordings of the run's bound, longest first. Empty once it no longer applies.
fn bound(model: &Model) -> Vec<Span<'static>> {
    let known = model.manifest.bounds.as_ref().zip(model.bound.claim.as_ref());
    let killed = model.nodes.iter().filter(|node| node.dead && !node.byzantine).count() as u32;
    let has_killed = sbr_analysis::is_killed_beyond_bound(model.manifest.protocol, killed);
    let Some((bounds, run)) = known.filter(|_| !model.verdict.left_model && !has_killed) else {
        return Vec::new();
    };
    // With correct senders alone, the target is for one broadcast.
    let whole = run.epsilon.unwrap_or(1.0);
    let judged = if run.correct_senders_only { bounds.epsilon } else { whole.max(bounds.epsilon) };
    let missed = whole >= 1.0 || bounds.target.is_some_and(|most| judged > most);
    let details: &[&str] = match run.cause {
        None => &[" for the run"],
        Some(NoClaim::ReusedSamples) => {
            &[": samples are reused; --samples fresh gives one", " without --samples fresh"]
        }
        Some(NoClaim::TooManyByzantine) => &[": past the quorums' limit; lower --byzantine"],
        Some(_) => &[],
    };
    let texts = details.iter().chain(&[""]).map(|detail| format!("  {}{detail}", run.headline()));
    texts.map(|text| if missed { text.fg(ORANGE) } else { text.into() }).collect()
}

fn set_up(model: &Model, width: u16) -> Line<'static> {
    let manifest = &model.manifest;
    let (subject, params) = match &manifest.program {
        Some(program) => {
            let room = usize::from(width / 4).max(12);
            (printable(&shortened(&program.command, room)), program.topology.to_string())
        }
        None => {
            let fresh = if manifest.samples == Sampling::Fresh { " fresh" } else { "" };
            (manifest.protocol.to_string(), format!("{}{fresh}", manifest.params_used()))
        }
    };
    let offers = manifest.program.as_ref().map(|program| program.offers.to_string());
    // F says it already, unless the protocol is set up for another number.
    let tolerates = Some(manifest.tolerates()).filter(|&count| count != manifest.faulty_by_f());
    let line = |gap: &'static str, in_full: bool| {
        let mut faulty = manifest.byzantine_fraction.to_string();
        if in_full {
            faulty += &format!(" ({} Byzantine)", manifest.byzantine.len());
        }
        let facts = [
            ("", subject.clone()),
            ("", offers.clone().unwrap_or_default()),
            ("N=", manifest.nodes.to_string()),
            ("F=", faulty),
            ("tolerates ", tolerates.map(|count| count.to_string()).unwrap_or_default()),
            ("", params.clone()),
            ("seed ", manifest.seed.to_string()),
            ("adversary ", if in_full { printable(&manifest.adversary) } else { String::new() }),
        ];
        let facts = facts.into_iter().filter(|(_, value)| !value.is_empty()).enumerate();
        Line::from_iter(facts.flat_map(|(at, (label, value))| {
            [if at == 0 { " " } else { gap }.into(), label.fg(MUTED), value.into()]
        }))
    };
    let mut fuller = [line("   ", true), line("  ", false)].into_iter();
    fuller.find(|line| line.width() <= width.into()).unwrap_or_else(|| line(" ", false))
}
