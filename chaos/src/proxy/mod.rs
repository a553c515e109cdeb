//! The proxy: a switch that drives a [`Network`](crate::Network) on TCP, one connection a node.
//!
//! It runs on one thread and never blocks on a node. It also counts the quiet: a node is idle once it
//! reports having handled every packet written to it, and since that report follows on the same
//! connection all that those packets caused, idle nodes and an empty network mean nothing is in flight.

mod door;
mod express;
mod port;
mod switch;

pub use switch::{Proxy, Remote};

use crate::{Conspiracy, Fault};
use sbr_format::{FaultEntry, NetworkStats};
use sbr_node::testbed::{Clock, LinkKeys};
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// All that the proxy is given.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    conspiracy: Conspiracy,
    link_keys: Vec<LinkKeys>,
    admission: [u8; 32],
    hold_limit: usize,
}

impl Setup {
    /// `link_keys` is asked only for Byzantine nodes' keys. Nodes get in with a [`token`] made from
    /// `admission`. Frames in flight may take `hold_limit` bytes.
    pub fn new(
        conspiracy: Conspiracy,
        link_keys: impl Fn(NodeId) -> LinkKeys,
        admission: [u8; 32],
        hold_limit: usize,
    ) -> Self {
        let link_keys = conspiracy.roles.byzantine().iter().map(|&node| link_keys(node)).collect();
        Self { conspiracy, link_keys, admission, hold_limit }
    }
}

/// What admits one node to the proxy.
pub fn token(admission: &[u8; 32], node: NodeId) -> [u8; 32] {
    blake3::keyed_hash(admission, &node.get().to_be_bytes()).into()
}

/// What the proxy is told.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Start forwarding, by this clock. Faults that came before it catch the very first frame.
    Go(Clock),
    /// Put a fault in force under this id.
    StartFault(u32, Box<Fault>),
    /// End it.
    EndFault(u32),
    /// Answer with this ticket once nothing moves, though faults may still hold frames.
    Settle(u64),
    /// Give the last counts, and return.
    Stop,
}

/// What the proxy tells.
#[derive(Debug)]
#[non_exhaustive]
pub enum Report {
    /// The counts, ten times a second and at the end.
    Stats(NetworkStats),
    /// At the end: how many frames each fault touched, by its id.
    Touched(BTreeMap<u32, u64>),
    /// A line for faults.jsonl.
    Log(FaultEntry),
    /// The answer to [`Command::Settle`].
    Settled(u64),
}
