//! The proxy: a switch that drives a [`Network`](crate::Network) on TCP, one connection a node.
//!
//! It runs on one thread and never blocks on a node. It also detects when the network is quiet.
//! A node is idle once it reports that it has handled every packet written to it. That report comes
//! after all that those packets made the node send, on the same connection. So when all nodes are
//! idle and the network is empty, nothing is in flight.

mod fast_path;
mod listener;
mod port;
mod switch;
mod windows;

pub use switch::Proxy;
pub use windows::{Lost, Reaction, Windows};

use crate::AdversarySetup;
use sbr_format::trace::TracePlan;
use sbr_protocol::NodeId;
use sbr_wire::LinkKeys;
use serde::{Deserialize, Serialize};

/// All that the proxy is given.
#[derive(Clone, Serialize, Deserialize)]
pub struct ProxySetup {
    adversary: AdversarySetup,
    link_keys: Vec<LinkKeys>,
    admission: [u8; 32],
    hold_limit: usize,
    trace: Option<TracePlan>,
}

impl ProxySetup {
    /// `link_keys` is asked only for Byzantine nodes' keys. Nodes get in with a [`token`] made from
    /// `admission`. Frames in flight may take `hold_limit` bytes.
    pub fn new(
        adversary: AdversarySetup,
        link_keys: impl Fn(NodeId) -> LinkKeys,
        admission: [u8; 32],
        hold_limit: usize,
    ) -> Self {
        let link_keys = adversary.roles().byzantine().iter().map(|&node| link_keys(node)).collect();
        Self { adversary, link_keys, admission, hold_limit, trace: None }
    }

    /// The set-up of a switch on any host but the first. It has none of the adversary's keys.
    pub fn for_other_hosts(
        adversary: &AdversarySetup,
        admission: [u8; 32],
        hold_limit: usize,
    ) -> Self {
        Self {
            adversary: adversary.for_other_hosts(),
            link_keys: Vec::new(),
            admission,
            hold_limit,
            trace: None,
        }
    }

    /// Has the switch report the rows of a trace, if there is a plan for one.
    #[must_use]
    pub fn trace(self, trace: Option<TracePlan>) -> Self {
        Self { trace, ..self }
    }

    pub fn roles(&self) -> &crate::Roles {
        self.adversary.roles()
    }
}

/// What admits one node to the proxy.
pub fn token(admission: &[u8; 32], node: NodeId) -> [u8; 32] {
    blake3::keyed_hash(admission, &node.get().to_be_bytes()).into()
}
