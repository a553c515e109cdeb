//! Which host of a cluster ran which nodes.

use crate::page::{self, count, decimal, text};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_analysis::SomeNodes;

pub(crate) fn section(report: &Report) -> Markup {
    let Some(error) = report.summary.clock_error() else { return html! {} };
    let ms = |micros: u64| decimal(micros as f64 / 1e3, 3) + "\u{a0}ms";
    let if_known = |number: Option<u64>| number.map_or("unknown".into(), |it| count(it as f64));
    let rows = html! { @for host in &report.summary.hosts {
        tr {
            td { (text(&host.name)) }
            td { (SomeNodes::of_host(host)) }
            td.n { (if_known(host.cores.map(u64::from))) }
            td.n { (if_known(host.memory_mib)) }
            td.n { (if_known(host.frames)) }
            td.n { @if host.clock_offset_us < 0 { "−" } (ms(host.clock_offset_us.unsigned_abs())) }
            td.n { (ms(host.clock_error_us)) }
        }
    } };
    let headings = [
        "Host",
        "Ran",
        "#Cores",
        "#Memory, MiB",
        "#Frames of its switch",
        "#Clock offset",
        "#Clock error",
    ];
    let body = html! {
        (page::table(&headings, rows))
        p.small { "Hosts' clocks differ: " (error) ". summary.json lists every node of each host." }
    };
    page::section("hosts", "Hosts", body)
}
