//! How long delivery took, and where the time went.

use crate::axis::{Axis, Scale};
use crate::chart::{self, Chart};
use crate::page::{self, absent, count, ms, table};
use crate::run_report::Report;
use crate::stats::Distribution;
use maud::{Markup, html};

const SINCE: &str = "ms since the broadcast began";

const HEADINGS: [&str; 6] = ["Step", "#Count", "#Mean", "#Median", "#99th percentile", "#Longest"];

pub(crate) const NO_STEPS: &str = "The time in each layer is unknown: this run kept one brief \
    events.jsonl, which has no gossip, echo or ready lines. \
    To log them, repeat it with node-logs set to true.";

pub(crate) fn section(report: &Report) -> Markup {
    let figures = &report.figures;
    let logged = ["gossip", "echo", "ready"].into_iter().zip(&figures.steps);
    let steps = logged.chain([("deliver", &figures.latency)]);
    let steps = Vec::from_iter(steps.filter_map(|(name, spread)| Some((name, spread.as_ref()?))));
    let rows = html! { @for (name, spread) in &steps { tr {
        th.name scope="row" { (name) }
        td.n { (count(spread.count as f64)) }
        @for value in [spread.mean, spread.p50, spread.p99, spread.max] { td.n { (ms(value)) } }
    } } };
    let body = html! {
        @if figures.latency.is_none() {
            (absent("No correct node delivered a broadcast whose start is logged."))
        }
        @if let Some(late) = report.summary.late_starts() { p { (page::sentence(&late)) } }
        @if let Some(coarse) = report.summary.coarseness() { p { (page::sentence(&coarse)) } }
        div.pair {
            @if let Some(latency) = &figures.latency {
                (Chart::histogram(latency, SINCE, "deliveries").draw(
                    "chart-latency",
                    "Distribution",
                    "Each correct node's first delivery of each broadcast.",
                ))
            }
            @if !steps.is_empty() { (wave(report, &steps)) }
        }
        @if !steps.is_empty() {
            (table(&HEADINGS, rows))
        }
        @if report.manifest.combined_log && !report.manifest.protocol.is_program() { (absent(NO_STEPS)) }
        @if let Some(latency) = figures.latency.as_ref().filter(|_| !figures.layers.is_empty()) {
            figure #chart-layers {
                h3 { "Time in each layer" }
                (chart::stack(&figures.layers, latency.mean))
                figcaption {
                    "Means over all deliveries, which add up to the mean latency of "
                    (ms(latency.mean)) ". A node's time counts for the first layer until the \
                    message arrives, then for the next until it is ready, then until it delivers."
                }
            }
        }
    };
    let title = if report.is_virtual() { "Latency, in virtual time" } else { "Latency" };
    page::section("latency", title, body)
}

/// An axis for these times. On a logarithmic one, the earliest twentieth may lie at the left edge.
pub(crate) fn axis<'a>(scale: Scale, spreads: impl Iterator<Item = &'a Distribution>) -> Axis {
    let ends = spreads.flat_map(|spread| [0.0, spread.p5, spread.max]);
    Axis::around(SINCE.into(), scale, &Vec::from_iter(ends))
}

fn wave(report: &Report, steps: &[(&str, &Distribution)]) -> Markup {
    let started = report.figures.starts.as_ref().map_or(0, |starts| starts.count);
    let whole = started as f64 * f64::from(report.summary.correct_nodes);
    let scale = steps.last().map_or(Scale::Linear, |(_, spread)| spread.scale);
    let x = axis(scale, steps.iter().map(|(_, spread)| *spread));
    let mut chart = Chart::new(x, chart::from_zero("% of nodes", 100.0));
    let last = steps.iter().map(|(_, spread)| spread.max).fold(0.0, f64::max);
    for (name, spread) in steps {
        // Delivery has the same colour in every chart.
        let style = ["deliver", "gossip", "echo", "ready"].iter().position(|step| step == name);
        chart.steps(name, &chart::series(style.unwrap_or(0)), &spread.percentages(whole), last);
    }
    let caption = match steps {
        [_] => "The correct nodes that have got so far, over all broadcasts.",
        _ => {
            "The correct nodes that have taken each step, over all broadcasts. Lines may coincide."
        }
    };
    chart.draw("chart-steps", "The wave", caption)
}
