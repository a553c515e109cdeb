//! `two-phase`: the paper's optimal attack on Sieve.
//!
//! The first message goes to as few nodes as it takes for one to deliver it. That leaves as many as
//! possible for the second.

use super::signed::SignedPayload;
use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{Kind, NodeId};

struct TwoPhase {
    messages: [SignedPayload; 2],
    unfed: Vec<NodeId>,
}

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        let id = messages[0].header.id;
        // Gossip would feed the nodes that the adversary wants to keep for later.
        view.hold(id, Hold::kind(Kind::Gossip));
        Some(Box::new(TwoPhase { unfed: view.shuffled(id), messages }))
    })
}

impl Attack for TwoPhase {
    fn step(&mut self, view: &mut View) -> bool {
        let [first, second] = &self.messages;
        // Under Contagion, Sieve's delivery shows as a Ready. Not every Ready is one: the
        // accomplices' own readies are enough for a node that has many Byzantine slots.
        if view.is_sieved(first) || !view.delivered(first).is_empty() {
            let rest = std::mem::take(&mut self.unfed);
            if !rest.is_empty() {
                view.feed_and_back(second, &rest);
                view.log(
                    second,
                    format!("two-phase: gave {second} to the other {} nodes", rest.len()),
                );
            }
            return !rest.is_empty();
        }
        let Some(node) = self.unfed.pop() else { return false };
        view.feed_and_back(first, &[node]);
        view.log(first, format!("two-phase: gave {first} to node {node}"));
        true
    }
}
