//! `sbr fault` steers a live run from a second terminal.

use crate::harness::{LONG, QUICK, Running, Sandbox, number, read};
use crate::processes::assert_all_end;
use rustix::process::Signal;
use serde_json::{Value, json};
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

/// Fault 1 of a run that waits for its test: no broadcast leaves its sender until it is cleared.
const GATE: &str = "--fault 'partition from=all kind=gossip for=100s'";

fn gated(sandbox: &Sandbox, args: &str) -> Running {
    let mut run = sandbox.start(&format!("run {args} {GATE} --out out"));
    run.wait_for_workload();
    run
}

#[track_caller]
fn fault(sandbox: &Sandbox, args: &str) -> Value {
    serde_json::from_str(&sandbox.sbr(&format!("fault {args} --json"), 0).stdout).unwrap()
}

#[track_caller]
fn assert_refused(sandbox: &Sandbox, args: &str, cause: &str) {
    sandbox.sbr(&format!("fault {args}"), 2).assert_refusal(cause);
}

fn assert_partition_stalls(nodes: usize) {
    let sandbox = Sandbox::new();
    let mut run = gated(&sandbox, &format!("-n {nodes} {QUICK}"));
    let added = fault(&sandbox, &format!("add partition 0-{}", nodes / 2 - 1));
    assert_eq!((&added["id"], &added["status"]), (&json!(2), &json!("active")));
    fault(&sandbox, "clear 1");
    let results = sandbox.results("out");
    run.wait_for_note("frames held");
    assert_eq!(fault(&sandbox, "clear")[0]["status"], "over");
    run.finish(0);
    results.assert_all_delivered(nodes - nodes / 10, 3);
    let end = &results.lines("faults.jsonl", "end")[1];
    assert_eq!((&end["id"], &end["why"]), (&json!(2), &json!("cleared")));
    for line in results.correct_events("deliver") {
        assert!(number(&line["t_us"]) >= number(&end["t_us"]), "{line} crossed the partition");
    }
}

#[test]
fn a_live_partition_stalls_delivery_until_it_is_cleared() {
    assert_partition_stalls(16);
}

#[test]
fn an_added_fault_says_how_it_was_read_and_clear_all_ends_it() {
    let sandbox = Sandbox::new();
    let run = gated(&sandbox, &format!("-n 8 {QUICK}"));
    assert!(sandbox.sbr("fault add dup 1", 0).stderr.contains("100% of the frames"));
    assert_eq!(fault(&sandbox, "clear all").as_array().unwrap().len(), 2);
    run.finish(0);
}

#[test]
#[ignore = "starts 512 processes"]
fn a_live_partition_stalls_512_nodes_until_it_is_cleared() {
    assert_partition_stalls(512);
}

#[test]
fn clearing_answers_while_a_receiver_is_paused_under_load_and_loses_nothing() {
    let sandbox = Sandbox::new();
    let workload = "--broadcasts 12 --rate 1000 --payload 256KiB --seed 7";
    let mut run = gated(&sandbox, &format!("-n 8 --protocol bracha {workload}"));
    let results = sandbox.results("out");
    fault(&sandbox, "add pause 3");
    let paused = run.process().child("node 3");
    run.wait_until("the pause", |_| paused.is_stopped());
    fault(&sandbox, "clear 1");
    run.wait_until("a delivery", |_| results.text("nodes/0000.jsonl").contains("\"deliver\""));
    fault(&sandbox, "add partition 3");
    fault(&sandbox, "clear 3");
    assert!(paused.is_stopped());
    fault(&sandbox, "clear");
    run.finish(0);
    results.assert_all_delivered(8, 12);
}

#[test]
fn the_saved_experiment_repeats_live_faults() {
    let sandbox = Sandbox::new();
    let run = gated(&sandbox, &format!("-n 8 {QUICK}"));
    let results = sandbox.results("out");
    fs::create_dir(sandbox.path("elsewhere")).unwrap();
    fs::write(sandbox.path("elsewhere/my rtt.csv"), "region,a,b\na,0,8\nb,8,0\n").unwrap();
    let add = "fault add latency-matrix 'my rtt.csv' --run ../out";
    sandbox.start_after("cd elsewhere", add).finish(0);
    assert!(results.text("experiment.toml").contains("latency-matrix matrix-1.csv at="));
    fault(&sandbox, "add 'kill 1 at=900s'");
    assert_eq!(fault(&sandbox, "clear 3")[0]["status"], "cancelled");
    fault(&sandbox, "add duplicate 50%");
    let cleared = fault(&sandbox, "clear");
    run.finish(0);
    assert!(!results.text("experiment.toml").contains("kill"));
    let live = results.lines("faults.jsonl", "start").into_iter().map(|line| line["live"] == true);
    assert_eq!(Vec::from_iter(live), [false, true, true]);

    sandbox.sbr("run out/experiment.toml --out again", 0);
    let repeated = sandbox.results("again").lines("faults.jsonl", "start");
    assert_eq!(repeated.len(), 3);
    for index in [0, 2] {
        assert_eq!(repeated[index]["spec"], cleared[index]["spec"]);
    }
}

