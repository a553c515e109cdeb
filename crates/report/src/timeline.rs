//! The run from start to end: deliveries, faults, the adversary's steps and each broadcast.

use crate::axis::{Axis, Scale};
use crate::chart::{self, Chart};
use crate::page::{self, absent, count, ms, or_none, secs, table};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_analysis::numbers::{counted, seconds};
use sbr_analysis::{BadAnswer, Broadcast, Role};
use sbr_format::Unit;

const LANES: usize = 10;
const STEMS: usize = 300;
const ROWS: usize = 100;

pub(crate) fn section(report: &Report) -> Markup {
    let body = html! {
        @match span(report) {
            Some(span) => { (deliveries(report, span)) (completions(report, span)) }
            None => (absent("The logs show no broadcast and no delivery.")),
        }
        (faults(report))
        (attacks(report))
    };
    page::section("delivery", "Delivery over time", body)
}

/// From the first broadcast to the last delivery, or until the run was cut short.
fn span(report: &Report) -> Option<(f64, f64)> {
    let figures = &report.figures;
    let both = || figures.starts.iter().chain(&figures.deliveries);
    let first = both().map(|spread| spread.min).reduce(f64::min)?;
    Some((first, both().map(|spread| spread.max).chain(figures.cut_short).fold(first, f64::max)))
}

fn with_faults(report: &Report, (first, last): (f64, f64), y: Axis, named: bool) -> Chart {
    let clock = if report.is_virtual() { "virtual seconds" } else { "seconds" };
    let x = Axis::around(format!("{clock} since the run began"), Scale::Linear, &[first, last]);
    let mut chart = Chart::new(x, y);
    let stretches = report.faults.faults.iter().filter_map(|fault| {
        let from = seconds(fault.start);
        let until = fault.end.as_ref().map_or(f64::MAX, |(time, _)| seconds(*time));
        let until = (!fault.is_instant).then_some(until);
        (from <= last && until.is_none_or(|until| until >= first)).then_some((fault, from, until))
    });
    for (index, (fault, from, until)) in stretches.enumerate() {
        chart.shade(from, until);
        if named && index < LANES {
            chart.lane(&fault.spec, from, until);
        }
    }
    chart
}

fn deliveries(report: &Report, span: (f64, f64)) -> Markup {
    let correct = f64::from(report.summary.correct_nodes);
    let starts = report.figures.starts.iter().flat_map(|starts| starts.counts());
    let possible = Vec::from_iter(starts.map(|(t, broadcasts)| (t, broadcasts * correct)));
    let done = Vec::from_iter(report.figures.deliveries.iter().flat_map(|times| times.counts()));
    let most = possible.iter().chain(&done).map(|point| point.1).fold(0.0, f64::max);
    let mut chart = with_faults(report, span, chart::counting("deliveries", most), true);
    chart.steps("broadcasts so far × correct nodes", "guide", &possible, span.1);
    let done = if done.is_empty() { vec![(span.0, 0.0)] } else { done };
    chart.steps("delivered", &chart::series(0), &done, span.1);
    let mut caption = "A gap between the lines is deliveries that have not happened.".to_owned();
    if report.faults.fault_count > 0 {
        caption += " Faults are shaded, darker where they overlap.";
    }
    chart.draw("chart-deliveries", "Deliveries by correct nodes", &caption)
}

