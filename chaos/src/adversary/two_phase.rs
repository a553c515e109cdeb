//! `two-phase`: the paper's optimal attack on Sieve.
//!
//! The first message goes to as few nodes as it takes for one to deliver it. That leaves as many as
//! possible for the second.

use super::coalition::Plot;
use super::view::{Hold, Signed, View};
use sbr_protocol::{Kind, NodeId, Topic};

pub(super) struct TwoPhase {
    messages: [Signed; 2],
    unfed: Vec<NodeId>,
}

impl TwoPhase {
    pub(super) fn start(messages: [Signed; 2], view: &mut View) -> Self {
        let id = messages[0].header.id;
        // Gossip would feed the nodes that the adversary wants to keep for later.
        view.hold(id, Hold::kind(Kind::Gossip));
        Self { unfed: view.shuffled(id), messages }
    }
}

/// The accomplices echo to each node what it holds, and are ready for that.
fn give(message: &Signed, nodes: &[NodeId], view: &mut View) {
    view.feed(message, nodes);
    view.vote(Topic::Echo, message, nodes);
    view.vote(Topic::Ready, message, nodes);
}

impl Plot for TwoPhase {
    fn step(&mut self, view: &mut View) -> bool {
        let [first, second] = &self.messages;
        // Under Contagion, Sieve's delivery shows as a Ready. Not every Ready is one: the
        // accomplices' own readies are enough for a node that has many Byzantine slots.
        if view.is_sieved(first) || !view.delivered(first).is_empty() {
            let rest = std::mem::take(&mut self.unfed);
            if !rest.is_empty() {
                give(second, &rest, view);
                view.log(
                    second,
                    format!("two-phase: gave {second} to the other {} nodes", rest.len()),
                );
            }
            return !rest.is_empty();
        }
        let Some(node) = self.unfed.pop() else { return false };
        give(first, &[node], view);
        view.log(first, format!("two-phase: gave {first} to node {node}"));
        true
    }
}
