//! `blackjack`: the paper's attack on totality. Make one more node ready at a time, and stop as soon
//! as one delivers, before the readies spread by themselves.
//!
//! Held frames must be released in the end, so holding echoes cannot keep a node from being ready.
//! The adversary instead gives the message to just so many nodes that their echoes fall short, and
//! lets its own echoes make up the difference for one node at a time. When it stops, the nodes that
//! have no message get another, so the missing echoes never come.

use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, SignedPayload, View};
use sbr_protocol::{Kind, NodeId, Topic};
use std::collections::BTreeSet;

struct Blackjack {
    messages: [SignedPayload; 2],
    /// They have been given no message.
    unfed: Vec<NodeId>,
    /// They hold the message, and have had no Byzantine echo.
    unaided: Vec<NodeId>,
    /// They have had the Byzantine readies.
    backed: BTreeSet<NodeId>,
    stopped: bool,
}

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        let id = messages[0].header.id;
        view.hold(id, Hold::kind(Kind::Gossip));
        let (unfed, unaided, backed) = (view.shuffled(id), Vec::new(), BTreeSet::new());
        Some(Box::new(Blackjack { messages, unfed, unaided, backed, stopped: false }))
    })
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
            // To a node that is ready already, a Byzantine ready cannot make the readies spread.
            view.vote(Topic::Ready, first, &fresh);
            view.log(first, format!("blackjack: {count} nodes are ready for {first}"));
            self.backed.extend(fresh);
        } else if (count > 0 || self.unfed.is_empty())
            && let Some(node) = self.unaided.pop()
        {
            view.vote(Topic::Echo, first, &[node]);
            view.log(first, format!("blackjack: the accomplices echoed to node {node}"));
        } else if let Some(node) = self.unfed.pop() {
            view.feed(first, &[node]);
            view.log(first, format!("blackjack: gave {first} to node {node}"));
            self.unaided.push(node);
        } else {
            return false;
        }
        true
    }
}
