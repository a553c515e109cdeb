//! However a job ends, the verdict is honest. `on_cluster` checks that nothing is left.

use super::{ENDLESS_TRIALS, agent_on, assert_nothing_is_left, on_cluster, shell};
use crate::harness::{LONG, Results, Running, SBR, Sandbox, eventually};
use rustix::process::Signal;
use std::fs;

/// A run on two hosts, of whose first delivery on each the logs are home.
fn delivering(sandbox: &Sandbox) -> Running {
    let mut run = sandbox.start(&format!("run -n 6 -f 0 {LONG} --hosts 2 --out out"));
    let has_delivered = |node| {
        let log = fs::read_to_string(sandbox.path(&format!("out/nodes/000{node}.jsonl")));
        log.is_ok_and(|log| log.contains("\"deliver\""))
    };
    run.wait_until("deliveries", |_| has_delivered(0) && has_delivered(1));
    run
}

#[track_caller]
fn assert_inconclusive(sandbox: &Sandbox, words: &[&str]) {
    let summary = sandbox.results("out").summary();
    assert_eq!(summary["verdict"], "inconclusive");
    let cause = summary["cause"].as_str().unwrap();
    assert!(words.iter().all(|word| cause.contains(word)), "{summary:#}");
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_lost_host_is_named_and_the_others_logs_are_whole() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let run = delivering(&sandbox);
        agent_on(2).signal(Signal::KILL);
        run.finish(3);
        assert_inconclusive(&sandbox, &["lost host2"]);
        let hosts = sandbox.results("out").summary()["hosts"].clone();
        assert!(hosts[0]["frames"].as_u64() > Some(0) && hosts[1]["frames"].is_null(), "{hosts}");
        for node in [0, 2, 4] {
            assert_eq!(sandbox.results("out").events(node, "stop").len(), 1, "node {node}");
        }

        // An agent that is killed cannot remove its nodes' scratch folder.
        shell("rm -r \"$SLURM_CLUSTER_DIR\"/tmp-host2/sbr-*");

        let mut trials = sandbox.start(&format!("{ENDLESS_TRIALS} --hosts 2 --out trials"));
        trials.wait_for_note("bracha on 8 nodes");
        agent_on(1).signal(Signal::KILL);
        let said = trials.finish(3).stdout;
        assert!(said.contains("inconclusive") && said.contains("lost host1"), "{said}");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_host_that_falls_silent_is_lost() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let run = delivering(&sandbox);
        shell("ip link set host2 down");
        run.finish(3);
        assert_inconclusive(&sandbox, &["lost host2"]);
        assert_eq!(shell("squeue --noheader --states=running"), "");
        // Slurm keeps a job as completing until it has heard from every host.
        shell("ip link set host2 up");
        eventually(|| shell("squeue --noheader").is_empty().then_some(()));
        shell("rm -rf \"$SLURM_CLUSTER_DIR\"/tmp-host2/sbr-*");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn scancel_ctrl_c_and_sigkill_each_end_a_run() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let run = delivering(&sandbox);
        shell("scancel 1");
        run.finish(3);
        assert_inconclusive(&sandbox, &["lost host", "CANCELLED"]);
        assert_nothing_is_left(2);

        let sandbox = Sandbox::new();
        let run = delivering(&sandbox);
        run.signal_group(Signal::INT);
        run.finish(130);
        assert_inconclusive(&sandbox, &["Ctrl-C"]);
        assert_eq!(sandbox.results("out").correct_events("stop").len(), 6);
        assert_nothing_is_left(2);

        delivering(&Sandbox::new()).signal_group(Signal::KILL);
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn scancel_of_a_batch_job_reports_no_count_that_it_does_not_know() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        // The hosts do not see the sandbox.
        let out = shell("echo \"$SLURM_CLUSTER_DIR\"/out");
        let run = format!("'{SBR}' run -n 6 -f 0 {LONG} --fault 'delay 1ms' --hosts 2 --out {out}");
        fs::write(sandbox.path("job"), format!("#!/bin/sh\nexec {run}\n")).unwrap();
        shell(&format!("sbatch -N2 -D / -o /dev/null '{}'", sandbox.path("job").display()));
        let log = || fs::read_to_string(format!("{out}/nodes/0001.jsonl")).ok();
        eventually(|| log().filter(|log| log.contains("\"deliver\"")));
        shell("scancel 1");
        eventually(|| shell("squeue --noheader").is_empty().then_some(()));
        let summary = Results(out.into()).summary();
        assert_eq!(summary["verdict"], "inconclusive");
        let frames = summary["hosts"].as_array().unwrap().iter().map(|host| &host["frames"]);
        assert!(frames.chain([&summary["faults"][0]["count"]]).all(|it| it != 0), "{summary:#}");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn the_queue_is_shown_and_can_be_left_and_slurms_refusal_is_passed_on() {
    on_cluster(1, || {
        let sandbox = Sandbox::new();
        for command in ["run -n 4", ENDLESS_TRIALS] {
            for signal in [Signal::INT, Signal::KILL] {
                let mut queued = sandbox.start(&format!("{command} --hosts 1 --srun-arg=--hold"));
                queued.wait_for_note("queued and waiting");
                queued.signal_group(signal);
                if signal == Signal::INT {
                    queued.finish(130);
                }
                assert_nothing_is_left(1);
            }
        }
        let refused = sandbox.start_after("export SLURM_PARTITION=nonesuch", "run -n 4 --hosts 1");
        assert!(refused.finish(2).stderr.contains("Invalid partition"));

        // While the program is on its way, or soon after.
        let starting = sandbox.start(&format!("{ENDLESS_TRIALS} --hosts 1"));
        eventually(|| (!shell("squeue --noheader --states=running").is_empty()).then_some(()));
        starting.signal_group(Signal::KILL);
    });
}
