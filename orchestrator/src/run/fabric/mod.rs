//! A fabric carries the frames of a run of real processes, and can tell when none is in flight.
//!
//! To add one, implement [`Fabric`] and give it a [`Net`]. The `Net` says which faults and
//! adversaries it can carry, since settings are refused before any run exists.

mod mesh;
mod switched;

use super::control_server::Incoming;
use super::live_run::LiveRun;
use crate::control::Peer;
use sbr_chaos::switch::SwitchCommand;
use sbr_format::Folder;
use sbr_protocol::NodeId;
use sbr_scenario::Order;
use sbr_settings::{Experiment, Net};
use sbr_testbed::{Access, FromNode, MeshAddress};
use sbr_wire::Clock;
use tokio::sync::mpsc::Sender;

pub(super) fn of(experiment: &Experiment) -> Box<dyn Fabric> {
    match experiment.net {
        Net::Proxy => Box::<switched::Switched>::default(),
        Net::Mesh => Box::<mesh::MeshFabric>::default(),
    }
}

/// What a fabric takes, beyond a process and a control connection for each node.
#[derive(Default)]
pub(super) struct Needs {
    /// Open files in one process.
    pub(super) files: u64,
    /// Bytes of memory in all.
    pub(super) memory: u64,
    /// A generous time to make the links.
    pub(super) linking_seconds: f64,
    /// Tells the user what that time is spent on.
    pub(super) note: Option<String>,
}

/// Carries a run's frames. The methods are in the order of their calls, and by default do nothing.
#[allow(unused_variables, reason = "the names document the methods")]
pub(super) trait Fabric {
    fn needs(&self, experiment: &Experiment) -> Needs {
        Needs::default()
    }

    /// Refuses a run that would exceed a system limit which is particular to this fabric.
    fn check_limits(&self, experiment: &Experiment) -> anyhow::Result<()> {
        Ok(())
    }

    /// Starts what must run before the nodes, whose reports go to `inbox`. If that is a process, this
    /// only names it, for the supervisor to launch.
    fn open(
        &mut self,
        run: &mut LiveRun,
        folder: &Folder,
        inbox: &Sender<Incoming>,
    ) -> anyhow::Result<Option<Peer>> {
        Ok(None)
    }

    /// A switch has connected.
    fn on_connected(&mut self, switch: Peer, run: &LiveRun) {}

    /// Whether the nodes can start.
    fn is_ready(&self, run: &LiveRun) -> bool {
        true
    }

    /// How this node reaches its peers, once the fabric is ready.
    fn access(&self, node: NodeId, run: &LiveRun) -> Option<Access>;

    /// Sees each message of a node, before the supervisor does.
    fn on_node_message(&mut self, node: NodeId, message: &FromNode, run: &mut LiveRun) {}

    /// Starts to carry frames. Gives the nodes' addresses, if they dial each other.
    fn start(&mut self, clock: Clock, run: &LiveRun) -> Vec<MeshAddress>;

    /// Carries out an order, or returns it if it is the supervisor's. Every fabric takes
    /// [`Order::Settle`], and hands the ticket to the conductor once no frame is in flight.
    fn obey(&mut self, order: Order, run: &mut LiveRun) -> Option<Order>;

    /// Tells every switch. On the virtual clock this takes the place of `obey`.
    fn command(&mut self, command: SwitchCommand, run: &LiveRun) {}

    fn on_tick(&mut self, run: &mut LiveRun) {}

    /// All nodes have ended. This may be called again, until the fabric's process has ended too.
    fn stop(&mut self, run: &LiveRun) {}
}
