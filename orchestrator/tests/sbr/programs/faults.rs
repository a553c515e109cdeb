//! Every kind of fault acts on programs.

use super::{IMPATIENT, Program};
use crate::harness::{QUICK, Results, number};
use std::fs;

#[track_caller]
fn assert_every_fault_acted(results: &Results) {
    for fault in results.summary()["faults"].as_array().unwrap() {
        assert!(number(&fault["count"]) > 0, "{fault}");
    }
}

fn flags(faults: &[&str]) -> String {
    faults.iter().map(|fault| format!(" --fault '{fault}'")).collect()
}

#[test]
fn bracha_survives_every_fault_that_loses_nothing() {
    let bracha = Program::new("bracha.py");
    fs::write(bracha.sandbox.path("rtt.csv"), ",east,west\neast,2,20\nwest,20,2\n").unwrap();
    let faults = flags(&[
        "delay 20ms jitter=5ms",
        "reorder 10ms",
        "bandwidth 1mbit",
        "latency-matrix rtt.csv",
        "duplicate 30%",
        "partition 0-1",
        "pause 3 for=300ms",
    ]);
    for command in ["run", "sim"] {
        let results = bracha.play(&format!("{command} {QUICK} {faults}"), 0);
        results.assert_all_delivered(5, 3);
        assert_every_fault_acted(&results);
        assert!(results.summary()["latency"]["p50_ms"].as_f64().unwrap() >= 45.0);
    }
}

#[test]
fn gossip_survives_every_fault_that_loses_lines() {
    let gossip = Program::new("gossip.py");
    let faults = flags(&["drop 20%", "corrupt 20%", "partition 0-1 lossy", "reset 2 at=500ms"]);
    let results = gossip.play(&format!("run --broadcasts 8 --rate 8 --seed 7 {faults}"), 0);
    results.assert_all_delivered(5, 8);
    assert_every_fault_acted(&results);
    assert!(results.rejected("bad_mac") > 0);
}

#[test]
fn only_a_lossy_partition_needs_retries() {
    let once = Program::edited("gossip.py", &[("node.retry()", "pass")]);
    once.play(&format!("run {QUICK} --fault 'partition 0-1'"), 0).assert_all_delivered(5, 3);
    let lossy = format!("run {QUICK} {IMPATIENT} --fault 'partition 0-1 lossy'");
    once.assert_breaks(&lossy, &["validity", "totality"]);
}

#[test]
fn killed_and_restarted_programs_count_as_faulty() {
    let greets = ("self.next_seq = 0", "self.next_seq = 0; print('hello', file=sys.stderr)");
    let bracha = Program::edited("bracha.py", &[greets]);
    let faults = flags(&["kill 1 at=300ms", "restart 2 at=300ms for=200ms"]);
    for command in ["run", "sim"] {
        let args = format!("{command} -n 10 -f 0.3 --broadcasts 6 --rate 5 --seed 7 {faults}");
        let results = bracha.play(&args, 0);
        assert_every_fault_acted(&results);
        let byzantine = results.json("manifest.json")["byzantine"].clone();
        assert!(byzantine.as_array().unwrap().iter().all(|id| id != 1 && id != 2), "{byzantine}");
        assert_eq!(results.summary()["correct_nodes"], 5);
        assert_eq!(results.text("nodes/0002.stderr"), "hello\nhello\n");
    }
}

#[test]
fn kind_matches_the_type_of_a_body() {
    let bracha = Program::new("bracha.py");
    let results = bracha.play(&format!("sim {QUICK} -f 0.2 --fault 'delay 1s kind=ready'"), 0);
    let summary = results.summary();
    assert!((1000.0..1100.0).contains(&summary["latency"]["max_ms"].as_f64().unwrap()));
    bracha.assert_breaks(&format!("sim {QUICK} --fault 'drop 100% kind=echo'"), &["validity"]);
    let results = bracha.play(&format!("sim {QUICK} --fault 'drop 100% kind=other'"), 0);
    assert_eq!(results.summary()["faults"][0]["count"], 0);
}

#[test]
fn live_faults_are_added_and_cleared() {
    let gossip = Program::new("gossip.py");
    let (sandbox, gate) = (&gossip.sandbox, "--fault 'partition from=all for=100s'");
    let mut run = sandbox.start(&gossip.args(&format!("run {QUICK} {gate}")));
    run.wait_for_note("frames held");
    sandbox.sbr("fault add duplicate 100% kind=ack", 0);
    sandbox.sbr("fault add delay 100ms kind=gossip", 0);
    sandbox.sbr("fault clear 1", 0);
    run.finish(0);
    let results = sandbox.results("out");
    results.assert_all_delivered(5, 3);
    assert_every_fault_acted(&results);
    assert!(results.text("experiment.toml").contains("kind=ack"));
}
