//! `forced-ready`: every Byzantine node is ready for a second message, while the first is held back.
//!
//! If those readies spread, all correct nodes would deliver the second message, and agree. So one
//! victim is kept from hearing them until it has delivered the first.

use super::coalition::Plot;
use super::view::{Hold, Signed, View};
use sbr_protocol::{Kind, NodeId, Topic};

enum Next {
    Force,
    FreeVictim,
    BackFirst,
    End,
}

pub(super) struct ForcedReady {
    messages: [Signed; 2],
    victim: NodeId,
    next: Next,
}

impl ForcedReady {
    pub(super) fn start(messages: [Signed; 2], view: &mut View) -> Self {
        let second = messages[1].header;
        let victim = view.shuffled(second.id).pop().unwrap_or(second.id.sender);
        view.hold(second.id, Hold::kind(Kind::Ready).of(second.digest).to(victim));
        Self { messages, victim, next: Next::Force }
    }
}

impl Plot for ForcedReady {
    fn step(&mut self, view: &mut View) -> bool {
        let ([first, second], everyone) = (&self.messages, view.correct().to_vec());
        self.next = match self.next {
            Next::Force => {
                view.vote(Topic::Ready, second, &everyone);
                view.log(
                    second,
                    format!("forced-ready: all Byzantine nodes are ready for {second}"),
                );
                Next::FreeVictim
            }
            // The victim may be the one node that it takes, or the one that delivers.
            Next::FreeVictim if view.delivered(second).is_empty() => {
                view.release(second.header.id);
                Next::BackFirst
            }
            Next::FreeVictim | Next::BackFirst => {
                let (ready, delivered) = (view.ready(second).len(), view.delivered(second).len());
                view.feed(first, &everyone);
                view.vote(Topic::Echo, first, &everyone);
                view.vote(Topic::Ready, first, &everyone);
                let found =
                    format!("{ready} nodes are ready for {second}, and {delivered} delivered it");
                view.log(
                    first,
                    format!(
                        "forced-ready: {found}; gave {first} to node {} and all others",
                        self.victim
                    ),
                );
                Next::End
            }
            Next::End => return false,
        };
        true
    }
}
