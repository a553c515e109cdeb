//! Checks, before anything starts, that the machine can hold the run.

use super::{fabric, link_keys};
use crate::sys;
use anyhow::{Context, ensure};
use rustix::process::{Resource, Rlimit, geteuid, getrlimit, setrlimit};
use sbr_cluster::Cluster;
use sbr_protocol::erasure::Code;
use sbr_protocol::limits::{RETAINED, RETAINED_BYTES};
use sbr_settings::{Experiment, Net};
use sbr_wire::MAX_PROCESSES;

/// The descriptors needed beyond one for each node: streams, listeners and unknown callers.
const SPARE: u64 = 96;

/// Threads beside the one of each node: the proxy's, the dashboard's, the load meter's, the
/// spawner's, and the run's own if a sweep starts it.
const OTHER_THREADS: u64 = 8;

pub(crate) fn check_size(nodes: u32) -> anyhow::Result<()> {
    ensure!(
        u64::from(nodes) <= MAX_PROCESSES.into(),
        "{nodes} nodes are above the limit of {MAX_PROCESSES} real processes"
    );
    Ok(())
}

pub(crate) fn check(experiment: &Experiment) -> anyhow::Result<()> {
    check_size(experiment.scenario.config.nodes())?;
    check_adversary_keys(experiment)?;
    if experiment.hosts.is_some() {
        // The hosts are checked once Slurm has given them.
        return Ok(());
    }
    if experiment.scenario.program.is_some() {
        return check_programs(&experiment.scenario, false);
    }
    let nodes = u64::from(experiment.scenario.config.nodes());
    let fabric = fabric::of(experiment);
    fabric.check_limits(experiment)?;
    let needs = fabric.needs(experiment);
    let own = needs_of_host(experiment, nodes as u32);
    check_host(HostNeeds {
        files: own.files + needs.files,
        memory: own.memory + needs.memory,
        ..own
    })
}

/// The bytes of link keys that the proxy, or the first host's switch, is dealt.
fn adversary_keys(experiment: &Experiment) -> u64 {
    let has_proxy = experiment.net == Net::Proxy && experiment.scenario.program.is_none();
    if has_proxy { link_keys::memory_of_adversary(&experiment.scenario) } else { 0 }
}

/// Refuses keys too large for the one message that carries them: 1 GiB between hosts, 4 GiB within one.
fn check_adversary_keys(experiment: &Experiment) -> anyhow::Result<()> {
    let most_mb = if experiment.hosts.is_some() { 1000 } else { 4000 };
    let needed_mb = adversary_keys(experiment).div_ceil(1_000_000);
    ensure!(
        needed_mb <= most_mb,
        "the Byzantine nodes' link keys take {needed_mb} MB, above the limit of {most_mb} MB; lower \
         --nodes or --byzantine"
    );
    Ok(())
}

/// What some of a run's nodes take from the host that runs them.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct HostNeeds {
    /// Open files in one process.
    files: u64,
    processes: u64,
    memory: u64,
}

pub(super) fn needs_of_host(experiment: &Experiment, nodes: u32) -> HostNeeds {
    let (scenario, nodes) = (&experiment.scenario, u64::from(nodes));
    if scenario.program.is_some() {
        return needs_of_programs(nodes + nodes.min(scenario.byzantine.into()));
    }
    // An agent has a node's control channel and its connection to the switch.
    let files = nodes * if experiment.hosts.is_some() { 2 } else { 1 };
    let memory = nodes * node_memory(experiment) + adversary_keys(experiment);
    HostNeeds { files, processes: nodes, memory }
}

/// Each program takes two processes, itself and the shell that leads its group, and four pipes: its
/// standard streams and one to that shell. Its memory is unknown, and not counted.
fn needs_of_programs(programs: u64) -> HostNeeds {
    HostNeeds { files: 4 * programs, processes: 2 * programs, memory: 0 }
}

