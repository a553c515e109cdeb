//! Which host of a cluster ran which nodes.

use crate::page::{self, count, decimal, text};
use crate::run_report::Report;
use maud::{Markup, html};
use sbr_analysis::Nodes;

pub(crate) fn section(report: &Report) -> Markup {
    let Some(error) = report.summary.clock_error() else { return html! {} };
    let ms = |micros: f64| decimal(micros / 1e3, 3) + " ms";
    let body = html! {
        table {
            thead { tr {
                th { "Host" } th { "Ran" } th { "Frames of its switch" } th { "Clock offset" } th { "Clock error" }
            } }
            tbody { @for host in &report.summary.hosts {
                tr {
                    td { (text(&host.name)) }
                    td { (Nodes::of_host(host)) }
                    td { (count(host.frames as f64)) }
                    td { (ms(host.clock_offset_us as f64)) }
                    td { (ms(host.clock_error_us as f64)) }
                }
            } }
        }
        p.small { "Hosts' clocks differ: " (error) ". summary.json lists every node of each host." }
    };
    page::section("hosts", "Hosts", body)
}
