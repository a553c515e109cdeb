//! Network faults take effect, and the run waits for the frames that they hold back.

use crate::harness::{QUICK, Results, Sandbox, number};
use std::fs;

#[test]
fn a_delay_holds_back_every_hop() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 8 --fault 'delay 100ms' {QUICK}"));
    results.assert_all_delivered(8, 3);
    // Gossip, echo and ready each cross the network. A slow machine can only add to that.
    for row in results.summary()["broadcasts"].as_array().unwrap() {
        assert!(row["last_delivery_ms"].as_f64().unwrap() >= 300.0, "{row}");
    }
}

#[test]
fn jitter_and_reordering_lose_nothing_and_are_logged() {
    let sandbox = Sandbox::new();
    let faults = "--fault 'delay 20ms jitter=10ms' --fault 'reorder 50ms'";
    let results = sandbox.run(&format!("-n 20 {faults} {QUICK}"));
    results.assert_all_delivered(18, 3);
    let started = results.lines("faults.jsonl", "start");
    assert_eq!(Vec::from_iter(started.iter().map(|line| &line["fault"])), ["delay", "reorder"]);
    assert!(number(&results.json("outcome.json")["network"]["delayed"]) > 0);
}

/// A workload that lasts long enough for faults to strike in its middle.
const PACED: &str = "--broadcasts 8 --rate 20 --seed 7";

fn flags(faults: &[&str]) -> String {
    faults.iter().map(|fault| format!("--fault '{fault}' ")).collect()
}

fn network(results: &Results, count: &str) -> u64 {
    number(&results.json("outcome.json")["network"][count])
}

fn assert_within_the_model(results: &Results) {
    assert_eq!(results.summary()["left_model"], serde_json::json!([]));
}

fn slowest_ms(results: &Results) -> f64 {
    let summary = results.summary();
    let rows = summary["broadcasts"].as_array().unwrap().iter();
    rows.map(|row| row["last_delivery_ms"].as_f64().unwrap()).fold(0.0, f64::max)
}

/// Asserts that these nodes delivered nothing before the run's first fault ended.
#[track_caller]
fn assert_stalled(results: &Results, nodes: impl IntoIterator<Item = u64>) {
    let ended = number(&results.lines("faults.jsonl", "end")[0]["t_us"]);
    for line in nodes.into_iter().flat_map(|node| results.events(node, "deliver")) {
        assert!(number(&line["t_us"]) >= ended, "{line} came before {ended}");
    }
}

#[test]
fn a_partition_stalls_delivery_until_it_expires_or_is_healed() {
    for (fault, why) in [("partition 0-3 for=400ms", "expired"), ("partition 0-3", "healed")] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 8 --fault '{fault}' {QUICK}"));
        results.assert_all_delivered(8, 3);
        assert_stalled(&results, 0..8);
        assert_within_the_model(&results);
        assert_eq!(results.lines("faults.jsonl", "end")[0]["why"], why);
    }
}

#[test]
fn a_paused_node_stalls_nobody_and_catches_up() {
    let sandbox = Sandbox::new();
    let results =
        sandbox.run(&format!("-n 10 --adversary none --protocol bracha --fault 'pause 3' {QUICK}"));
    results.assert_all_delivered(9, 3);
    assert_stalled(&results, [3]);
    let resumed = number(&results.lines("faults.jsonl", "end")[0]["t_us"]);
    for line in (0..10).filter(|&node| node != 3).flat_map(|node| results.events(node, "deliver")) {
        assert!(number(&line["t_us"]) < resumed, "{line} waited for the paused node");
    }
}

#[test]
#[ignore = "a node counts as hung only after 20 s"]
fn a_paused_node_is_not_called_hung() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("-n 8 --fault 'pause 3 for=25s' {QUICK}")).assert_all_delivered(8, 3);
}