#[test]
fn mistakes_are_answered_and_the_run_goes_on() {
    let sandbox = Sandbox::new();
    assert_refused(&sandbox, "list", "no run in results/latest");
    let run = gated(&sandbox, &format!("-n 8 {QUICK}"));
    assert_refused(&sandbox, "add delay 80ms jiter=5ms", "jiter=5ms\n             ^^^^^^^^^");
    assert_refused(&sandbox, "add pause 8", "no node 8");
    assert_refused(&sandbox, "add latency-matrix absent.csv", "absent.csv");
    assert_refused(&sandbox, "clear 9", "no fault 9");
    fault(&sandbox, "add reset 2");
    assert_refused(&sandbox, "clear 2", "already over");

    let callers = [(); 8].map(|()| sandbox.start("fault add delay 1ms"));
    callers.into_iter().for_each(|caller| drop(caller.finish(0)));
    assert_eq!(fault(&sandbox, "list").as_array().unwrap().len(), 10);

    let path = sandbox.path("out/.operator");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    let ticket = read(&path);
    let (address, hello) = ticket.split_once(' ').unwrap();
    for frame in [&[0, 0, 0, 1, 99][..], &[255; 4]] {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(&[&hex::decode(hello).unwrap(), frame].concat()).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        assert!(String::from_utf8_lossy(&answer).contains("cannot read the request"));
    }

    fault(&sandbox, "clear");
    run.finish(0);
    assert!(!path.exists());
    assert_refused(&sandbox, "add delay 1ms", "has ended");
}

#[test]
fn a_killed_run_says_so_and_leaves_no_paused_node() {
    let sandbox = Sandbox::new();
    let mut run = gated(&sandbox, &format!("-n 4 {LONG}"));
    fault(&sandbox, "add pause 3");
    let (mut processes, paused) = (run.process().children(), run.process().child("node 3"));
    run.wait_until("the pause", |_| paused.is_stopped());
    processes.push(run.process());
    run.process().signal(Signal::KILL);
    assert_all_end(&processes);
    assert_refused(&sandbox, "list", "killed");
}

#[test]
fn a_stopped_run_is_given_up_on_and_takes_no_fault_later() {
    let sandbox = Sandbox::new();
    let run = gated(&sandbox, &format!("-n 4 {QUICK}"));
    run.process().signal(Signal::STOP);
    assert_refused(&sandbox, "add kill 1", "did not answer");
    run.process().signal(Signal::CONT);
    assert_eq!(fault(&sandbox, "list").as_array().unwrap().len(), 1);
    fault(&sandbox, "clear");
    run.finish(0);
}

#[test]
fn a_run_takes_no_more_faults_than_its_file_can_hold() {
    let sandbox = Sandbox::new();
    let late = "--fault 'reset 0 at=900s' ".repeat(998);
    let run = gated(&sandbox, &format!("-n 4 {QUICK} {late}"));
    assert_eq!(fault(&sandbox, "add delay 1ms")["id"], 1000);
    assert_refused(&sandbox, "add delay 1ms", "limit of 1000 faults");
    fault(&sandbox, "clear 999");
    assert!(run.finish(0).stdout.contains("never started"));
    sandbox.sbr("run out/experiment.toml --out again", 0);
}

#[test]
fn a_live_fault_names_any_type_of_a_program_and_only_the_kinds_of_a_protocol() {
    let sandbox = Sandbox::new();
    let run = gated(&sandbox, &format!("-n 4 --protocol bracha {QUICK}"));
    assert_refused(&sandbox, "add drop 5% kind=ecko", "did you mean echo?");
    fault(&sandbox, "clear");
    run.finish(0);

    let sandbox = Sandbox::new();
    fs::write(sandbox.path("gossip.py"), include_str!("../../../examples/gossip.py")).unwrap();
    let mut run =
        sandbox.start(&format!("run --program 'python3 gossip.py' {QUICK} {GATE} --out out"));
    run.wait_for_note("fault 1: partition");
    let added = fault(&sandbox, "add drop 100% kind=Gossip");
    assert!(added["spec"].as_str().unwrap().starts_with("drop 100% kind=Gossip "), "{added}");
    fault(&sandbox, "clear 1");
    run.finish(0);
    // Its bodies have the type `gossip`.
    assert_eq!(sandbox.results("out").json("outcome.json")["faults"][1]["count"], 0);
}
