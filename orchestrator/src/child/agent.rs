//! `sbr agent KEY`: what srun starts on each host.

use crate::control::Job;
use crate::sys;
use anyhow::Context;
use sbr_cluster::{Agent, Grant};

pub(super) fn serve() -> anyhow::Result<()> {
    let key = std::env::args_os().nth(2).context("`sbr agent` is started by --hosts")?;
    let usable = Grant { cores: sys::cores(), memory: sys::available_memory().unwrap_or(u64::MAX) };
    let (agent, mut link) = Agent::accept(&key.to_string_lossy(), usable)?;
    match link.receive_value::<Job>().context("sbr gave this agent no job")? {
        Job::Run => crate::run::hosts::agent::serve(agent, link),
        Job::Trials => crate::farm::worker::serve(link),
    }
}