#[test]
fn a_killed_node_is_faulty_and_counts_against_f() {
    // f allows one faulty node of ten, and the Byzantine one has taken that place.
    for (victim, correct, beyond_f) in [("byzantine", 9, false), ("0-1", 7, true)] {
        let sandbox = Sandbox::new();
        let args = format!("-n 10 --protocol murmur --fault 'kill {victim} at=100ms' {PACED}");
        let results = sandbox.run(&args);
        let summary = results.summary();
        let survivors = results.correct_nodes().into_iter().filter(|&node| !beyond_f || node > 1);
        assert_eq!(summary["correct_nodes"], survivors.count(), "{summary}");
        assert!(number(&summary["correct_nodes"]) >= correct);
        assert_eq!(summary["left_model"].as_array().unwrap().len(), usize::from(beyond_f));
        assert_eq!(summary["failed_nodes"], serde_json::json!([]));
    }
}

#[test]
fn reset_nodes_reconnect_and_catch_up() {
    let storm = ["delay 30ms", "reset all at=150ms", "reset all at=151ms", "reset all at=300ms"];
    let repeated = ["delay 30ms", "reset 2-5 at=160ms", "reset 2 at=200ms", "reset 2 at=320ms"];
    for faults in [&["reset 3"][..], &["reset all"], &storm, &repeated] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 12 {} {PACED}", flags(faults)));
        results.assert_all_delivered(11, 8);
        assert_within_the_model(&results);
        assert_eq!(results.lines("faults.jsonl", "start").len(), faults.len());
    }
}

#[test]
fn restarted_nodes_come_back_as_correct_nodes() {
    let storm = [
        "delay 30ms",
        "restart all at=150ms",
        "restart all at=151ms",
        "restart 2-5 at=300ms for=200ms",
    ];
    let mixed = [
        "pause 2 at=100ms",
        "restart 2,3 at=200ms for=300ms",
        "reset 3 at=250ms",
        "partition 3 at=300ms",
    ];
    for faults in [&["restart 3"][..], &["restart 3 at=150ms for=1s"], &storm, &mixed] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 12 {} {PACED}", flags(faults)));
        results.assert_all_delivered(11, 8);
        assert_within_the_model(&results);
        assert_eq!(["start", "stop"].map(|event| results.events(3, event).len()), [1, 1]);
    }
}

#[test]
fn duplicates_are_delivered_once() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 8 --fault 'duplicate 100%' {QUICK}"));
    results.assert_all_delivered(8, 3);
    assert!(network(&results, "duplicated") > 0);
}

#[test]
fn corrupt_frames_are_rejected_and_leave_the_model() {
    let sandbox = Sandbox::new();
    let fault = "--fault 'corrupt 100% from=0 to=1 kind=echo'";
    let results = sandbox.run(&format!("-n 8 --protocol bracha {fault} {QUICK}"));
    results.assert_all_delivered(8, 3);
    assert_eq!((network(&results, "corrupted"), results.rejected("bad_mac")), (3, 3));
    assert_ne!(results.summary()["left_model"], serde_json::json!([]));
}

#[test]
fn bandwidth_spaces_frames_by_their_size() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 4 --payload 10000B --fault 'bandwidth 2mbit' {QUICK}"));
    results.assert_all_delivered(4, 3);
    assert!(slowest_ms(&results) >= 40.0, "one payload alone takes 40 ms");
}

/// Under Bracha each of 4 nodes gets 3 echoes for a broadcast, so at 5 ms each it can bear 66.7 a second.
#[test]
fn a_processor_caps_the_throughput() {
    let sandbox = Sandbox::new();
    let args = "-n 4 -f 0 --protocol bracha --rate 1000 --fault 'cpu 5ms kind=echo'";
    sandbox.sbr(&format!("sim {args} --broadcasts 200 --out sim"), 0);
    let simulated = sandbox.results("sim").summary();
    let throughput = simulated["throughput"].as_f64().unwrap();
    assert!((66.0..67.0).contains(&throughput), "{throughput}");
    assert_eq!(simulated["faults"][0]["count"], 4 * 3 * 200);

    let real = sandbox.run(&format!("{args} --broadcasts 10"));
    real.assert_all_delivered(4, 10);
    assert_eq!(real.summary()["faults"][0]["count"], 4 * 3 * 10);
}

