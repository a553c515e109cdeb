//! What stands beside a verdict: the model, faults that did nothing, late starts, and the figures.

use crate::harness::{QUICK, Sandbox, number};
use serde_json::Value;

#[track_caller]
fn summary(args: &str, status: i32) -> Value {
    serde_json::from_str(&Sandbox::new().sbr(&format!("{args} --json"), status).stdout).unwrap()
}

#[test]
fn quorums_tolerate_a_third_whatever_f_is() {
    let left = |fault: &str| {
        let args =
            format!("sim -n 32 --protocol bracha --adversary none {QUICK} --fault '{fault}'");
        summary(&args, 0)["left_model"].to_string()
    };
    assert_eq!(left("kill 5"), "[]");
    assert!(left("kill 0-9").contains("than the 10 that bracha tolerates"));
}

#[test]
fn a_fault_that_did_nothing_is_named() {
    for (fault, words) in [
        ("kill 0-7 at=1h", "(`kill 0-7 at=3600s`) never started"),
        ("partition 0-7 at=1200ms for=500ms", "touched no frame"),
        ("partition from=3 to=3", "touched no frame"),
        ("kill byzantine", "touched no node"),
        ("partition all", "cuts nothing"),
        ("partition 0-7,8-15", "as in `partition 0-7`"),
        ("delay 0ms", "touched no frame"),
        ("drop 50% kind=fetch", "touched no frame"),
    ] {
        let summary =
            summary(&format!("sim -n 16 -f 0 --seed 1 --broadcasts 3 --fault '{fault}'"), 0);
        assert!(summary["notes"][0].as_str().unwrap().contains(words), "{fault}: {summary}");
        assert_eq!(summary["faults"][0]["count"], 0, "{fault}");
    }
}

#[test]
fn an_idle_fault_is_named_in_the_terminal_the_report_trials_and_sweeps() {
    let (sandbox, words) = (Sandbox::new(), "(`partition from=3 to=3`) touched no frame");
    let args = format!("-n 4 {QUICK} --fault 'partition from=3 to=3'");
    assert!(sandbox.sbr(&format!("run {args} --out out"), 0).stdout.contains(words));
    assert!(sandbox.results("out").text("report.html").contains(words));
    let trials = sandbox.sbr(&format!("sim {args} --trials 5"), 0).stdout;
    assert!(trials.contains(&format!("in 5 of 5 trials, fault 1 {words}")), "{trials}");

    let sweep = "fault = 'partition from=3 to=3'\n[grid]\nnodes = [4]\n";
    std::fs::write(sandbox.path("sweep.toml"), sweep).unwrap();
    assert!(sandbox.sbr("sweep sweep.toml --out swept", 0).stderr.contains(words));
    assert!(sandbox.results("swept").text("results.csv").contains(words));
}

#[test]
fn each_fault_counts_what_it_touched_on_real_processes_and_in_the_simulator() {
    // Under Bracha, each of 4 nodes echoes to the 3 others, in each of 3 broadcasts.
    let faults = "--fault 'duplicate 100% kind=echo' --fault 'partition from=0 to=1 kind=echo' \
                  --fault 'pause 2,3 for=1ms'";
    for command in ["run", "sim"] {
        let summary =
            summary(&format!("{command} -n 4 -f 0 --protocol bracha {QUICK} {faults}"), 0);
        let counts =
            summary["faults"].as_array().unwrap().iter().map(|fault| number(&fault["count"]));
        assert_eq!(Vec::from_iter(counts), [36, 6, 2], "{command}");
    }
}

#[test]
fn a_stall_shows_as_a_late_start() {
    let args = "sim -n 4 -f 0 --seed 1 --broadcasts 3 --fault 'pause all at=500ms for=10s'";
    let summary = summary(args, 0);
    let late =
        summary["broadcasts"].as_array().unwrap().iter().map(|b| b["late_ms"].as_f64().unwrap());
    let mut late = Vec::from_iter(late);
    late.sort_by(f64::total_cmp);
    // Subscribing takes 1 ms, so the broadcasts are due at 1, 1001 and 2001 ms.
    assert_eq!(late, [0.0, 8499.0, 9499.0]);
    let printed = Sandbox::new().sbr(args, 0).stdout;
    assert!(
        printed.contains("latency     2 broadcasts began late, by up to 9499.0 ms"),
        "{printed}"
    );
}

#[test]
fn the_summary_names_the_run_and_its_busiest_node() {
    let summary =
        summary("sim -n 4 -f 0 --protocol bracha --seed 9 --broadcasts 2 --adversary none", 0);
    assert_eq!((number(&summary["seed"]), summary["adversary"].as_str()), (9, Some("none")));
    // The second begins 1000 ms after the first, and takes three message delays.
    assert_eq!(summary["throughput"], 2000.0 / 1003.0);
    // A node sends 6 votes of 109 bytes, and a sender also 3 payloads of 365, in one of the two.
    assert_eq!([&summary["messages_per_node"], &summary["busiest"]["messages"]], [6.75, 7.5]);
    assert_eq!([&summary["bytes_per_node"], &summary["busiest"]["bytes"]], [927.75, 1201.5]);
}

#[test]
fn every_log_line_names_its_node_and_every_delivery_its_time() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 4 {QUICK}"));
    for line in results.text("nodes/0002.jsonl").lines() {
        assert_eq!(serde_json::from_str::<Value>(line).unwrap()["node"], 2, "{line}");
    }
    let csv = results.text("deliveries.csv");
    for delivery in results.events(2, "deliver") {
        let time = format!(",{}", delivery["t_us"]);
        assert!(csv.lines().any(|row| row.starts_with("2,") && row.ends_with(&time)), "{csv}");
    }
}
