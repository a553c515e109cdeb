//! Checks, before anything starts, that the machine can hold the run.

use crate::experiment::Experiment;
use crate::sys;
use anyhow::{Context, ensure};
use rustix::process::{Resource, Rlimit, geteuid, getrlimit, setrlimit};
use sbr_node::testbed::wire::MAX_PROCESSES;
use sbr_protocol::limits::{RETAINED, RETAINED_BYTES};

/// Descriptors and processes beside the one for each node: streams, listeners, strangers, threads.
const SPARE: u64 = 96;

pub(crate) fn check_size(nodes: u32) -> anyhow::Result<()> {
    ensure!(
        u64::from(nodes) <= MAX_PROCESSES.into(),
        "{nodes} nodes are above the limit of {MAX_PROCESSES} real processes"
    );
    Ok(())
}

pub(crate) fn check(experiment: &Experiment) -> anyhow::Result<()> {
    check_size(experiment.scenario.config.nodes())?;
    let nodes = u64::from(experiment.scenario.config.nodes());
    raise(Resource::Nofile, nodes + SPARE, "open files", "ulimit -Hn")?;
    if !geteuid().is_root() {
        raise(Resource::Nproc, nodes + SPARE, "processes", "ulimit -Hu")?;
    }
    if let Some(room) = sys::available_processes() {
        let needed = nodes + 8;
        ensure!(
            room >= needed,
            "the run needs {needed} processes, and its control group has room for {room}; raise \
             pids.max (TasksMax under systemd), or lower --nodes"
        );
    }
    let needed = nodes * node_memory(experiment);
    if let Some(available) = sys::available_memory() {
        ensure!(
            needed <= available,
            "the run needs about {} MiB of memory, and {} MiB are available; free some, or lower \
             --nodes, --payload or --broadcasts",
            needed >> 20,
            available >> 20
        );
    }
    Ok(())
}

/// A process with its kernel state, a public and a link key for each peer, and retained payloads.
fn node_memory(experiment: &Experiment) -> u64 {
    let scenario = &experiment.scenario;
    let (payload, kept) = (scenario.payload as u64, scenario.broadcasts.min(RETAINED as u64));
    let retained = (payload * kept).min(RETAINED_BYTES as u64);
    (1 << 20) + 48 * u64::from(scenario.config.nodes()) + retained + 3 * payload
}

/// Lifts the soft limit as far as it goes. Children inherit it.
fn raise(resource: Resource, needed: u64, what: &str, command: &str) -> anyhow::Result<()> {
    let Rlimit { current, maximum } = getrlimit(resource);
    if let Some(hard) = maximum {
        ensure!(
            hard >= needed,
            "the run needs {needed} {what}, and the hard limit is {hard}; raise it (`{command} \
             {needed}` as root, or in /etc/security/limits.conf), or lower --nodes"
        );
    }
    let set = |soft| setrlimit(resource, Rlimit { current: soft, maximum });
    if set(maximum).is_ok() || current.is_none_or(|soft| soft >= needed) {
        return Ok(());
    }
    set(Some(needed)).with_context(|| format!("cannot raise the limit on {what} to {needed}"))
}
