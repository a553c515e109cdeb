//! Runs of real processes on several hosts.

use super::{PROGRAMS, on_cluster};
use crate::harness::{QUICK, Results, Sandbox, number};
use serde_json::{Value, json};

fn hosts_of(results: &Results) -> Vec<Value> {
    results.summary()["hosts"].as_array().unwrap().clone()
}

#[test]
#[ignore = "needs root and Slurm"]
fn all_deliver_on_one_two_and_four_hosts_and_the_busiest_switch_does_less() {
    on_cluster(4, || {
        let busiest = [1, 2, 4].map(|count| {
            let sandbox = Sandbox::new();
            let results = sandbox.run(&format!("-n 24 -f 0 {QUICK} --hosts {count}"));
            results.assert_all_delivered(24, 3);
            let (hosts, report) = (hosts_of(&results), results.text("report.html"));
            assert_eq!(hosts.len(), count);
            for (index, host) in hosts.iter().enumerate() {
                let name = format!("host{}", index + 1);
                assert!(host["name"] == name && report.contains(&name), "{host}");
                assert_eq!(host["nodes"], json!(Vec::from_iter((index..24).step_by(count))));
                // The script sets each host's clock an hour further ahead.
                let offset = host["clock_offset_us"].as_i64().unwrap().unsigned_abs();
                let wrong_by = offset.abs_diff((index as u64 + 1) * 3_600_000_000);
                assert!(wrong_by <= number(&host["clock_error_us"]), "{host}");
            }
            assert!(!results.text("experiment.toml").contains("hosts"));
            hosts.iter().map(|host| number(&host["frames"])).max().unwrap()
        });
        assert!(busiest[0] > busiest[1] && busiest[1] > busiest[2], "{busiest:?}");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn the_hosts_traces_make_one_file_that_agrees_with_the_summary() {
    on_cluster(3, || {
        let args = format!("-n 12 -f 0.1 {QUICK} --fault 'duplicate 10%' --hosts 3 --trace");
        let sandbox = Sandbox::new();
        let rows = crate::trace::checked_rows(&sandbox.run(&args));
        assert!((0..12).all(|node| rows.iter().any(|row| row.from == node)));
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn faults_apply_across_hosts_and_so_do_live_ones() {
    on_cluster(3, || {
        let sandbox = Sandbox::new();
        let faults = "--fault 'partition from=all kind=gossip for=100s' --fault 'delay 20ms'";
        let mut run =
            sandbox.start(&format!("run -n 12 -f 0 {QUICK} {faults} --hosts 3 --out out"));
        run.wait_for_workload();
        for order in ["add partition 0-5", "clear 1", "add reset 1-2", "add restart 4"] {
            sandbox.sbr(&format!("fault {order}"), 0);
        }
        run.wait_for_note("frames held");
        sandbox.sbr("fault clear 3", 0);
        run.finish(0);
        let results = sandbox.results("out");
        results.assert_all_delivered(12, 3);
        let ends = results.lines("faults.jsonl", "end");
        let healed = number(&ends.iter().find(|end| end["id"] == 3).unwrap()["t_us"]);
        let error = hosts_of(&results).iter().map(|host| number(&host["clock_error_us"])).max();
        for line in results.correct_events("deliver") {
            assert!(
                number(&line["t_us"]) + error.unwrap() >= healed,
                "{line} crossed the partition"
            );
        }
        let summary = results.summary();
        let faults = summary["faults"].as_array().unwrap();
        assert!(
            faults.len() == 5 && faults.iter().all(|it| number(&it["count"]) > 0),
            "{faults:?}"
        );
        assert!(summary["latency"]["p50_ms"].as_f64().unwrap() >= 60.0, "three hops, each delayed");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn forgeries_are_rejected_and_an_adaptive_attack_succeeds() {
    on_cluster(3, || {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 32 --adversary mixed {QUICK} --hosts 3"));
        results.assert_all_delivered(29, 3);
        for reason in ["bad_mac", "bad_signature", "bad_digest", "malformed"] {
            assert!(results.rejected(reason) > 0, "no {reason}");
        }
        let weak = "-n 16 --protocol sieve --params G=6,E=8/5 --adversary two-phase";
        sandbox.sbr(&format!("run {weak} {QUICK} --hosts 3 --out weak"), 1);
        let summary = sandbox.results("weak").summary();
        assert_eq!(summary["properties"]["consistency"]["verdict"], "violated");
        assert_eq!(summary["inconclusive"], json!([]));
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_plain_and_an_extended_program_run_across_hosts() {
    on_cluster(2, || {
        for program in ["gossip.py", "bracha.py"] {
            let sandbox = Sandbox::new();
            let args =
                format!("--program 'python3 -S {program}' {PROGRAMS} -n 5 {QUICK} --hosts 2");
            let results = sandbox.run(&args);
            results.assert_all_delivered(5, 3);
            assert!(hosts_of(&results).iter().all(|host| number(&host["frames"]) > 0));
        }
    });
}
