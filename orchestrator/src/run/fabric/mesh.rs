//! The fabric in which nodes link to each other directly.
//!
//! No one process sees all traffic. To find that it is quiet, the run asks every running node for a
//! census of its links, until two rounds in a row agree and show every message handled.

use super::{Fabric, Needs};
use crate::run::live_run::LiveRun;
use crate::sys;
use anyhow::ensure;
use sbr_chaos::OnMesh;
use sbr_protocol::{NodeId, Sampling};
use sbr_scenario::Order;
use sbr_settings::Experiment;
use sbr_testbed::{Access, Census, FromNode, MeshAddress, ToNode};
use sbr_wire::Clock;
use std::collections::BTreeMap;

/// The memory of one end of a link, in the kernel and in its node.
const SOCKET_MEMORY: u64 = 10 << 10;

/// A round wakes every node, and takes time from the handshakes. So the next round waits one more
/// tick for every `PENDING_PER_TICK` link ends still to be made, up to `MOST_TICKS`.
const PENDING_PER_TICK: u64 = 2000;
const MOST_TICKS: u64 = 30;

#[derive(Default)]
pub(super) struct MeshFabric {
    addresses: BTreeMap<NodeId, MeshAddress>,
    /// The ticket of an `Order::Settle` that has not been answered.
    ticket: Option<u64>,
    round: u64,
    unanswered: usize,
    sum: Census,
    previous: Option<Census>,
    /// The ticks since the last round began.
    ticks: u64,
}

/// How many pairs of nodes are expected to be linked.
fn connections(experiment: &Experiment) -> u64 {
    let config = &experiment.scenario.config;
    let nodes = f64::from(config.nodes());
    let unlinked = match config.protocol().spec().quorums() {
        Some(_) => 0.0,
        // Any node may be in some broadcast's sample.
        None if config.sampling() == Sampling::Fresh => 0.0,
        None => (1.0 - 1.0 / nodes).powf(2.0 * f64::from(config.params().total())),
    };
    (nodes * (nodes - 1.0) / 2.0 * (1.0 - unlinked)).round() as u64
}

impl Fabric for MeshFabric {
    fn needs(&self, experiment: &Experiment) -> Needs {
        let connections = connections(experiment);
        let note = format!("making about {connections} connections, each with a Noise handshake");
        Needs {
            // Both of a pair may dial before one connection is dropped.
            files: experiment.scenario.config.nodes().into(),
            memory: 2 * connections * SOCKET_MEMORY,
            linking_seconds: connections as f64 / 200.0,
            note: (connections > 0).then_some(note),
        }
    }

    fn check_limits(&self, experiment: &Experiment) -> anyhow::Result<()> {
        let sockets = 2 * connections(experiment);
        // A port is taken by each listener. Calls to different listeners share the rest.
        let ports = 2 * u64::from(experiment.scenario.config.nodes());
        let needs = [
            (sockets, "sockets", "fs.file-max", sys::available_files()),
            (sockets, "watched sockets", "fs.epoll.max_user_watches", sys::watchable_files()),
            (ports, "ports", "net.ipv4.ip_local_port_range", sys::local_ports()),
        ];
        for (needed, what, setting, room) in needs {
            let room = room.unwrap_or(u64::MAX);
            ensure!(
                needed <= room,
                "the mesh needs about {needed} {what}, and the system has room for {room}; raise \
                 {setting} with sysctl, lower --nodes, or use --net proxy"
            );
        }
        Ok(())
    }

    fn access(&self, node: NodeId, run: &LiveRun) -> Option<Access> {
        let silent = run.experiment.scenario.adversary.on_mesh == OnMesh::Muted;
        Some(Access::Mesh { muted: silent && run.roles.is_byzantine(node) })
    }

    fn on_node_message(&mut self, node: NodeId, message: &FromNode, run: &mut LiveRun) {
        match *message {
            FromNode::Joined(Some(address)) => drop(self.addresses.insert(node, address)),
            FromNode::Census(round, census) if round == self.round && self.unanswered > 0 => {
                self.sum += census;
                self.unanswered -= 1;
                self.end_round_if_answered(run);
            }
            FromNode::Stopped(received) => run.outcome.network.forwarded += received,
            _ => {}
        }
    }

    fn start(&mut self, _: Clock, _: &LiveRun) -> Vec<MeshAddress> {
        std::mem::take(&mut self.addresses).into_values().collect()
    }

    /// Starts a census on `Settle`. An earlier round is given up: it may wait for a stopped node.
    fn obey(&mut self, order: Order, run: &mut LiveRun) -> Option<Order> {
        let Order::Settle(ticket) = order else { return Some(order) };
        (self.ticket, self.previous) = (Some(ticket), None);
        self.begin_round(run);
        None
    }

    /// After a round that did not balance, the next waits for a tick, and leaves the nodes to work.
    fn on_tick(&mut self, run: &mut LiveRun) {
        self.ticks += 1;
        let is_due = self.ticks > (self.sum.pending() / PENDING_PER_TICK).min(MOST_TICKS);
        if self.ticket.is_some() && self.unanswered == 0 && is_due {
            self.begin_round(run);
        }
    }
}

impl MeshFabric {
    fn begin_round(&mut self, run: &mut LiveRun) {
        let (killed, alive): (Vec<_>, Vec<_>) =
            NodeId::all(run.roles.nodes()).partition(|&node| run.conductor.is_killed(node));
        let (paused, running): (Vec<_>, Vec<_>) =
            alive.into_iter().partition(|node| run.paused.contains(node));
        (self.round, self.unanswered, self.sum) =
            (self.round + 1, running.len(), Census::default());
        self.ticks = 0;
        let question = ToNode::Census { round: self.round, paused, killed };
        running.iter().for_each(|&node| run.tell(node, &question));
        self.end_round_if_answered(run);
    }

    fn end_round_if_answered(&mut self, run: &mut LiveRun) {
        if self.unanswered > 0 {
            return;
        }
        let unchanged = self.previous.replace(self.sum) == Some(self.sum);
        if self.sum.is_balanced() {
            match self.ticket.take_if(|_| unchanged) {
                Some(ticket) => run.conductor.on_settled(run.now(), ticket),
                None => self.begin_round(run),
            }
        }
    }
}
