//! A script's story: a space-time diagram with a line for each node, and the numbered events.

use crate::Report;
use crate::page::{self, text};
use crate::space_time::{Arrow, Charge, MOST_NODES, SpaceTime, Stroke, charge_for};
use maud::{Markup, html};
use sbr_format::story::{LONGEST, Story, StoryMessage};
use sbr_format::text::shortened;
use sbr_protocol::NodeId;

pub(crate) fn section(report: &Report) -> Markup {
    let body = match &report.story {
        None => return html! {},
        Some(Err(error)) => page::absent(&text(&format!("story.json cannot be read: {error}."))),
        Some(Ok(story)) => html! {
            @if report.manifest.nodes <= MOST_NODES {
                p.small {
                    "Time runs to the right. Thick orange arrows are the Byzantine nodes' messages, each with \
                     its number in the list below, and with ≠ if it differs from the closest honest message. \
                     Thin ones are between correct nodes. □ is a broadcast, and ● a delivery."
                }
                div.scroll { (diagram(report, story)) }
            } @else {
                (page::absent(&format!("Only groups of up to {MOST_NODES} nodes are drawn.")))
            }
            ol.story { @for line in story.lines.iter().take(LONGEST) { li.step[line.is_step] { (text(&line.text)) } } }
            p.small {
                "The script's steps are bold. The other lines follow from them. #1, #2… are long values, such as \
                 hashes, and * is a part of which each recipient gets its own."
             }
            @if story.is_cut { p.small { "The story is cut after " (LONGEST) " lines or messages." } }
        },
    };
    page::section("story", "Step by step", body)
}

/// What the first violation holds against this node, if anything.
fn charge(report: &Report, node: NodeId) -> Option<Charge> {
    if report.summary.failed_nodes.contains(&node) {
        return Some(("crash".into(), "its program failed"));
    }
    let finding = report.summary.findings.iter().find(|finding| finding.promised)?;
    finding.nodes.examples.contains(&node).then(|| charge_for(finding.property))
}

fn diagram(report: &Report, story: &Story) -> Markup {
    let arrow = |&StoryMessage { from, to, sent, arrived, line, ref kind }| {
        let is_lie = report.manifest.byzantine.contains(&from);
        let told = line.checked_sub(1).and_then(|index| story.lines.get(index));
        let altered = if told.is_some_and(|told| told.is_altered) { "≠ " } else { "" };
        Arrow {
            from,
            to,
            sent,
            arrived: Some(arrived),
            stroke: if is_lie { Stroke::Lie } else { Stroke::Honest },
            title: told.map(|told| format!("{line}. {}", told.text)),
            label: is_lie.then(|| format!("{line}. {altered}{}", shortened(kind, 10))),
        }
    };
    let diagram = SpaceTime {
        manifest: &report.manifest,
        arrows: &Vec::from_iter(story.messages.iter().take(LONGEST).map(arrow)),
        marks: &story.marks[..story.marks.len().min(LONGEST)],
        charge: &|node| charge(report, node),
        least_column: 44.0,
    };
    diagram.draw()
}
