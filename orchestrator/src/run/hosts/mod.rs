//! A run on the hosts of a cluster. An agent on each starts its nodes and runs its switch, and passes
//! their control channels through its one encrypted link to the run.

pub(crate) mod agent;
mod agents;
mod cables;
mod clock_offset;
mod log_shipping;

pub(super) use agents::Agents;

use bytes::Bytes;
use sbr_chaos::Place;
use sbr_cluster::ClusterMember;
use sbr_protocol::NodeId;
use sbr_wire::Clock;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// The first message of a run to an agent.
#[derive(Serialize, Deserialize)]
struct Assignment {
    place: Place,
    members: Vec<ClusterMember>,
    /// The number of nodes in the whole run, and what this host needs for its share.
    nodes: u32,
    needs: super::preflight::HostNeeds,
    public_keys: Bytes,
}

#[derive(Serialize, Deserialize)]
enum ToAgent {
    /// Answer with the time.
    Time,
    Spawn(NodeId),
    Signal(NodeId, i32),
    /// A message with its length, for a node or for the switch.
    Node(NodeId, Bytes),
    Switch(Bytes),
    /// End the processes that are left, and send the rest of the logs.
    Finish,
}

#[derive(Serialize, Deserialize)]
enum FromAgent {
    /// The answer to its [`Assignment`]: its scratch folder.
    Ready(PathBuf),
    /// A clock that started just now.
    Time(Clock),
    Opened(NodeId),
    /// A message without its length, from a node or from the switch.
    Node(NodeId, Bytes),
    Switch(Bytes),
    Closed(NodeId),
    SwitchEnded,
    Ended {
        node: NodeId,
        description: String,
        is_orderly: bool,
    },
    /// The next bytes of a file in `nodes/`.
    File(String, Bytes),
    /// The agent is still sending files. The relay, not the agent, makes this message.
    Shipping,
    Finished,
    /// The agent cannot go on, and why.
    Failed(String),
}

/// A message without its length, since a link between hosts keeps messages apart itself.
fn encode(message: &impl Serialize) -> Bytes {
    sbr_testbed::channel::encode(message).slice(4..)
}
