//! Runs a strategy inside the network, and shows it only the frames to and from Byzantine nodes.

use super::strategy::{Sent, Strategy};
use super::table::Adversary;
use super::view::{Actions, Insight, Knowledge, View};
use crate::frame::{Body, Frame, Maker};
use crate::roles::Roles;
use sbr_protocol::{Config, GroupId, Message, NodeId};
use sbr_wire::Progress;
use serde::{Deserialize, Serialize};

/// Which adversary runs, and all that it is given at the start.
#[derive(Clone, Serialize, Deserialize)]
pub struct AdversarySetup {
    /// The adversary's place in [`Adversary::ALL`].
    row: usize,
    knowledge: Knowledge,
    /// Whether the adversary runs on another host, so that only its holds apply here.
    is_elsewhere: bool,
}

impl AdversarySetup {
    /// `secret_key` is asked only for Byzantine nodes' keys, and `sample_seed` only if the
    /// adversary's row gives it some insight into the samples.
    pub fn new(
        adversary: Adversary,
        config: Config,
        group: GroupId,
        roles: Roles,
        secret_key: impl Fn(NodeId) -> [u8; 32],
        sample_seed: impl Fn(NodeId) -> [u8; 32],
    ) -> Self {
        let secret_keys = roles.byzantine().iter().map(|&node| secret_key(node)).collect();
        let leaked = if adversary.insight == Insight::Subscriptions { 0 } else { roles.nodes() };
        let sample_seeds = NodeId::all(leaked).map(sample_seed).collect();
        let row = Adversary::ALL.iter().take_while(|&&row| row != adversary).count();
        Self {
            row,
            knowledge: Knowledge { config, group, roles, secret_keys, sample_seeds },
            is_elsewhere: false,
        }
    }

    /// What the switches of the other hosts are given: the roles, and no secret.
    pub(crate) fn for_other_hosts(&self) -> Self {
        let knowledge = Knowledge {
            secret_keys: Vec::new(),
            sample_seeds: Vec::new(),
            ..self.knowledge.clone()
        };
        Self { row: self.row, knowledge, is_elsewhere: true }
    }

    pub(crate) fn roles(&self) -> &Roles {
        &self.knowledge.roles
    }

    pub(crate) fn group(&self) -> GroupId {
        self.knowledge.group
    }
}

/// The adversary of a running network.
pub(crate) struct Attacker {
    /// Whether the adversary is `none`, so that no node is faulty in fact.
    pub(crate) behaves: bool,
    /// Whether it may hold and release frames.
    pub(crate) is_adaptive: bool,
    is_elsewhere: bool,
    strategy: Box<dyn Strategy>,
    view: View,
}

impl Attacker {
    pub(crate) fn new(AdversarySetup { row, knowledge, is_elsewhere }: AdversarySetup) -> Self {
        let adversary = Adversary::ALL[row];
        let playing = if is_elsewhere { Adversary::NONE } else { adversary };
        let mut view = View::new(knowledge, playing.insight);
        let strategy = (playing.strategy)(&mut view);
        Self {
            behaves: adversary == Adversary::NONE,
            is_adaptive: adversary.is_adaptive(),
            is_elsewhere,
            strategy,
            view,
        }
    }

    /// Sees a body on its way into the network, and says whether it goes on.
    pub(crate) fn intercept(
        &mut self,
        from: NodeId,
        body: &Body,
        to: impl Iterator<Item = NodeId>,
    ) -> bool {
        if self.behaves || self.is_elsewhere {
            return true;
        }
        let (body, view) = (body.message().ok_or(&body.bytes[..]), &mut self.view);
        if view.is_byzantine(from) {
            return self.strategy.on_send(&Sent { from, body, to: &Vec::from_iter(to) }, view);
        }
        let listens = self.strategy.listens_for(body.ok().map(Message::kind));
        if listens || matches!(body, Ok(Message::Subscribe(_) | Message::Listen(..))) {
            let to = &Vec::from_iter(to.filter(|&node| view.is_byzantine(node)));
            if listens && !to.is_empty() {
                self.strategy.on_receive(&Sent { from, body, to }, view);
            }
            match body {
                Ok(Message::Subscribe(topic)) => view.on_subscribe(from, to, *topic),
                Ok(Message::Listen(header, interest)) => {
                    view.on_listen(from, to, header.id, *interest)
                }
                _ => {}
            }
        }
        true
    }

