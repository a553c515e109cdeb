//! Runs the chosen adversary, and shows it only the frames to and from Byzantine nodes.

use super::view::{Plots, Signed, View};
use super::{Adversary, Conspiracy, equivocate, forge};
use crate::Frame;
use sbr_protocol::{BroadcastId, Digest, Message, NodeId};
use std::collections::{BTreeSet, VecDeque};

/// For how many of its latest broadcasts the adversary still answers fetches.
const REMEMBERED: usize = 64;

/// What a Byzantine node does with broadcasts that the adversary has not taken over.
#[derive(Clone, Copy, PartialEq)]
enum Conduct {
    Honest,
    Silent,
    Forger,
}

pub(crate) struct Coalition {
    adversary: Adversary,
    view: View,
    /// Broadcasts in which the adversary alone speaks for the Byzantine nodes.
    taken_over: BTreeSet<BroadcastId>,
    signed: VecDeque<Signed>,
}

impl Coalition {
    pub(crate) fn new(conspiracy: Conspiracy) -> Self {
        let (adversary, view) = (conspiracy.adversary, View::new(conspiracy));
        Self { adversary, view, taken_over: BTreeSet::new(), signed: VecDeque::new() }
    }

    pub(crate) fn behaves(&self) -> bool {
        self.adversary == Adversary::None
    }

    fn conduct(&self, node: NodeId) -> Conduct {
        match self.adversary {
            Adversary::None | Adversary::Equivocate => Conduct::Honest,
            Adversary::Forge => Conduct::Forger,
            Adversary::Mixed => {
                let rank = self.view.byzantine().partition_point(|&other| other < node);
                [Conduct::Forger, Conduct::Silent, Conduct::Honest][rank % 3]
            }
            _ => Conduct::Silent,
        }
    }

    /// Sees a message on its way into the network, and says whether it goes on.
    pub(crate) fn intercept(
        &mut self,
        from: NodeId,
        message: &Message,
        to: impl Iterator<Item = NodeId>,
    ) -> bool {
        if self.behaves() {
            return true;
        }
        if !self.view.is_byzantine(from) {
            if matches!(message, Message::Subscribe(_) | Message::Fetch(_)) {
                for to in to {
                    if self.view.is_byzantine(to) {
                        self.on_request(from, to, message);
                    }
                }
            }
            return true;
        }
        if let Message::Gossip(header, payload) = message
            && header.id.sender == from
            && !matches!(self.adversary, Adversary::Silent | Adversary::Forge)
            && self.taken_over.insert(header.id)
        {
            self.take_over(Signed { header: *header, payload: payload.clone() });
        }
        if message.header().is_some_and(|header| self.taken_over.contains(&header.id)) {
            return false;
        }
        let conduct = self.conduct(from);
        if conduct == Conduct::Forger {
            forge::attack(from, message, &to.collect::<Vec<_>>(), &mut self.view);
        }
        conduct != Conduct::Silent
    }

    fn on_request(&mut self, from: NodeId, accomplice: NodeId, message: &Message) {
        match message {
            Message::Subscribe(topic) => self.view.on_subscribe(from, accomplice, *topic),
            Message::Fetch(header) => {
                if let Some(signed) = self.signed.iter().find(|signed| signed.header == *header) {
                    self.view.send(
                        accomplice,
                        Message::Payload(*header, signed.payload.clone()),
                        &[from],
                    );
                }
            }
            _ => {}
        }
    }

    /// A Byzantine node has started a broadcast. Sign a rival message, and attack with the two.
    fn take_over(&mut self, first: Signed) {
        let mut rival = first.payload.to_vec();
        match rival.first_mut() {
            Some(byte) => *byte = !*byte,
            None => rival.push(0),
        }
        let Some(second) = self.view.sign(first.header.id, rival.into()) else { return };
        let messages = [first, second];
        self.signed.drain(..self.signed.len().saturating_sub(2 * REMEMBERED));
        self.signed.extend(messages.clone());
        equivocate::attack(&messages, &mut self.view);
    }

    pub(crate) fn take_plots(&mut self) -> Plots {
        std::mem::take(&mut self.view.plots)
    }

    pub(crate) fn holds_any(&self) -> bool {
        false
    }

    pub(crate) fn holds<T>(&self, _: &Frame<T>) -> bool {
        false
    }

    pub(crate) fn observe(&mut self, _: NodeId, _: BroadcastId, _: Digest, _: bool) {}

    pub(crate) fn is_plotting(&self) -> bool {
        false
    }

    pub(crate) fn on_quiet(&mut self) {}
}
