//! `split`: the attack on Sieve and Contagion together, which small echo samples invite.
//!
//! 1. All Byzantine nodes are ready for the second message. If that alone spreads, go to step 3.
//! 2. One node after another gets the first message, with the Byzantine echoes, until some node delivers.
//!    If echoes make a node ready while only a minority has the message, all nodes get the Byzantine
//!    readies, so that it spreads while the majority is still free. Otherwise only nodes that are ready
//!    already get them, so that one may deliver before the readies spread, as in `blackjack`.
//! 3. The remaining nodes get the other message. A victim, which has heard no correct node's Ready so
//!    far, hears only those for this message, and delivers it if it spreads too.
//!
//! A node that cannot deliver without Byzantine readies never gets any, which breaks totality.

use super::signed::SignedPayload;
use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{BroadcastId, Header, Kind, NodeId, Topic};

enum Next {
    Probe,
    Feed,
    End,
}

struct Split {
    messages: [SignedPayload; 2],
    victim: NodeId,
    /// The nodes that have been given no message yet.
    unfed: Vec<NodeId>,
    /// The nodes that may get the Byzantine readies for the first message, and have not yet.
    unbacked: Vec<NodeId>,
    next: Next,
}

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        let id = messages[0].header.id;
        let unfed = view.shuffled(id);
        let mut unbacked = unfed.clone();
        unbacked.retain(|&node| !needs_byzantine_readies(view, node, id));
        // The victim cannot help readies to spread, so it is the node that would have helped least.
        let victim = unbacked.iter().min_by_key(|&&node| view.byzantine_slots(node, id)[0]);
        let victim = victim.copied().unwrap_or(id.sender);
        view.hold(id, Hold::kind(Kind::Gossip));
        view.hold(id, Hold::kind(Kind::Ready).to(victim));
        Some(Box::new(Split { messages, victim, unfed, unbacked, next: Next::Probe }))
    })
}

/// Whether the correct slots of the node's delivery sample are too few to reach its threshold.
fn needs_byzantine_readies(view: &View, node: NodeId, id: BroadcastId) -> bool {
    let [_, byzantine] = view.byzantine_slots(node, id);
    let delivery = view.config().params().delivery;
    delivery.is_some_and(|sample| byzantine > (sample.size() - sample.needed()) as usize)
}

impl Split {
    /// Step 2. Returns false if nothing is left to give.
    fn promote_first(&mut self, view: &mut View) -> bool {
        let first = &self.messages[0];
        let is_minority = 2 * self.unfed.len() >= view.correct().len();
        let backs_all = is_minority && view.is_sieved(first);
        let is_due = |node: &mut NodeId| backs_all || view.ready(first).contains(node);
        let due = Vec::from_iter(self.unbacked.extract_if(.., is_due));
        if !due.is_empty() {
            view.vote(Topic::Ready, first, &due);
            view.log(first, format!("split: sent readies for {first} to {} nodes", due.len()));
        } else if let Some(node) = self.unfed.pop() {
            view.feed(first, &[node]);
            view.vote(Topic::Echo, first, &[node]);
            view.log(first, format!("split: gave {first} to node {node}"));
        } else {
            return false;
        }
        true
    }

    /// Step 3, once some node has delivered a message.
    fn promote_other(&self, delivered: &SignedPayload, other: &SignedPayload, view: &mut View) {
        let (Header { id, digest, .. }, victim) = (delivered.header, self.victim);
        view.hold(id, Hold::kind(Kind::Ready).of(digest).to(victim));
        view.feed(other, &self.unfed);
        view.vote(Topic::Echo, other, &self.unfed);
        let found = format!("{} nodes delivered {delivered}", view.delivered(delivered).len());
        let gave = format!("gave {other} to the {} that had no message", self.unfed.len());
        view.log(other, format!("split: {found}; {gave}; the victim is node {victim}"));
    }
}

impl Attack for Split {
    fn step(&mut self, view: &mut View) -> bool {
        let [first, second] = &self.messages;
        self.next = match self.next {
            Next::Probe => {
                view.vote(Topic::Ready, second, &self.unbacked);
                view.log(second, format!("split: all Byzantine nodes are ready for {second}"));
                Next::Feed
            }
            Next::Feed if !view.delivered(second).is_empty() => {
                self.promote_other(second, first, view);
                view.vote(Topic::Ready, first, &self.unbacked);
                Next::End
            }
            Next::Feed if !view.delivered(first).is_empty() => {
                self.promote_other(first, second, view);
                Next::End
            }
            Next::Feed => return self.promote_first(view),
            Next::End => return false,
        };
        true
    }
}
