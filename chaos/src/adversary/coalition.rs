//! Runs the chosen adversary, and shows it only the frames to and from Byzantine nodes.

use super::blackjack::Blackjack;
use super::forced_ready::ForcedReady;
use super::omniscient::{self, Omniscient, Split};
use super::two_phase::TwoPhase;
use super::view::{Plots, Signed, View};
use super::{Adversary, Conspiracy, equivocate, flood, forge};
use crate::Frame;
use crate::frame::Maker;
use sbr_format::FaultEvent;
use sbr_node::testbed::wire::Progress;
use sbr_protocol::{BroadcastId, Message, NodeId};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// For how many broadcasts the adversary still answers fetches, once it is done with them.
const REMEMBERED: usize = 64;

/// An attack on one broadcast that waits to see what each of its steps does.
pub(super) trait Plot {
    /// Takes the next step, at the start and then whenever the network is quiet. When it says that
    /// there was none, all that it held is released.
    fn step(&mut self, view: &mut View) -> bool;
}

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
    flooded: BTreeSet<BroadcastId>,
    plots: BTreeMap<BroadcastId, Box<dyn Plot>>,
    signed: VecDeque<Signed>,
    split: Option<Split>,
}

impl Coalition {
    pub(crate) fn new(mut conspiracy: Conspiracy) -> Self {
        let (adversary, samples) = (conspiracy.adversary, conspiracy.echo_samples.take());
        let mut view = View::new(conspiracy);
        if samples.is_some() {
            let why = "the adversary sees the correct nodes' echo samples".into();
            view.plots.log.push(FaultEvent::LeftModel { why });
        }
        Self {
            adversary,
            split: samples.and_then(|samples| omniscient::best_split(&samples, &view)),
            view,
            taken_over: BTreeSet::new(),
            flooded: BTreeSet::new(),
            plots: BTreeMap::new(),
            signed: VecDeque::new(),
        }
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
            let heeded = match message {
                Message::Subscribe(_) | Message::Fetch(_) => true,
                Message::Gossip(..) => self.adversary == Adversary::Flood,
                _ => false,
            };
            for to in to.take_while(|_| heeded) {
                if self.view.is_byzantine(to) {
                    self.on_message(from, to, message);
                }
            }
            return true;
        }
        if let Message::Gossip(header, payload) = message
            && header.id.sender == from
        {
            match self.adversary {
                Adversary::Silent | Adversary::Forge => {}
                Adversary::Flood => self.flood(header.id),
                _ if self.taken_over.insert(header.id) => {
                    self.take_over(Signed { header: *header, payload: payload.clone() });
                }
                _ => {}
            }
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

    /// A correct node has written to an accomplice.
    fn on_message(&mut self, from: NodeId, accomplice: NodeId, message: &Message) {
        match message {
            Message::Subscribe(topic) => self.view.on_subscribe(from, accomplice, *topic),
            Message::Gossip(header, _) => self.flood(header.id),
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

    fn flood(&mut self, id: BroadcastId) {
        if id.seq < flood::FIRST_SEQ && self.flooded.insert(id) {
            flood::volley(self.flooded.len() as u64 - 1, id, &mut self.view);
        }
    }

    /// A Byzantine node has started a broadcast. Sign a rival message, and attack with the two.
    fn take_over(&mut self, first: Signed) {
        let (id, mut rival) = (first.header.id, first.payload.to_vec());
        match rival.first_mut() {
            Some(byte) => *byte = !*byte,
            None => rival.push(0),
        }
        let Some(second) = self.view.sign(id, rival.into()) else { return };
        let (messages, view) = ([first, second], &mut self.view);
        while self.signed.len() > 2 * REMEMBERED
            && !self.plots.contains_key(&self.signed[0].header.id)
        {
            self.signed.pop_front();
        }
        self.signed.extend(messages.clone());
        let mut plot: Box<dyn Plot> = match self.adversary {
            Adversary::TwoPhase => Box::new(TwoPhase::start(messages, view)),
            Adversary::ForcedReady => Box::new(ForcedReady::start(messages, view)),
            Adversary::Blackjack => Box::new(Blackjack::start(messages, view)),
            Adversary::Omniscient => {
                Box::new(Omniscient::start(&messages, self.split.as_ref(), view))
            }
            _ => return equivocate::attack(&messages, view),
        };
        plot.step(view);
        self.plots.insert(id, plot);
    }

    pub(crate) fn take_plots(&mut self) -> Plots {
        std::mem::take(&mut self.view.plots)
    }

    /// The adversary's own frames are never held.
    pub(crate) fn holds<T>(&self, frame: &Frame<T>) -> bool {
        frame.body.maker == Maker::Node
            && frame.body.message().is_some_and(|message| self.view.holds(message, frame.to))
    }

    pub(crate) fn observe(&mut self, node: NodeId, progress: Progress) {
        if self.plots.contains_key(&progress.id) && !self.view.is_byzantine(node) {
            self.view.observe(node, progress);
        }
    }

    pub(crate) fn is_plotting(&self) -> bool {
        !self.plots.is_empty()
    }

    pub(crate) fn on_quiet(&mut self) {
        self.plots.retain(|&id, plot| {
            let goes_on = plot.step(&mut self.view);
            if !goes_on {
                self.view.forget(id);
            }
            goes_on
        });
    }
}
