//! How Byzantine nodes that run a program misbehave, given that sbr cannot read its messages.
//!
//! Under `equivocate` a Byzantine node is two replicas with one name, as in "Twins: BFT Systems Made
//! Robust" by Bano and others. The correct nodes form two camps. Each twin hears and is heard by one
//! camp, and by the other Byzantine nodes' twins of that camp.

use sbr_chaos::{OnProgram, Roles};
use sbr_protocol::NodeId;
use sbr_replica::Replica;
use sbr_scenario::Scenario;

pub(crate) struct Twins {
    behaviour: OnProgram,
    roles: Roles,
    /// For each correct node, the twin that it talks to. Empty if there are no twins.
    camps: Vec<u8>,
}

impl Twins {
    pub(crate) fn new(scenario: &Scenario, roles: Roles) -> Self {
        // A built-in protocol's adversary is a part of the network.
        let behaviour = match scenario.program {
            Some(_) => scenario.adversary.on_program,
            None => OnProgram::Honest,
        };
        let mut twins = Self { behaviour, roles, camps: Vec::new() };
        if twins.exist() {
            twins.regroup(scenario, 0);
        }
        twins
    }

    pub(crate) fn exist(&self) -> bool {
        self.behaviour == OnProgram::Twins
    }

    /// Draws the camps for the run's broadcast number `index`.
    pub(crate) fn regroup(&mut self, scenario: &Scenario, index: u64) {
        self.camps = scenario.camps(&self.roles, index);
    }

    fn count(&self, node: NodeId) -> u8 {
        1 + u8::from(self.exist() && self.roles.is_byzantine(node))
    }

    /// The replicas of a node.
    pub(crate) fn of(&self, node: NodeId) -> impl ExactSizeIterator<Item = Replica> + use<> {
        (0..self.count(node)).map(move |twin| Replica { node, twin })
    }

    /// Whether a line from `from` to `to` enters the network, or is suppressed.
    pub(crate) fn may_speak(&self, from: Replica, to: NodeId) -> bool {
        match self.behaviour {
            _ if !self.roles.is_byzantine(from.node) => true,
            OnProgram::Honest => true,
            OnProgram::Twins => self.roles.is_byzantine(to) || self.camps[to.index()] == from.twin,
            OnProgram::Silent | OnProgram::Refused => false,
        }
    }

    /// The replica of `to` that hears `from`.
    pub(crate) fn hearer(&self, from: Replica, to: NodeId) -> Replica {
        let twin = match (self.count(from.node), self.count(to)) {
            (_, 1) => 0,
            (1, _) => self.camps[from.node.index()],
            _ => from.twin,
        };
        Replica { node: to, twin }
    }
}
