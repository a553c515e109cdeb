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
    /// The wall clock, which starts when all nodes have joined.
    pub(super) clock: Option<Clock>,
    /// On the virtual clock, where the conductor and the network stand.
    pub(super) turns: Option<Turns>,
    /// Empty for a run on this machine.
    pub(super) hosts: Vec<super::hosts::HostSite>,
    pub(super) outcome: Outcome,
}

/// The conductor's side of a run on the virtual clock.
#[derive(Default)]
pub(super) struct Turns {
    pub(super) now: Moment,
    /// Whether it is the network's turn.
    pub(super) is_waiting: bool,
    /// Whether nothing has happened at `now` yet.
    pub(super) is_fresh: bool,
    pub(super) pace: sbr_lockstep::Pace,
}

impl LiveRun<'_> {
    /// The time on the logs' clock.
    pub(super) fn now(&self) -> Moment {
        self.turns.as_ref().map_or_else(|| self.wall_time(), |turns| turns.now)
    }

    /// The proxy, or the switch of each host.
    pub(super) fn switches(&self) -> Vec<Peer> {
        if self.hosts.is_empty() {
            vec![Peer::Proxy]
        } else {
            (0..self.hosts.len() as u32).map(Peer::Switch).collect()
        }
    }

    /// The number of the host on which a process runs, unless it is this machine.
    pub(super) fn host_of(&self, peer: Peer) -> Option<u32> {
        match peer {
            Peer::Node(node) => node.get().checked_rem(self.hosts.len() as u32),
            Peer::Switch(host) => Some(host),
            Peer::Proxy | Peer::Operator => None,
        }
    }

    pub(super) fn site_of(&self, peer: Peer) -> Option<&super::hosts::HostSite> {
        self.hosts.get(self.host_of(peer)? as usize)
    }

    /// The run's clock, as a process must read it from its own host's.
    pub(super) fn clock_for(&self, peer: Peer, clock: Clock) -> Clock {
        clock.for_host(self.site_of(peer).map_or(0, |site| site.ahead))
    }

    /// Notes how many frames a host's switch has handled.
    pub(super) fn on_handled(&mut self, switch: Peer, frames: u64) {
        self.outcome.hosts.resize_with(self.hosts.len(), Default::default);
        self.host_of(switch)
            .into_iter()
            .for_each(|host| self.outcome.hosts[host as usize].frames = Some(frames));
    }

    pub(super) fn wall_time(&self) -> Moment {
        self.clock.map_or(Moment::ZERO, |clock| clock.now())
    }

    /// Whether the run has got to its end, and was not cut short.
    pub(super) fn is_complete(&self) -> bool {
        self.outcome.end.is_complete()
    }

    pub(super) fn on_turn(
        &mut self,
        sbr_scenario::Turn { now, is_fresh, news }: sbr_scenario::Turn,
    ) {
        news.into_iter().for_each(|news| self.conductor.hear(news));
        if let Some(turns) = &mut self.turns {
            (turns.now, turns.is_fresh, turns.is_waiting) = (now, is_fresh, false);
        }
    }

    /// Says whether the switch is connected.
    pub(super) fn tell_switch(
        &self,
        switch: Peer,
        message: &crate::control::proxy::ToProxy,
    ) -> bool {
        self.connections.get(&switch).inspect(|connection| connection.send(message)).is_some()
    }

    /// Tells every switch, and says whether any is connected.
    pub(super) fn tell_switches(&self, message: &crate::control::proxy::ToProxy) -> bool {
        self.switches().into_iter().filter(|&switch| self.tell_switch(switch, message)).count() > 0
    }

    pub(super) fn tell(&self, node: NodeId, message: &ToNode) {
        self.connections.get(&Peer::Node(node)).inspect(|connection| connection.send(message));
    }
}
