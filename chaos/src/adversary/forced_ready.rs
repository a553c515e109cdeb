//! `forced-ready`: every Byzantine node is ready for a second message, while the first is held back.
//!
//! If those readies spread, all correct nodes would deliver the second message, and agree. So one
//! victim is kept from hearing them until it has delivered the first.

use super::signed::SignedPayload;
use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{Kind, NodeId, Topic};

enum Next {
    Force,
    FreeVictim,
    BackFirst,
    End,
}

struct ForcedReady {
    messages: [SignedPayload; 2],
    victim: NodeId,
    next: Next,
}

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    takeover::strategy(silent, |messages, view| {
        let second = messages[1].header;
        let victim = view.shuffled(second.id).pop().unwrap_or(second.id.sender);
        view.hold(second.id, Hold::kind(Kind::Ready).of(second.digest).to(victim));
        Some(Box::new(ForcedReady { messages, victim, next: Next::Force }))
    })
}

impl Attack for ForcedReady {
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
            // Nobody delivered without the victim's ready, so let the victim hear the readies too.
            Next::FreeVictim if view.delivered(second).is_empty() => {
                view.release(second.header.id);
                Next::BackFirst
            }
            Next::FreeVictim | Next::BackFirst => {
                let (ready, delivered) = (view.ready(second).len(), view.delivered(second).len());
                view.feed_and_back(first, &everyone);
                let found =
                    format!("{ready} nodes are ready for {second}, and {delivered} delivered it");
                let gave = format!("gave {first} to node {} and all others", self.victim);
                view.log(first, format!("forced-ready: {found}; {gave}"));
                Next::End
            }
            Next::End => return false,
        };
        true
    }
}