fn completions(report: &Report, span: (f64, f64)) -> Markup {
    let point = |b: &Broadcast| Some((b.started_ms? / 1e3, b.last_delivery_ms?));
    let mut points = Vec::from_iter(report.summary.broadcasts.iter().filter_map(point));
    if points.len() < 2 {
        return html! {};
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let group = points.len().div_ceil(STEMS);
    let slowest = |group: &[(f64, f64)]| group.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
    let points = Vec::from_iter(points.chunks(group).filter_map(slowest));
    let most = points.iter().map(|point| point.1).fold(0.0, f64::max);
    let y = if most < 10.0 { chart::from_zero("ms", most) } else { chart::counting("ms", most) };
    let mut chart = with_faults(report, span, y, false);
    chart.stems(&points);
    let caption = match group {
        1 => "Each broadcast that a correct node delivered, at the time when it began.".into(),
        _ => format!("The slowest of every {group} broadcasts, at the time when it began."),
    };
    chart.draw("chart-completions", "Time until a broadcast's last delivery", &caption)
}

fn faults(report: &Report) -> Markup {
    let log = &report.faults;
    let rows = html! { @for fault in &log.faults { tr {
        td.prose { code { (fault.spec) } @if fault.live { " (added live)" } }
        td.n { (secs(seconds(fault.start))) }
        td.n { (or_none(fault.end.as_ref().map(|(time, _)| secs(seconds(*time))))) }
        td { @match &fault.end {
            Some((_, why)) => (why),
            None if fault.is_instant => "happened once",
            None => "lasted to the end",
                    }
                }
                td.n { (or_none(touched(report, fault.id))) }
    } } };
    html! { @if log.fault_count > 0 {
        (table(&["Fault", "#From", "#Until", "Outcome", "#Touched"], rows))
        (page::rest(log.faults.len(), log.fault_count, "faults.jsonl"))
    } }
}

fn touched(report: &Report, id: u32) -> Option<String> {
    let effect = report.summary.faults.iter().find(|effect| effect.id == id)?;
    let unit = if effect.unit == Unit::Nodes { "node" } else { "frame" };
    Some(counted(effect.count?, unit))
}

fn attacks(report: &Report) -> Markup {
    let log = &report.faults;
    let rows = html! { @for attack in &log.attacks { tr {
        td.n { (secs(seconds(attack.time))) }
        td { (or_none(attack.broadcast.map(|id| id.to_string()))) }
        td.prose { (attack.step) }
    } } };
    html! { @if log.attack_count > 0 { details {
        summary { "The adversary's steps (" (count(log.attack_count as f64)) ")" }
        (table(&["#Time", "Broadcast", "Step"], rows))
        (page::rest(log.attacks.len(), log.attack_count, "faults.jsonl"))
    } } }
}

pub(crate) fn broadcasts(report: &Report) -> Markup {
    let summary = &report.summary;
    let is_program = summary.protocol.is_program();
    let is_whole = |b: &Broadcast| b.delivered == summary.correct_nodes && b.digests.len() == 1;
    let start = |b: &Broadcast| b.started_ms.unwrap_or(f64::MAX);
    let mut all = Vec::from_iter(&summary.broadcasts);
    all.sort_by(|a, b| is_whole(a).cmp(&is_whole(b)).then(start(a).total_cmp(&start(b))));
    let rows = html! { @for broadcast in all.iter().take(ROWS) { tr {
        td {
            "node " (broadcast.sender)
            @match broadcast.sender_role {
                Some(Role::Correct) => {}
                Some(Role::Byzantine) => " (Byzantine)",
                Some(Role::Killed) => " (killed)",
                Some(Role::Restarted) => " (restarted)",
                        None => " (no member)",
            }
        }
        td.n { (broadcast.seq) }
                @if is_program {
                    td.n {
                        (or_none(broadcast.value.as_deref().map(page::text)))
                        @match broadcast.answer {
                            Some(BadAnswer::Refused) => " (refused)",
                            Some(BadAnswer::Unacknowledged) => " (not acknowledged)",
                            None => {}
                        }
                    }
                }
        td.n { (or_none(broadcast.started_ms.map(|ms| secs(ms / 1e3)))) }
        td.n { (count(broadcast.delivered)) " of " (count(summary.correct_nodes)) }
        td.n { (broadcast.digests.len()) }
        td.n { (or_none(broadcast.last_delivery_ms.map(ms))) }
    } } };
    let mut headings = vec!["Sender", "#Number"];
    headings.extend(is_program.then_some("#Value"));
    headings.extend(["#Began", "#Delivered by", "#Versions", "#Last delivery"]);
    let body = html! { details open[all.len() <= 8] {
        summary { "Each broadcast, the incomplete and the split ones first" }
        (table(&headings, rows))
        (page::rest(ROWS, all.len(), "summary.json"))
    } };
    html! { @if !all.is_empty() { (page::section("broadcasts", "Broadcasts", body)) } }
}
