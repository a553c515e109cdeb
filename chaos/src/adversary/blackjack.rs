//! `blackjack`: the paper's attack on totality. Make one more node ready at a time, and stop as soon
//! as one delivers, before the readies spread by themselves.
//!
//! Held frames must be released in the end, so holding echoes cannot keep a node from being ready.
//! The adversary instead gives the message to just so many nodes that their echoes fall short, and
//! lets its own echoes make up the difference for one node at a time. When it stops, the nodes that
//! have no message get another, so the missing echoes never come.
//!
//! `informed-blackjack` knows how many slots of each node's samples are Byzantine, and chooses the
//! order by that. The paper's model allows it, and the paper's bound on totality overlooks it.

use super::signed::SignedPayload;
use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{Kind, NodeId, Topic};
use std::collections::{BTreeSet, VecDeque};

struct Blackjack {
    messages: [SignedPayload; 2],
    /// The nodes that have been given no message yet.
    unfed: Vec<NodeId>,
    /// The nodes that hold the message, and have had no Byzantine echo.
    unaided: VecDeque<NodeId>,
    /// Whether nodes are made ready in the order in which they were given the message.
    keeps_order: bool,
    /// The nodes that have been sent the Byzantine readies.
    backed: BTreeSet<NodeId>,
    stopped: bool,
}

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        Some(Blackjack::start(view.shuffled(messages[0].header.id), false, messages, view))
    })
}

/// A node has many Byzantine delivery slots from this many standard deviations above the mean.
const MANY: f64 = 1.7;

/// First come the nodes with many Byzantine delivery slots, which deliver soonest. Then come those
/// with few Byzantine ready slots, which correct readies would soon have made ready anyway.
pub(super) fn informed(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        let (id, config) = (messages[0].header.id, view.config());
        let f = view.byzantine().len() as f64 / f64::from(config.nodes());
        let mean = f * f64::from(config.params().delivery.map_or(0, |sample| sample.size()));
        let many = mean + MANY * (mean * (1.0 - f)).sqrt();
        let mut unfed = view.shuffled(id);
        unfed.sort_by_cached_key(|&node| {
            let [ready, delivery] = view.byzantine_slots(node, id);
            std::cmp::Reverse(((delivery as f64) < many, ready))
        });
        Some(Blackjack::start(unfed, true, messages, view))
    })
}

impl Blackjack {
    /// Starts the attack. Nodes are given the message from the end of `unfed`.
    fn start(
        unfed: Vec<NodeId>,
        keeps_order: bool,
        messages: [SignedPayload; 2],
        view: &mut View,
    ) -> Box<dyn Attack> {
        view.hold(messages[0].header.id, Hold::kind(Kind::Gossip));
        let (unaided, backed) = Default::default();
        Box::new(Self { messages, unfed, unaided, keeps_order, backed, stopped: false })
    }
}

impl Attack for Blackjack {
    fn step(&mut self, view: &mut View) -> bool {
        let [first, second] = &self.messages;
        let (ready, delivered) = (view.ready(first), view.delivered(first).len());
        let (count, fresh) = (ready.len(), Vec::from_iter(ready.difference(&self.backed).copied()));
        self.unaided.retain(|node| !ready.contains(node));
        if self.stopped {
            return false;
        } else if delivered > 0 {
            self.stopped = true;
            view.feed(second, &self.unfed);
            let how = if delivered == view.correct().len() { "bust" } else { "stops" };
            view.log(
                first,
                format!(
                    "blackjack: {how} with {count} nodes ready, and {delivered} that delivered"
                ),
            );
        } else if !fresh.is_empty() {
            // Only ready nodes get the Byzantine readies, which then cannot make the readies spread.
            view.vote(Topic::Ready, first, &fresh);
            view.log(first, format!("blackjack: {count} nodes are ready for {first}"));
            self.backed.extend(fresh);
        } else if (count > 0 || self.unfed.is_empty())
            && let Some(node) =
                if self.keeps_order { self.unaided.pop_front() } else { self.unaided.pop_back() }
        {
            view.vote(Topic::Echo, first, &[node]);
            view.log(first, format!("blackjack: the accomplices echoed to node {node}"));
        } else if let Some(node) = self.unfed.pop() {
            view.feed(first, &[node]);
            view.log(first, format!("blackjack: gave {first} to node {node}"));
            self.unaided.push_back(node);
        } else {
            return false;
        }
        true
    }
}
