//! What a run and its nodes say to each other.

use crate::{MeshAddress, ProxyAccess};
use bytes::Bytes;
use sbr_format::{Moment, Traffic};
use sbr_node::internal::Census;
use sbr_protocol::{BroadcastId, Config, GroupId, NodeId};
use sbr_wire::{Clock, LinkKeys};
use serde::{Deserialize, Serialize};
use std::{ffi::OsString, time::Duration};

/// How a node reaches its peers. In a mesh, no proxy withholds a silent node's messages, so that
/// node is `muted`: it accepts links and reads, and sends nothing.
#[derive(Serialize, Deserialize)]
pub enum Access {
    Proxy(ProxyAccess),
    /// Through a proxy that also owns the clock.
    Lockstep(ProxyAccess),
    Mesh {
        muted: bool,
    },
}

/// All that a node is given. It does not learn which other nodes are Byzantine.
#[derive(Serialize, Deserialize)]
pub struct NodeSetup {
    pub node: NodeId,
    pub config: Config,
    pub group: GroupId,
    pub secret_key: [u8; 32],
    pub sample_seed: [u8; 32],
    /// Where its host's [`PublicKeyFile`](crate::PublicKeyFile) is.
    pub public_keys: OsString,
    pub access: Access,
    pub transfer: sbr_protocol::Transfer,
    /// The most bytes that its store keeps.
    pub keep: u64,
    /// Where its store goes if it needs a file.
    pub store: OsString,
    /// After a restart, the node's totals so far. It then goes on with its store and its log.
    pub earlier: Option<Traffic>,
    pub log: OsString,
    /// Whether a dashboard watches, and so needs every line of the log.
    pub watched: bool,
    /// How long log lines may wait in memory.
    pub flush_after: Duration,
    /// Whether to report deliveries at once, because the next broadcast waits for them.
    pub paces_workload: bool,
}

#[derive(Serialize, Deserialize)]
pub enum ToNode {
    Setup(Box<NodeSetup>),
    /// Start, on this clock. In a mesh, the list has every node's address.
    Go(Clock, Vec<MeshAddress>),
    Census {
        round: u64,
        paused: Vec<NodeId>,
        killed: Vec<NodeId>,
    },
    Broadcast {
        seq: u64,
        payload: Bytes,
        due: Moment,
    },
    /// The answer to `WantKeys`.
    Keys(Box<LinkKeys>),
    Ping,
    /// Save the store and the log, and wait to be killed.
    Crash,
    Stop,
}

#[derive(Serialize, Deserialize)]
pub enum FromNode {
    /// The node is set up, and waits for `Go`.
    Joined(Option<MeshAddress>),
    Census(u64, Census),
    /// The node's last message, with the number of protocol messages that it has received.
    Stopped(u64),
    /// The answer to `Crash`, with the node's totals. It does nothing more.
    Saved(Traffic),
    News(NodeNews),
    /// Asks for link keys for all nodes. After a cut connection or a restart, the node may have to
    /// catch up with any of them.
    WantKeys,
    Pong,
    /// The node cannot go on, and why. This reaches the user even if the disk with its stderr is full.
    Failed(String),
}

/// What a node has done since it last sent news.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct NodeNews {
    pub broadcasts: Vec<BroadcastId>,
    pub deliveries: Vec<BroadcastId>,
    /// Whole lines of its log, if a dashboard watches.
    pub lines: Vec<u8>,
}
