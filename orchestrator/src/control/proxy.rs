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
    /// The same two for a host of programs, with the hold limit.
    SetUpPrograms(Box<sbr_scenario::Scenario>, usize),
    Programs(sbr_program::HostCommand),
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
    Handled(u64),
    /// The news of a host of programs, in JSON.
    Programs(String),
}

impl FromProxy {
    pub(crate) fn of(output: proxy::Output) -> Self {
        match output {
            proxy::Output::Stats(stats) => Self::Stats(stats),
            proxy::Output::Touched(frames) => Self::Touched(frames),
            proxy::Output::Handled(frames) => Self::Handled(frames),
            proxy::Output::Log(entry) => {
                Self::Log(serde_json::to_string(&entry).unwrap_or_default())
            }
            proxy::Output::Settled(ticket) => Self::Settled(ticket),
        }
    }
}
