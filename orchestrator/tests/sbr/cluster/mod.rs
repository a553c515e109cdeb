//! `--hosts` against a real Slurm. Each test has a cluster of its own, from `.ci/slurm-cluster`.

mod endings;
mod receivers;
mod requests;
mod runs;
mod trials;

use crate::harness::eventually;
use crate::processes::Process;
use std::fs;
use std::process::Command;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../.ci/slurm-cluster");

/// The hosts do not see a test's sandbox, so programs run from here.
const PROGRAMS: &str = concat!("--program-dir '", env!("CARGO_MANIFEST_DIR"), "/programs'");

/// Trials that outlast any test.
const ENDLESS_TRIALS: &str = "sim -n 8 --protocol bracha --trials 1e8";

/// Starts the calling test again on the login host of a new cluster, where it runs `body`. That must
/// leave nothing behind.
fn on_cluster(hosts: u32, body: impl FnOnce()) {
    if std::env::var_os("SLURM_CLUSTER_DIR").is_some() {
        body();
        return assert_nothing_is_left(hosts);
    }
    let closure = std::any::type_name_of_val(&body);
    let test = closure.trim_start_matches("sbr::").trim_end_matches("::{{closure}}");
    let mut again = Command::new(SCRIPT);
    again.arg(hosts.to_string()).arg(std::env::current_exe().unwrap());
    let output = again.args(["--ignored", "--exact", test]).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}

#[track_caller]
fn shell(line: &str) -> String {
    let output = Command::new("sh").args(["-c", line]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

/// The process ids and command lines of all on `host` but Slurm's daemon.
fn processes_on(host: u32) -> Vec<(u32, String)> {
    let ids = shell(&format!("ip netns pids host{host}"));
    let with_line = |id: &str| {
        let line = fs::read_to_string(format!("/proc/{id}/cmdline")).ok()?.replace('\0', " ");
        Some((id.parse().ok()?, line))
    };
    ids.lines().filter_map(with_line).filter(|(_, line)| !line.starts_with("slurmd ")).collect()
}

fn agent_on(host: u32) -> Process {
    let is_agent = |line: &str| line.split(' ').nth(1) == Some("agent");
    let found = processes_on(host).into_iter().find(|(_, line)| is_agent(line));
    found.and_then(|(id, _)| Process::find(id)).expect("no agent runs there")
}

/// No job, no srun, and on the hosts no process and no file.
#[track_caller]
fn assert_nothing_is_left(hosts: u32) {
    let left = || {
        let mut left = vec![
            shell("squeue --noheader"),
            shell("grep -lsx srun /proc/[0-9]*/comm; true"),
            shell("find \"$SLURM_CLUSTER_DIR\"/tmp-* -mindepth 1; true"),
        ];
        left.extend((1..=hosts).flat_map(processes_on).map(|(_, line)| line));
        left.concat()
    };
    eventually(|| left().is_empty().then_some(()));
    assert_eq!(left(), "");
}
