//! Several runs on one page.

use crate::axis::{Axis, Scale};
use crate::chart::{self, Chart};
use crate::facts::{self, Facts};
use crate::page::{self, absent, badge, section, text};
use crate::run_report::Report;
use crate::stats::Distribution;
use crate::{latency, setup, traffic, verdict};
use maud::{Markup, html};

/// A page that sets runs side by side, marks what differs, and overlays their charts.
pub fn compare(reports: &[Report]) -> String {
    let on_virtual_clock = reports.iter().filter(|report| report.is_virtual()).count();
    let differs = reports.windows(2).any(|two| two[0].summary.verdict != two[1].summary.verdict);
    let verdicts = html! { tr {
        th scope="row" { "Verdict" @if differs { " ≠" } }
        @for report in reports { td { (badge(report.summary.verdict)) } }
    } };
    let body = html! {
        @if (1..reports.len()).contains(&on_virtual_clock) { aside.warning {
            h3 { "Real and virtual times are mixed" }
            p {
                "Only some of these runs followed the wall clock. Their latency and throughput include \
                 the machine's work, and the others' do not."
             }
        } }
        (section("results", "Results", html! {
            (side_by_side(reports, html! { (verdicts) (rows(reports, facts::results, false)) }))
            p.small { "≠ marks a row in which the runs differ." }
            @for (index, report) in reports.iter().enumerate() {
                @let caveats = verdict::caveats(report);
                @if !caveats.0.is_empty() { h3 { (label(reports, index)) } (caveats) }
            }
        }))
        (section("setup", "Set-up", html! {
            (side_by_side(reports, rows(reports, facts::setup, true)))
        }))
        (section("charts", "Charts", html! {
            (latencies(reports)) (layers(reports)) (deliveries(reports)) (loads(reports))
        }))
        (section("repeat", "Repeat these runs", html! {
            @for (index, report) in reports.iter().enumerate() {
                details { summary { (label(reports, index)) } (setup::repetition(report)) }
            }
        }))
    };
    let names = (0..reports.len()).map(|index| label(reports, index));
    let title = format!("{} runs compared", reports.len());
    page::document(&title, &Vec::from_iter(names).join(" · "), body)
}

/// A run's number and name, and what it tolerates if the runs differ in that.
fn label(reports: &[Report], index: usize) -> String {
    let (report, number) = (&reports[index], index + 1);
    let tolerates = report.summary.tolerates;
    match reports.iter().all(|other| other.summary.tolerates == tolerates) {
        true => format!("{number}. {}", report.name()),
        false => format!("{number}. {} (tolerates {tolerates})", report.name()),
    }
}

fn side_by_side(reports: &[Report], rows: Markup) -> Markup {
    html! { div.scroll { table.compare {
        thead { tr { td {} @for (index, report) in reports.iter().enumerate() {
            th scope="col" {
                (chart::key(&chart::series(index))) (label(reports, index))
                small { (text(&setup::place(report).to_string_lossy())) }
            }
        } } }
        tbody { (rows) }
    } } }
}

fn rows(reports: &[Report], facts: fn(&Report) -> Facts, shaded: bool) -> Markup {
    let columns = Vec::from_iter(reports.iter().map(facts));
    html! { @for (row, (name, first)) in columns.first().into_iter().flatten().enumerate() {
        @let differs = columns.iter().any(|column| column[row].1 != *first);
        @if differs || first != page::NONE {
            tr.differs[shaded && differs] {
                th scope="row" { (name) @if differs { " ≠" } }
                @for column in &columns { td { (column[row].1) } }
            }
        }
    } }
}

/// The runs for which `pick` finds a distribution, each with its label and its style.
fn having<'a>(
    reports: &'a [Report],
    pick: impl Fn(&'a Report) -> Option<&'a Distribution>,
) -> Vec<(String, String, &'a Distribution)> {
    let each = |(index, report)| Some((label(reports, index), chart::series(index), pick(report)?));
    reports.iter().enumerate().filter_map(each).collect()
}

fn overlay(runs: &[(String, String, &Distribution)], x: Axis, unit: &str) -> Chart {
    let mut chart = Chart::new(x, chart::from_zero(unit, 100.0));
    for (label, style, spread) in runs {
        chart.steps(label, style, &spread.percentages(spread.count as f64), spread.max);
    }
    chart
}

fn latencies(reports: &[Report]) -> Markup {
    let runs = having(reports, |report| report.figures.latency.as_ref());
    if runs.is_empty() {
        return absent("No run has a timed delivery.");
    }
    let ends = Vec::from_iter(runs.iter().flat_map(|run| [run.2.p5, run.2.max]));
    let x = latency::axis(Scale::fitting(&ends), runs.iter().map(|run| run.2));
    let caption = "The share of each run's deliveries that took at most so long.";
    overlay(&runs, x, "% of deliveries").draw("chart-latency", "Latency", caption)
}

fn loads(reports: &[Report]) -> Markup {
    let runs = having(reports, |report| Some(&report.figures.sent_per_broadcast.as_ref()?.spread));
    let ends = Vec::from_iter(runs.iter().flat_map(|run| [run.2.min, run.2.max]));
    let x = Axis::around(traffic::SENT.into(), Scale::fitting(&ends), &ends);
    let caption = "The share of each run's correct nodes that sent at most so many on average.";
    html! { @if !runs.is_empty() {
        (overlay(&runs, x, "% of nodes").draw("chart-load", "Load per node", caption))
    } }
}

fn layers(reports: &[Report]) -> Markup {
    if reports.iter().all(|report| report.manifest.protocol.is_program()) {
        return html! {};
    }
    let means = reports.iter().filter_map(|report| report.summary.latency);
    let longest = means.map(|latency| latency.mean_ms).fold(0.0, f64::max);
    html! { figure #chart-layers {
        h3 { "Mean time in each layer" }
        @for (index, report) in reports.iter().enumerate() {
            p.run { (label(reports, index)) }
            @if report.manifest.protocol.is_program() {
                    (absent("A program has no layers that sbr knows of."))
                } @else if report.manifest.combined_log { (absent(latency::NO_STEPS)) }
            @else if report.figures.layers.is_empty() { (absent("No delivery was timed.")) }
            @else { (chart::stack(&report.figures.layers, longest)) }
        }
    } }
}

fn deliveries(reports: &[Report]) -> Markup {
    let curve = |report: &Report| {
        let (figures, summary) = (&report.figures, &report.summary);
        let (first, times) = (figures.starts.as_ref()?.min, figures.deliveries.as_ref()?);
        let whole = summary.broadcasts.len() as f64 * f64::from(summary.correct_nodes);
        Some(Vec::from_iter(times.percentages(whole).into_iter().map(|(t, y)| (t - first, y))))
    };
    let curves = Vec::from_iter(reports.iter().map(|report| curve(report).unwrap_or_default()));
    let Some(last) = curves.iter().flatten().map(|point| point.0).reduce(f64::max) else {
        return html! {};
    };
    let x = chart::from_zero("seconds since the first broadcast", last);
    let mut chart = Chart::new(x, chart::from_zero("% delivered", 100.0));
    for (index, curve) in curves.iter().enumerate() {
        let end = curve.last().map_or(0.0, |point| point.0);
        chart.steps(&label(reports, index), &chart::series(index), curve, end);
    }
    let caption = "100% is every correct node delivering every broadcast that the logs show.";
    chart.draw("chart-deliveries", "Delivery over time", caption)
}
