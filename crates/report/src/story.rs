//! A script's story: a space-time diagram with a line for each node, and the numbered events.

use crate::Report;
use crate::page::{self, text};
use maud::{Markup, html};
use sbr_format::Property;
use sbr_format::story::{Act, LONGEST, Mark, Story, StoryMessage};
use sbr_format::text::shortened;
use sbr_protocol::NodeId;
use std::collections::BTreeSet;

/// The largest group that gets a diagram. A larger one gets only the list of events.
const MOST_NODES: u32 = 32;

/// In pixels: the distance between two nodes' lines, and the room for the labels at each end.
const ROW: f64 = 56.0;
const LEFT: f64 = 112.0;
const RIGHT: f64 = 200.0;
const WIDTH: f64 = 970.0;
/// The least distance between two moments. A diagram that needs more room scrolls.
const COLUMN: f64 = 44.0;

pub(crate) fn section(report: &Report) -> Markup {
    let body = match &report.story {
        None => return html! {},
        Some(Err(error)) => page::absent(&text(&format!("story.json cannot be read: {error}."))),
        Some(Ok(story)) => html! {
            @if report.manifest.nodes <= MOST_NODES {
                p.small {
                    "Time runs to the right. Thick orange arrows are the Byzantine nodes' messages, each with \
                     its number in the list below. Thin ones are between correct nodes. □ is a broadcast, and ● a delivery."
                }
                div.scroll { (diagram(report, story)) }
            } @else {
                (page::absent(&format!("Only groups of up to {MOST_NODES} nodes are drawn.")))
            }
            ol.story { @for line in story.lines.iter().take(LONGEST) { li.step[line.is_step] { (text(&line.text)) } } }
            p.small { "The script's steps are bold. The other lines follow from them." }
            @if story.is_cut { p.small { "The story is cut after " (LONGEST) " lines or messages." } }
        },
    };
    page::section("story", "Step by step", body)
}

/// What the first violation holds against this node, if anything.
fn charge(report: &Report, node: NodeId) -> Option<(String, &'static str)> {
    if report.summary.failed_nodes.contains(&node) {
        return Some(("crash".into(), "its program failed"));
    }
    let finding = report.summary.findings.iter().find(|finding| finding.promised)?;
    let deed = match finding.property {
        Property::NoDuplication => "delivers twice",
        Property::Integrity => "delivers what was not sent",
        Property::Validity | Property::Totality => "never delivers it",
        Property::Consistency => "delivers another value",
    };
    finding.nodes.examples.contains(&node).then(|| (finding.property.to_string(), deed))
}

fn diagram(report: &Report, story: &Story) -> Markup {
    let nodes = report.manifest.nodes;
    let is_byzantine = |node| report.manifest.byzantine.contains(&node);
    let messages = story
        .messages
        .iter()
        .take(LONGEST)
        .filter(|it| it.from.get() < nodes && it.to.get() < nodes);
    let (lies, honest): (Vec<&StoryMessage>, Vec<_>) =
        messages.partition(|message| is_byzantine(message.from));
    let marks =
        Vec::from_iter(story.marks.iter().take(LONGEST).filter(|mark| mark.node.get() < nodes));
    // Only the order of moments matters, so they are spaced evenly.
    let times = lies.iter().chain(&honest).flat_map(|message| [message.sent, message.arrived]);
    let times =
        Vec::from_iter(BTreeSet::from_iter(times.chain(marks.iter().map(|mark| mark.time))));
    let column = ((WIDTH - LEFT - RIGHT) / (times.len() + 1) as f64).max(COLUMN).floor();
    let end = LEFT + column * (times.len() + 1) as f64;
    let x = |time| LEFT + column * (times.partition_point(|&other| other < time) + 1) as f64;
    let y = |node: NodeId| ROW * (f64::from(node.get()) + 0.7);
    let arrow = |message: &StoryMessage, class: &str| {
        let line = message.line.checked_sub(1).and_then(|index| story.lines.get(index));
        html! {
            line class=(class) x1=(x(message.sent)) y1=(y(message.from)) x2=(x(message.arrived)) y2=(y(message.to))
                marker-end={ "url(#" (class) ")" } {
                @if let Some(line) = line { title { (message.line) ". " (text(&line.text)) } }
            }
        }
    };
    let mark = |(index, Mark { node, time, act, value }): (usize, &&Mark)| {
        let (x, y) = (x(*time), y(*node));
        // Several marks at one place are stacked.
        let below = marks[..index]
            .iter()
            .filter(|other| (other.node, other.time) == (*node, *time))
            .count();
        html! {
            g.charged[*act != Act::Broadcast && charge(report, *node).is_some()] {
                @match act {
                    Act::Broadcast => rect.start x=(x - 6.0) y=(y - 6.0) width="12" height="12" {},
                    Act::Deliver => circle.solid cx=(x) cy=(y) r="6" {},
                    Act::Crash => text.label x=(x) y=(y + 7.0) font-size="22" { "✗" },
                }
                text.label x=(x) y=(y - 12.0 - 13.0 * below as f64) { (text(&shortened(value, 10))) }
            }
        }
    };
    html! {
        svg.space-time role="img" aria-label="A space-time diagram of the messages" width=(end + RIGHT) height=(ROW * (f64::from(nodes) + 0.5)) {
            defs { @for class in ["lie", "honest"] {
                marker id=(class) class=(class) viewBox="0 0 10 10" refX="10" refY="5" markerUnits="userSpaceOnUse"
                    markerWidth="9" markerHeight="9" orient="auto" { path.solid d="M0 1L10 5L0 9z" stroke="none" {} }
            } }
            @for node in NodeId::all(nodes) {
                g.byzantine[is_byzantine(node)] {
                    text x="0" y=(y(node) + 4.0) { "n" (node) @if is_byzantine(node) { " Byzantine" } }
                    line.lifeline x1=(LEFT) y1=(y(node)) x2=(end) y2=(y(node)) {}
                }
                @if let Some((property, deed)) = charge(report, node) {
                    g.charged {
                        text x=(end + 10.0) y=(y(node) - 2.0) font-weight="bold" { "✗ " (property) }
                        text x=(end + 10.0) y=(y(node) + 14.0) { (deed) }
                    }
                }
            }
            @for message in &honest { (arrow(message, "honest")) }
            @for message in &lies { (arrow(message, "lie")) }
            @for (index, same) in lies.chunk_by(|first, second| first.line == second.line).enumerate() {
                // Neighbouring labels stand at two heights.
                @let lift = if index % 2 == 0 { -8.0 } else { -23.0 };
                g.byzantine { text.label x=(x(same[0].sent)) y=(y(same[0].from) + lift) { (same[0].line) ". " (text(&shortened(&same[0].kind, 10))) } }
            }
            @for numbered in marks.iter().enumerate() { (mark(numbered)) }
        }
    }
}
