//! What is said on the control channel.

use bytes::Bytes;
use sbr_chaos::proxy;
use sbr_format::NetworkStats;
use sbr_node::testbed::{Census, Clock, MeshCard, ProxyAccess};
use sbr_protocol::{Config, GroupId, NodeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::{ffi::OsString, net::SocketAddr, time::Duration};

#[derive(Serialize, Deserialize)]
pub(crate) enum Access {
    Proxy(ProxyAccess),
    Mesh { muted: bool },
}

/// All that a node is dealt. It does not learn who is Byzantine: behind the proxy, not even itself.
#[derive(Serialize, Deserialize)]
pub(crate) struct NodeSetup {
    pub(crate) node: NodeId,
    pub(crate) config: Config,
    pub(crate) group: GroupId,
    pub(crate) secret_key: [u8; 32],
    pub(crate) sample_seed: [u8; 32],
    /// 32 bytes a node.
    pub(crate) public_keys: Bytes,
    pub(crate) access: Access,
    pub(crate) log: OsString,
    /// A dashboard wants every line of the log.
    pub(crate) watched: bool,
    /// How long log lines may wait in memory.
    pub(crate) flush_after: Duration,
    /// The next broadcast waits for deliveries, so they are reported at once.
    pub(crate) paces_workload: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ToNode {
    Setup(Box<NodeSetup>),
    /// With every node's card, in a mesh.
    Go(Clock, Vec<MeshCard>),
    Census {
        round: u64,
        paused: Vec<NodeId>,
        killed: Vec<NodeId>,
    },
    Broadcast {
        seq: u64,
        payload: Bytes,
        due_us: u64,
    },
    Ping,
    Stop,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum FromNode {
    /// The node is set up, and waits for `Go`.
    Joined(Option<MeshCard>),
    Census(u64, Census),
    /// Its last words: how many messages it has received.
    Stopped(u64),
    /// Whole lines of its log.
    News(Bytes),
    Pong,
    /// It cannot go on. This reaches the user even when the disk that holds its stderr is full.
    Failed(String),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ToProxy {
    Setup(Box<proxy::Setup>),
    Command(proxy::Command),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum FromProxy {
    Listening(SocketAddr),
    Stats(NetworkStats),
    /// How many frames each fault touched, by its id.
    Touched(BTreeMap<u32, u64>),
    /// A line for faults.jsonl, in JSON.
    Log(String),
    Settled(u64),
}
