//! The part of a live run that the supervisor shares with its fabric.

use super::control_server::Connection;
use crate::control::{Peer, Secret};
use sbr_chaos::Roles;
use sbr_format::{Moment, Outcome};
use sbr_protocol::NodeId;
use sbr_scenario::Conductor;
use sbr_settings::Experiment;
use sbr_testbed::ToNode;
use sbr_wire::Clock;
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct LiveRun<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) secret: Secret,
    pub(super) roles: Roles,
    pub(super) conductor: Conductor,
    pub(super) connections: BTreeMap<Peer, Connection>,
    pub(super) paused: BTreeSet<NodeId>,
    /// The logs' clock, which starts when all nodes have joined.
    pub(super) clock: Option<Clock>,
    pub(super) outcome: Outcome,
}

impl LiveRun<'_> {
    pub(super) fn now(&self) -> Moment {
        self.clock.map_or(Moment::ZERO, |clock| clock.now())
    }

    pub(super) fn tell(&self, node: NodeId, message: &ToNode) {
        self.connections.get(&Peer::Node(node)).inspect(|connection| connection.send(message));
    }
}
