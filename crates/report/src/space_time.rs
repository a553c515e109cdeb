//! A space-time diagram: a line for each node, an arrow for each message, and marks for what nodes did.

use crate::page::text;
use maud::{Markup, html};
use sbr_format::story::{Act, Mark};
use sbr_format::text::shortened;
use sbr_format::{Manifest, Moment, Property};
use sbr_protocol::NodeId;
use std::collections::BTreeSet;

/// The largest group that gets a diagram.
pub(crate) const MOST_NODES: u32 = 32;

/// In pixels: the distance between two nodes' lines, and the room for the labels at each end.
const ROW: f64 = 56.0;
const LEFT: f64 = 112.0;
const RIGHT: f64 = 200.0;
const WIDTH: f64 = 970.0;

/// How an arrow is drawn. Later ones lie on top.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stroke {
    Honest,
    Lie,
    /// It did not arrive as it was sent.
    Missed,
}

impl Stroke {
    const ALL: [Self; 3] = [Self::Honest, Self::Lie, Self::Missed];

    fn class(self) -> &'static str {
        match self {
            Self::Honest => "honest",
            Self::Lie => "lie",
            Self::Missed => "missed",
        }
    }
}

/// One message. Its texts may be the user's.
pub(crate) struct Arrow {
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
    pub(crate) sent: Moment,
    /// Without it, the arrow ends before the next moment.
    pub(crate) arrived: Option<Moment>,
    pub(crate) stroke: Stroke,
    /// What the pointer shows over it.
    pub(crate) title: Option<String>,
    /// What stands at its start.
    pub(crate) label: Option<String>,
}

/// What is held against a node: the broken property, and what the node did.
pub(crate) type Charge = (String, &'static str);

pub(crate) fn charge_for(property: Property) -> Charge {
    let deed = match property {
        Property::NoDuplication => "delivers twice",
        Property::Integrity => "delivers what was not sent",
        Property::Validity | Property::Totality => "never delivers it",
        Property::Consistency => "delivers another value",
    };
    (property.to_string(), deed)
}

pub(crate) struct SpaceTime<'a> {
    pub(crate) manifest: &'a Manifest,
    pub(crate) arrows: &'a [Arrow],
    pub(crate) marks: &'a [Mark],
    pub(crate) charge: &'a dyn Fn(NodeId) -> Option<Charge>,
    /// The least distance between two moments, in pixels. A diagram that needs more room scrolls.
    pub(crate) least_column: f64,
}

impl SpaceTime<'_> {
    pub(crate) fn draw(&self) -> Markup {
        let Self { manifest, charge, .. } = self;
        let nodes = manifest.nodes;
        let is_byzantine = |node| manifest.byzantine.contains(&node);
        let arrows =
            Vec::from_iter(self.arrows.iter().filter(|it| it.from.max(it.to).get() < nodes));
        let marks = Vec::from_iter(self.marks.iter().filter(|mark| mark.node.get() < nodes));
        // Only the order of moments matters, so they are spaced evenly.
        let times = arrows.iter().flat_map(|arrow| [Some(arrow.sent), arrow.arrived]).flatten();
        let times =
            Vec::from_iter(BTreeSet::from_iter(times.chain(marks.iter().map(|it| it.time))));
        let column =
            ((WIDTH - LEFT - RIGHT) / (times.len() + 1) as f64).max(self.least_column).floor();
        let end = LEFT + column * (times.len() + 1) as f64;
        let x = |time| LEFT + column * (times.partition_point(|&other| other < time) + 1) as f64;
        let y = |node: NodeId| ROW * (f64::from(node.get()) + 0.7);
        let line = |arrow: &Arrow| {
            let tip = arrow.arrived.map_or(x(arrow.sent) + (0.7 * column).floor(), x);
            let class = arrow.stroke.class();
            html! {
                line class=(class) x1=(x(arrow.sent)) y1=(y(arrow.from)) x2=(tip) y2=(y(arrow.to))
                    marker-end={ "url(#" (class) ")" } {
                    @if let Some(title) = &arrow.title { title { (text(title)) } }
                }
            }
        };
        let labelled = arrows.iter().filter_map(|arrow| Some((arrow, arrow.label.as_ref()?)));
        let mut labelled = Vec::from_iter(labelled);
        labelled.dedup_by_key(|(_, label)| *label);
        let mark = |(index, Mark { node, time, act, value }): (usize, &&Mark)| {
            let (x, y) = (x(*time), y(*node));
            // Several marks at one place are stacked.
            let below = marks[..index]
                .iter()
                .filter(|other| (other.node, other.time) == (*node, *time))
                .count();
            html! {
                g.charged[*act != Act::Broadcast && charge(*node).is_some()] {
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
                defs { @for stroke in Stroke::ALL {
                    @let size = if stroke == Stroke::Missed { 13 } else { 9 };
                    marker id=(stroke.class()) class=(stroke.class()) viewBox="0 0 10 10" refX=(if stroke == Stroke::Missed { 5 } else { 10 }) refY="5"
                        markerUnits="userSpaceOnUse" markerWidth=(size) markerHeight=(size) orient=(if stroke == Stroke::Missed { "0" } else { "auto" }) {
                        @if stroke == Stroke::Missed {
                            path d="M1 1L9 9M1 9L9 1" stroke="currentColor" stroke-dasharray="none" {}
                        } @else {
                            path.solid d="M0 1L10 5L0 9z" stroke="none" {}
                        }
                    }
                } }
                @for node in NodeId::all(nodes) {
                    g.byzantine[is_byzantine(node)] {
                        text x="0" y=(y(node) + 4.0) { "n" (node) @if is_byzantine(node) { " Byzantine" } }
                        line.lifeline x1=(LEFT) y1=(y(node)) x2=(end) y2=(y(node)) {}
                    }
                    @if let Some((property, deed)) = charge(node) {
                        g.charged {
                            text x=(end + 10.0) y=(y(node) - 2.0) font-weight="bold" { "✗ " (property) }
                            text x=(end + 10.0) y=(y(node) + 14.0) { (deed) }
                        }
                    }
                }
                @for stroke in Stroke::ALL {
                    @for arrow in arrows.iter().filter(|arrow| arrow.stroke == stroke) { (line(arrow)) }
                }
                @for (index, (arrow, label)) in labelled.iter().enumerate() {
                    // Neighbouring labels stand at two heights.
                    @let lift = if index % 2 == 0 { -8.0 } else { -23.0 };
                    g.byzantine { text.label x=(x(arrow.sent)) y=(y(arrow.from) + lift) { (text(label)) } }
                }
                @for numbered in marks.iter().enumerate() { (mark(numbered)) }
            }
        }
    }
}
