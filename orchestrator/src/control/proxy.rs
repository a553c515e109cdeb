//! What a run and its proxy say to each other.

use sbr_chaos::proxy;
use sbr_format::NetworkStats;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, net::SocketAddr};

#[derive(Serialize, Deserialize)]
pub(crate) enum ToProxy {
    Setup(Box<proxy::Setup>),
    Command(proxy::Command),
    /// The same two on the virtual clock.
    SetUpLockstep(Box<proxy::Setup>),
    Turn(sbr_scenario::TurnCommand),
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
    Turn(sbr_scenario::Turn),
    Alive,
    Failed(String),
}
