//! What each process is given: its own keys, and no others.

use crate::control::{Access, NodeSetup, Secret};
use bytes::Bytes;
use sbr_chaos::{OnMesh, Roles, proxy};
use sbr_format::Folder;
use sbr_node::testbed::{LinkKeys, ProxyAccess};
use sbr_protocol::NodeId;
use sbr_scenario::{Rate, Scenario};
use sbr_settings::Experiment;
use std::net::SocketAddr;
use std::time::Duration;

pub(super) struct Dealer<'a> {
    experiment: &'a Experiment,
    folder: &'a Folder,
    watched: bool,
    public_keys: Bytes,
    /// These two come from the run's secret and not its seed, which is printed and shared.
    links: [u8; 16],
    admission: [u8; 32],
}

impl<'a> Dealer<'a> {
    pub(super) fn new(
        experiment: &'a Experiment,
        folder: &'a Folder,
        secret: &Secret,
        watched: bool,
    ) -> Self {
        let scenario = &experiment.scenario;
        let keys = NodeId::all(scenario.config.nodes())
            .flat_map(|node| scenario.signer(node).public_key());
        let links = secret.derive(b"link keys");
        Self {
            experiment,
            folder,
            watched,
            public_keys: keys.collect(),
            links: std::array::from_fn(|at| links[at]),
            admission: secret.derive(b"admission"),
        }
    }

    fn scenario(&self) -> &Scenario {
        &self.experiment.scenario
    }

    fn link_keys(&self, node: NodeId) -> LinkKeys {
        LinkKeys::deal(&self.links, node, self.scenario().config.nodes())
    }

    /// Each flush wakes a node. The wait grows with N, as a wave does, so that flushes fall after
    /// the wave and do not slow it. At `--rate max` there is no after, and they are rarer still.
    fn flush_after(&self) -> Duration {
        let (least_ms, us_per_node) = if self.watched { (100, 300) } else { (250, 600) };
        let flat_out = if self.scenario().rate == Rate::Max { 4 } else { 1 };
        let wait = Duration::from_micros(us_per_node * flat_out) * self.scenario().config.nodes();
        wait.clamp(Duration::from_millis(least_ms), Duration::from_millis(2500))
    }

    pub(super) fn proxy(&self) -> proxy::Setup {
        let (adversary_setup, limit) =
            (self.scenario().adversary_setup(), self.experiment.hold_limit);
        proxy::Setup::new(adversary_setup, |node| self.link_keys(node), self.admission, limit)
    }

    /// Without a `proxy`, the node is dealt into a mesh.
    pub(super) fn node(&self, node: NodeId, roles: &Roles, proxy: Option<SocketAddr>) -> NodeSetup {
        let scenario = self.scenario();
        let (group, token) = (scenario.group(), proxy::token(&self.admission, node));
        let announce = scenario.adversary.is_adaptive();
        let access = match proxy {
            Some(proxy) => {
                Access::Proxy(ProxyAccess::new(proxy, token, group, self.link_keys(node), announce))
            }
            None => Access::Mesh {
                muted: scenario.adversary.on_mesh == OnMesh::Muted && roles.is_byzantine(node),
            },
        };
        NodeSetup {
            node,
            config: scenario.config,
            group,
            secret_key: scenario.secret_key(node),
            sample_seed: scenario.sample_seed(node),
            public_keys: self.public_keys.clone(),
            access,
            log: self.folder.node_log(node).into(),
            watched: self.watched,
            flush_after: self.flush_after(),
            paces_workload: scenario.rate == Rate::Max,
        }
    }
}