#[test]
fn a_run_says_once_what_its_queues_round() {
    let sandbox = Sandbox::new();
    let args = "sim -n 4 --fault 'cpu 5us' --fault 'bandwidth 1gbit downlink'";
    for more in ["", "--trials 2"] {
        let output = sandbox.sbr(&format!("{args} {more}"), 0);
        assert_eq!(output.stdout.matches("add up exactly").count(), 1, "{}", output.stdout);
    }
}

#[test]
fn a_latency_matrix_delays_by_half_its_round_trips() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("rtt.csv"), "region,a,b\na,0,120\nb,120,0\n").unwrap();
    let results = sandbox.run(&format!("-n 8 --fault 'latency-matrix rtt.csv' {QUICK}"));
    results.assert_all_delivered(8, 3);
    assert!(slowest_ms(&results) >= 120.0, "there and back takes 120 ms");
    assert!(results.text("experiment.toml").contains("latency-matrix matrix-1.csv"));
}

#[test]
fn reaching_the_hold_limit_is_reported_and_is_no_pass() {
    let sandbox = Sandbox::new();
    let faults = "--fault 'partition 0-3 kind=gossip' --hold-limit 4KiB --payload 4KiB";
    let output = sandbox.sbr(&format!("run -n 8 {faults} {QUICK} --out out"), 3);
    assert!(output.stdout.contains("hold limit"), "{output}");
    assert!(network(&sandbox.results("out"), "overflowed") > 0);
}

#[test]
fn a_fault_from_time_zero_catches_the_first_frame() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("run -n 8 --fault 'drop 100%' {QUICK} --out out"), 1);
    let results = sandbox.results("out");
    assert_eq!(network(&results, "forwarded"), 0);
    assert!(network(&results, "dropped") > 0);
}

#[test]
fn heavy_loss_names_what_failed_and_leaves_the_model() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr(&format!("run -n 20 --fault 'drop 60%' {QUICK} --out out"), 1);
    let summary = sandbox.results("out").summary();
    assert!(summary["properties"]["validity"].to_string().contains("violated"), "{summary}");
    assert!(output.stdout.contains("left model"), "{output}");
}

fn assert_mixes_hold(seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let mut dice = blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof();
        let mut roll = |sides: u32| {
            let mut bytes = [0; 4];
            dice.fill(&mut bytes);
            u32::from_le_bytes(bytes) % sides
        };
        let faults = [(); 6].map(|()| {
            let (at, first) = (roll(300), roll(12));
            let nodes = format!("{first}-{}", first + roll(12 - first));
            let when = format!("at={at}ms for={}ms", 20 + roll(200));
            match roll(7) {
                0 => format!("delay {}ms jitter=5ms to={nodes} {when}", 5 + roll(40)),
                1 => format!("reorder {}ms {when}", 1 + roll(40)),
                2 => format!("bandwidth 5mbit from={nodes} {when}"),
                3 => format!("duplicate {}% {when}", roll(101)),
                4 => format!("partition {nodes} {} {when}", ["", "oneway"][roll(2) as usize]),
                5 => format!("pause {nodes} {when}"),
                _ => format!("reset {nodes} at={at}ms"),
            }
        });
        let (sandbox, faults) = (Sandbox::new(), flags(&faults.each_ref().map(String::as_str)));
        let results =
            sandbox.run(&format!("-n 12 {faults} --broadcasts 8 --rate 20 --seed {seed}"));
        results.assert_all_delivered(11, 8);
        assert_within_the_model(&results);
    }
}

#[test]
fn mixes_of_faults_within_the_model_hold() {
    assert_mixes_hold(0..5);
}

#[test]
#[ignore = "a hundred runs take a minute"]
fn many_more_mixes_hold() {
    assert_mixes_hold(5..105);
}
