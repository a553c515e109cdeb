//! What the nodes sent and refused, and which of them lagged.

use crate::chart::Chart;
use crate::page::{absent, bytes, count, decimal, ms, or_none, rest, section, table, text};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_format::NetworkStats;
use sbr_protocol::Reason;
use std::cmp::Reverse;

pub(crate) const SENT: &str = "mean messages sent per broadcast";

/// The most types of message in the table.
const TYPES: usize = 20;

pub(crate) fn load(report: &Report) -> Markup {
    let figures = &report.figures;
    let measures = [
        (
            "Mean messages sent per broadcast",
            &figures.sent_per_broadcast,
            tenths as fn(f64) -> String,
        ),
        ("Messages received, whole run", &figures.received, count),
        ("Bytes sent, whole run", &figures.bytes_sent, bytes),
        ("Bytes received, whole run", &figures.bytes_received, bytes),
    ];
    let rows = html! { @for (name, load, spell) in measures { @if let Some(load) = load {
        @let spread = &load.spread;
        tr {
            th scope="row" { (name) }
            @for value in [spread.min, spread.mean, spread.max] { td.n { (spell(value)) } }
            td.n { "node " (load.busiest) }
        }
    } } };
    let body = html! {
        @if let Some(sent) = &figures.sent_per_broadcast {
            (Chart::histogram(&sent.spread, SENT, "correct nodes").draw(
                "chart-load",
                "How evenly the work is shared",
                match report.manifest.protocol.is_program() {
                    true => "Messages between nodes. Requests, replies and lines to sbr do not count.",
                    false => "Subscriptions serve all broadcasts, so they count only in the whole run's totals.",
                },
            ))
        }
        @if figures.received.is_some() {
            (table(&["Per correct node", "#Least", "#Mean", "#Most", "#Busiest"], rows))
        } @else { (absent("No correct node logged its totals.")) }
    };
    section("load", "Load per node", body)
}

pub(crate) fn by_type(report: &Report) -> Markup {
    let counts = &report.summary.messages_by_type;
    let types = counts.commonest_first();
    let Some(&(_, most)) = types.first() else { return html! {} };
    let rows = html! {
        @for &(name, messages) in types.iter().take(TYPES) {
            tr {
                th scope="row" { code { (text(name)) } }
                td.n { (count(messages as f64)) }
                td.n { (tenths(100.0 * messages as f64 / counts.total().max(1) as f64)) "%" }
                (bar(messages as f64, most as f64))
            }
        }
    };
    let body = html! {
        (table(&["Type", "#Sent by correct nodes", "#Share", ""], rows))
        (rest(TYPES, types.len(), "summary.json"))
    };
    section("types", "Messages by type", body)
}

fn tenths(value: f64) -> String {
    decimal(value, 1)
}

pub(crate) fn slowest(report: &Report) -> Markup {
    let (nodes, broadcasts) = (&report.figures.slowest, &report.summary.broadcasts);
    let delivered = broadcasts.iter().filter(|broadcast| broadcast.delivered > 0).count();
    let longest = nodes.iter().filter_map(|(_, pace)| pace.mean_ms()).fold(0.0, f64::max);
    let rows = html! { @for (node, pace) in nodes { tr {
        th scope="row" { "node " (node) }
        td.n { (count(pace.delivered as f64)) " of " (count(delivered as f64)) }
        td.n { (or_none(pace.max_ms().map(ms))) }
        td.n { (or_none(pace.mean_ms().map(ms))) }
        (bar(pace.mean_ms().unwrap_or(0.0), longest))
    } } };
    let body = html! {
        @if delivered == 0 { (absent("No correct node delivered anything.")) } @else {
            (table(&["Node", "#Delivered", "#Longest latency", "#Mean latency", ""], rows))
            p.small { "Nodes that missed what others delivered come first, then by mean latency." }
        }
    };
    section("slowest", "Slowest nodes", body)
}

fn bar(value: f64, most: f64) -> Markup {
    html! { td.gauge { @if value > 0.0 {
        i.bar.c0 style=(format!("width:{:.1}%", 100.0 * value / most)) {}
    } } }
}

fn meaning(reason: Reason) -> &'static str {
    match reason {
        Reason::BadMac => "Altered on the way, or not from the node that it names.",
        Reason::BadSignature => "The origin did not sign it.",
        Reason::BadDigest => "The payload is not the one that was signed.",
        Reason::Malformed => "The bytes are no message.",
        Reason::Oversized => "Longer than any valid message.",
        Reason::NotInSample => "The voter is not in the node's sample.",
        Reason::SecondEcho => "The peer had echoed another message.",
        Reason::Unexpected => "The protocol has no use for it from this peer.",
        Reason::Duplicate => "The peer had said it already.",
        Reason::BadCodeword => "The origin signed shards that are not those of its payload.",
        Reason::ReadyCap => "The peer is ready for too many messages.",
        _ => "",
    }
}

pub(crate) fn rejected(report: &Report) -> Markup {
    let is_program = report.manifest.protocol.is_program();
    let mut reasons = Vec::from_iter(&report.summary.rejected);
    reasons.sort_by_key(|(_, inputs)| Reverse(**inputs));
    let most = reasons.first().map_or(0, |(_, inputs)| **inputs);
    let rows = html! { @for (reason, inputs) in &reasons { tr {
        th scope="row" { code { (reason.name()) } }
        td.prose { (meaning(**reason)) }
        td.n { (count(**inputs as f64)) }
        (bar(**inputs as f64, most as f64))
    } } };
    let body = html! {
        @if !reasons.is_empty() {
            (table(&["Reason", "Meaning", "#Inputs", ""], rows))
        } @else if is_program {
            (absent("No corrupted frame had to be kept from a correct node."))
        } @else {
            (absent("The logs show no input that a correct node rejected."))
        }
        @if let Some(stats) = &report.summary.network { (network(stats, report.summary.lateness())) }
    };
    section("rejected", "Rejected input", body)
}

fn network(stats: &NetworkStats, lateness: Option<String>) -> Markup {
    let frames = [
        (stats.forwarded, "forwarded"),
        (stats.delayed, "delayed"),
        (stats.waiting, "still delayed at the end"),
        (stats.held, "still held at the end"),
        (stats.dropped, "dropped"),
        (stats.duplicated, "duplicated"),
        (stats.corrupted, "corrupted"),
        (stats.withheld, "withheld by the adversary"),
        (stats.forged, "made by the adversary"),
        (stats.lost, "lost between correct nodes"),
        (stats.overflowed, "discarded for lack of memory"),
    ];
    let frames = Vec::from_iter(frames.into_iter().filter(|(frames, _)| *frames > 0));
    html! { @if !frames.is_empty() {
        h3 { "Frames in the network" }
        div.legend { @for (frames, fate) in frames {
            span { b { (count(frames as f64)) } " " (fate) }
        } }
        @if let Some(lateness) = lateness { p { "Delayed " (lateness) "." } }
    } }
}