    pub(crate) fn all_holds(&mut self) -> &mut super::Holds {
        &mut self.view.holds
    }

    pub(crate) fn take_actions(&mut self) -> Actions {
        std::mem::take(&mut self.view.actions)
    }

    /// Whether the adversary holds this frame back. It never holds its own.
    pub(crate) fn holds<T>(&self, frame: &Frame<T>) -> bool {
        frame.body.maker == Maker::Node
            && frame
                .body
                .message()
                .is_some_and(|message| self.view.holds(message, frame.from, frame.to))
    }

    pub(crate) fn observe(&mut self, node: NodeId, progress: Progress) {
        self.view.observe(node, progress);
    }

    /// Whether it has a step to take, or frames to release, once the network is quiet.
    pub(crate) fn awaits_quiet(&self) -> bool {
        self.view.first_held().is_some() || self.strategy.awaits_quiet()
    }

    pub(crate) fn on_quiet(&mut self) {
        self.strategy.on_quiet(&mut self.view);
        // The model lets the adversary hold a frame only for a finite time.
        while let Some(id) = self.view.first_held().filter(|_| !self.strategy.awaits_quiet()) {
            self.view.release(id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adversary::view::Hold;
    use crate::frame::Bodies;
    use sbr_protocol::{BroadcastId, Kind, Params, Protocol};

    const CORRECT: NodeId = NodeId::new(0);
    const BYZANTINE: NodeId = NodeId::new(3);
    const GROUP: GroupId = GroupId::new([0; 32]);

    /// Holds echoes without ever releasing them, and returns the bytes that it cannot decode.
    struct Mirror;

    impl Strategy for Mirror {
        fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
            view.hold(BroadcastId { sender: CORRECT, seq: 0 }, Hold::kind(Kind::Echo));
            sent.body.is_ok()
        }

        fn listens_for(&self, kind: Option<Kind>) -> bool {
            kind.is_none()
        }

        fn on_receive(&mut self, sent: &Sent<'_>, view: &mut View) {
            view.send_bytes(sent.from, sent.body.unwrap_err().to_vec(), sent.to);
        }
    }

    /// Has `from` send bytes that cannot be decoded to all, and says whether they go on.
    fn send_garbage(from: NodeId) -> (Attacker, bool) {
        let config = Config::new(4, Protocol::Bracha, Params::default()).unwrap();
        let roles = Roles::new(4, &[BYZANTINE], [0; 32]);
        let setup = AdversarySetup::new(
            Adversary::SILENT,
            config,
            GROUP,
            roles,
            |_| [1; 32],
            |_| unreachable!(),
        );
        let mut attacker = Attacker { strategy: Box::new(Mirror), ..Attacker::new(setup) };
        let body = Bodies::new(GROUP).of_bytes(&[0xff; 8], Maker::Node);
        let passes = attacker.intercept(from, &body, NodeId::all(4));
        (attacker, passes)
    }

    #[test]
    fn a_correct_nodes_bytes_are_shown_with_only_their_byzantine_recipients() {
        let (mut attacker, passes) = send_garbage(CORRECT);
        assert!(passes);
        assert_eq!(attacker.take_actions().sends[0].2, [BYZANTINE]);
    }

    #[test]
    fn a_strategy_can_withhold_bytes_and_cannot_hold_frames_for_ever() {
        let (mut attacker, passes) = send_garbage(BYZANTINE);
        assert!(!passes && attacker.awaits_quiet());
        attacker.on_quiet();
        assert!(attacker.take_actions().released && !attacker.awaits_quiet());
    }
}
