//! Runs a strategy inside the network, and shows it only the frames to and from Byzantine nodes.

use super::strategy::{Sent, Strategy};
use super::table::Adversary;
use super::view::{Actions, Knowledge, View};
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
}

impl AdversarySetup {
    /// `secret_key` is asked only for Byzantine nodes' keys, and `echo_sample` only if the
    /// adversary's row says that it sees the samples.
    pub fn new(
        adversary: Adversary,
        config: Config,
        group: GroupId,
        roles: Roles,
        secret_key: impl Fn(NodeId) -> [u8; 32],
        echo_sample: impl Fn(NodeId) -> Vec<NodeId>,
    ) -> Self {
        let secret_keys = roles.byzantine().iter().map(|&node| secret_key(node)).collect();
        let leaked = if adversary.sees_echo_samples { roles.nodes() } else { 0 };
        let echo_samples = NodeId::all(leaked).map(echo_sample).collect();
        let row = Adversary::ALL.iter().take_while(|&&row| row != adversary).count();
        Self { row, knowledge: Knowledge { config, group, roles, secret_keys, echo_samples } }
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
    strategy: Box<dyn Strategy>,
    view: View,
}

impl Attacker {
    pub(crate) fn new(AdversarySetup { row, knowledge }: AdversarySetup) -> Self {
        let (adversary, mut view) = (Adversary::ALL[row], View::new(knowledge));
        let strategy = (adversary.strategy)(&mut view);
        Self { behaves: adversary == Adversary::NONE, strategy, view }
    }

    /// Sees a body on its way into the network, and says whether it goes on.
    pub(crate) fn intercept(
        &mut self,
        from: NodeId,
        body: &Body,
        to: impl Iterator<Item = NodeId>,
    ) -> bool {
        if self.behaves {
            return true;
        }
        let (body, view) = (body.message().ok_or(&body.bytes[..]), &mut self.view);
        if view.is_byzantine(from) {
            return self.strategy.on_send(&Sent { from, body, to: &Vec::from_iter(to) }, view);
        }
        let listens = self.strategy.listens_for(body.ok().map(Message::kind));
        if listens || matches!(body, Ok(Message::Subscribe(_))) {
            let to = &Vec::from_iter(to.filter(|&node| view.is_byzantine(node)));
            if let Ok(Message::Subscribe(topic)) = body {
                to.iter().for_each(|&accomplice| view.on_subscribe(from, accomplice, *topic));
            }
            if listens && !to.is_empty() {
                self.strategy.on_receive(&Sent { from, body, to }, view);
            }
        }
        true
    }

    pub(crate) fn take_actions(&mut self) -> Actions {
        std::mem::take(&mut self.view.actions)
    }

    /// The adversary's own frames are never held.
    pub(crate) fn holds<T>(&self, frame: &Frame<T>) -> bool {
        frame.body.maker == Maker::Node
            && frame.body.message().is_some_and(|message| self.view.holds(message, frame.to))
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
