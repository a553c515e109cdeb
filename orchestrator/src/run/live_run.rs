//! The part of a live run that the supervisor shares with its fabric.

use super::control_server::Connection;
use crate::control::{Peer, Secret};
use sbr_chaos::Roles;
use sbr_format::{Folder, Moment, Outcome};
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
    /// The wall clock, which starts when all nodes have joined.
    pub(super) clock: Option<Clock>,
    /// On the virtual clock, where the conductor and the network stand.
    pub(super) turns: Option<Turns>,
    /// Empty for a run on this machine.
    pub(super) hosts: Vec<HostSite>,
    /// Where each switch listens for node processes, on its own host.
    pub(super) switch_addresses: BTreeMap<Peer, std::net::SocketAddr>,
    /// Whether a switch runs as a thread of this process, and has not stopped.
    pub(super) has_own_switch: bool,
    pub(super) outcome: Outcome,
}

/// What the supervisor knows of a host.
#[derive(Clone)]
pub(super) struct HostSite {
    pub(super) name: String,
    /// Its scratch folder, which has the layout of a results folder.
    pub(super) folder: Folder,
    /// By how many microseconds its clock is ahead of this machine's.
    pub(super) ahead: i64,
}

/// The conductor's side of a run on the virtual clock.
#[derive(Default)]
pub(super) struct Turns {
    pub(super) now: Moment,
    /// Whether it is the network's turn.
    pub(super) is_waiting: bool,
    /// Whether nothing has happened at `now` yet.
    pub(super) is_fresh: bool,
    pub(super) pace: sbr_testbed::Pace,
}

impl LiveRun<'_> {
    /// The time on the logs' clock.
    pub(super) fn now(&self) -> Moment {
        self.turns.as_ref().map_or_else(|| self.wall_time(), |turns| turns.now)
    }

    /// Whether the nodes are a user's programs, which their switch starts and signals.
    pub(super) fn has_programs(&self) -> bool {
        self.experiment.scenario.program.is_some()
    }

    /// The proxy, or the switch of each host.
    pub(super) fn switches(&self) -> impl Iterator<Item = Peer> + use<> {
        let on_hosts = (0..self.hosts.len() as u32).map(Peer::Switch);
        self.hosts.is_empty().then_some(Peer::Proxy).into_iter().chain(on_hosts)
    }

    /// The number of the host on which a process runs, unless it is this machine.
    pub(super) fn host_of(&self, peer: Peer) -> Option<u32> {
        match peer {
            Peer::Node(node) => node.get().checked_rem(self.hosts.len() as u32),
            Peer::Switch(host) => Some(host),
            Peer::Proxy | Peer::Operator => None,
        }
    }

    pub(super) fn site_of(&self, peer: Peer) -> Option<&HostSite> {
        self.hosts.get(self.host_of(peer)? as usize)
    }

    /// The run's clock, as a process must read it from its own host's.
    pub(super) fn clock_for(&self, peer: Peer, clock: Clock) -> Clock {
        clock.for_host(self.site_of(peer).map_or(0, |site| site.ahead))
    }

    pub(super) fn wall_time(&self) -> Moment {
        self.clock.map_or(Moment::ZERO, |clock| clock.now())
    }

    /// Sends a process a message, if it is connected.
    pub(super) fn tell_peer(&self, peer: Peer, message: &impl serde::Serialize) {
        self.connections.get(&peer).inspect(|connection| connection.send(message));
    }

    pub(super) fn tell(&self, node: NodeId, message: &ToNode) {
        self.tell_peer(Peer::Node(node), message);
    }
}
