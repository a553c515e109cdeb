//! What each node is given when it starts: its own secret key, and no other.

use sbr_format::{Folder, Traffic};
use sbr_protocol::NodeId;
use sbr_scenario::{Rate, Scenario};
use sbr_testbed::{Access, NodeSetup};
use std::time::Duration;

/// What each host's [`PublicKeyFile`](sbr_testbed::PublicKeyFile) holds.
pub(super) fn public_keys(scenario: &Scenario) -> Vec<u8> {
    let nodes = NodeId::all(scenario.config.nodes());
    nodes.flat_map(|node| scenario.signer(node).public_key()).collect()
}

pub(super) struct NodeSetups<'a> {
    scenario: &'a Scenario,
    roles: sbr_chaos::Roles,
    folder: &'a Folder,
    watched: bool,
    /// Whether the next broadcast waits for the nodes to report their deliveries.
    paces_workload: bool,
}

impl<'a> NodeSetups<'a> {
    pub(super) fn new(
        experiment: &'a sbr_settings::Experiment,
        folder: &'a Folder,
        watched: bool,
    ) -> Self {
        let scenario = &experiment.scenario;
        let paces_workload =
            scenario.rate == Rate::Max && experiment.clock == sbr_format::ClockKind::Wall;
        Self { scenario, roles: scenario.roles(), folder, watched, paces_workload }
    }

    /// How long a node may buffer its log. Each flush wakes the node, so the wait grows with N, as
    /// a broadcast's time does, to fall between broadcasts. `--rate max` has no such gaps, and
    /// waits longer.
    fn flush_after(&self) -> Duration {
        let (least_ms, us_per_node) = if self.watched { (100, 300) } else { (250, 600) };
        let flat_out = if self.scenario.rate == Rate::Max { 4 } else { 1 };
        let wait = Duration::from_micros(us_per_node * flat_out) * self.scenario.config.nodes();
        wait.clamp(Duration::from_millis(least_ms), Duration::from_millis(2500))
    }

    /// One node's set-up. A node on another host keeps its files in that host's `scratch` folder.
    pub(super) fn of(
        &self,
        node: NodeId,
        scratch: Option<&Folder>,
        access: Access,
        earlier: Option<Traffic>,
    ) -> NodeSetup {
        let (scenario, folder) = (self.scenario, scratch.unwrap_or(self.folder));
        NodeSetup {
            node,
            config: scenario.config,
            group: scenario.group(),
            secret_key: scenario.secret_key(node),
            sample_seed: scenario.sample_seed(node),
            public_keys: folder.public_keys().into(),
            access,
            transfer: scenario.transfer_of(self.roles.is_byzantine(node)),
            keep: scenario.keep,
            store: folder.node_store(node).into(),
            earlier,
            log: folder.node_log(node).into(),
            watched: self.watched,
            flush_after: self.flush_after(),
            paces_workload: self.paces_workload,
        }
    }
}