/// Refuses a run whose share of nodes does not fit into the memory that some host gave.
pub(super) fn check_grants(needs: HostNeeds, cluster: &Cluster) -> anyhow::Result<()> {
    for (member, grant) in cluster.members().iter().zip(cluster.grants()) {
        ensure!(
            needs.memory <= grant.memory,
            "the run needs about {} MiB of memory on each host, and {} gave {} MiB; {}, raise \
             --hosts, or lower --nodes, --payload or --broadcasts",
            needs.memory >> 20,
            member.name,
            grant.memory >> 20,
            cluster.way_to_more_memory()
        );
    }
    Ok(())
}

/// Checks the limits on open files and on processes.
pub(super) fn check_limits(HostNeeds { files, processes, .. }: HostNeeds) -> anyhow::Result<()> {
    raise(Resource::Nofile, files + SPARE, "open files", "ulimit -Hn")?;
    // The tuner and the checker work on a thread for each core.
    check_threads(processes + OTHER_THREADS + u64::from(sys::cores()))
}

fn check_host(needs: HostNeeds) -> anyhow::Result<()> {
    check_limits(needs)?;
    let needed = needs.memory;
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

/// A program's memory is unknown, so this checks only for room for its processes and pipes.
pub(crate) fn check_programs(
    scenario: &sbr_scenario::Scenario,
    on_all_cores: bool,
) -> anyhow::Result<()> {
    check_size(scenario.config.nodes())?;
    // A process for each node and each second twin, and 16 for the check of determinism.
    let group = u64::from(scenario.config.nodes() + scenario.byzantine) + 16;
    let programs = group * if on_all_cores { u64::from(sys::cores()) } else { 1 };
    check_host(needs_of_programs(programs))
}

/// Checks that `needed` more threads fit. Every limit on processes counts threads, running ones too.
fn check_threads(needed: u64) -> anyhow::Result<()> {
    if !geteuid().is_root() {
        // Counting the user's threads reads a file for each process, so it is done only if it matters.
        let limit = getrlimit(Resource::Nproc).maximum.unwrap_or(u64::MAX);
        let all = sys::threads_of_system().filter(|all| all + needed <= limit);
        let running = all.or_else(sys::threads_of_user).unwrap_or(0);
        let what = format!("processes and threads, with the {running} that already run");
        raise(Resource::Nproc, running + needed, &what, "ulimit -Hu")?;
    }
    let rooms = [
        ("its control group", "pids.max (TasksMax under systemd)", sys::threads_left_in_group()),
        ("the system", "kernel.threads-max with sysctl", sys::threads_left_under("threads-max")),
        ("the system", "kernel.pid_max with sysctl", sys::threads_left_under("pid_max")),
    ];
    for (place, setting, room) in rooms {
        let room = room.unwrap_or(u64::MAX);
        ensure!(
            needed <= room,
            "the run needs {needed} processes and threads, and {place} has room for {room}; raise \
             {setting}, or lower --nodes"
        );
    }
    Ok(())
}

/// A node's estimated memory: the process with its kernel state, link keys, store and payloads.
fn node_memory(experiment: &Experiment) -> u64 {
    let scenario = &experiment.scenario;
    let (payload, kept) = (scenario.payload as u64, scenario.broadcasts.min(RETAINED as u64));
    let retained = (payload * kept).min(RETAINED_BYTES as u64);
    // A store takes up to 2 MiB before it moves to its file, and that file's cache after.
    let (samples, subscribers) = scenario.memory_for_fresh_samples();
    let stored = ((payload + 512 + subscribers) * (scenario.broadcasts - kept)).min(3 << 20);
    // An erasure code has 9 MiB of tables, and decodes in a buffer of up to 8 payloads.
    let coding = Code::of(&scenario.config).map_or(0, |_| (9 << 20) + 8 * payload);
    let payloads = retained + 3 * payload + coding + (payload + 2048) * scenario.extra_open();
    (1 << 20) + samples + stored + link_keys::memory_of_node(scenario) + payloads
}

/// Raises the limit on open files for `sbr join`. Even after an error, it is as high as it can go.
pub(crate) fn raise_open_files(wanted: u64) -> anyhow::Result<()> {
    let raise = |needed| raise(Resource::Nofile, needed, "open files", "ulimit -Hn");
    raise(0).and_then(|()| raise(wanted))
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
