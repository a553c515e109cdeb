//! No child outlives a run, and a child that fails is named.

use crate::harness::{LONG, Output, QUICK, Results, Running, Sandbox, eventually};
use crate::processes::{Process, assert_all_end};
use rustix::process::Signal;
use serde_json::json;
use std::fs;

const NODES: u64 = 8;

/// A run in which node 0 has delivered, and its children.
fn under_way(sandbox: &Sandbox, workload: &str) -> (Running, Vec<Process>) {
    let mut run = sandbox.start(&format!("run -n {NODES} {workload} --out out"));
    run.wait_for_workload();
    let results = sandbox.results("out");
    run.wait_until("a delivery", |_| results.text("nodes/0000.jsonl").contains("\"deliver\""));
    let children = run.process().children();
    assert_eq!(children.len() as u64, NODES + 1, "a process for each node, and the proxy");
    (run, children)
}

#[track_caller]
fn assert_inconclusive(results: &Results, output: &Output, cause: &str) {
    assert_eq!(results.summary()["verdict"], "inconclusive");
    assert!(results.text("summary.json").contains(cause), "no {cause:?} in summary.json");
    assert!(output.stdout.contains(cause), "no {cause:?}\n{output}");
}

fn assert_interrupts(interrupt: impl Fn(&Running)) {
    let sandbox = Sandbox::new();
    let (run, children) = under_way(&sandbox, LONG);
    interrupt(&run);
    let (output, results) = (run.finish(130), sandbox.results("out"));
    assert_all_end(&children);
    assert_inconclusive(&results, &output, "interrupted");
    assert!(!results.events(0, "deliver").is_empty());
    for node in 0..NODES {
        assert_eq!(results.events(node, "stop").len(), 1, "node {node} did not finish its log");
    }
    sandbox.sbr("check out", 3);
}

#[test]
fn sigint_keeps_the_logs_and_leaves_no_child() {
    assert_interrupts(|run| run.process().signal(Signal::INT));
}

#[test]
fn ctrl_c_which_signals_the_whole_group_does_the_same() {
    assert_interrupts(|run| run.signal_group(Signal::INT));
}

#[test]
fn sigterm_keeps_the_logs_and_leaves_no_child() {
    assert_interrupts(|run| run.process().signal(Signal::TERM));
}

#[test]
fn sigkill_leaves_no_child_not_even_a_stopped_one() {
    let sandbox = Sandbox::new();
    let (run, children) = under_way(&sandbox, LONG);
    run.process().child("node 3").signal(Signal::STOP);
    run.process().signal(Signal::KILL);
    assert_all_end(&children);
    sandbox.sbr("check out", 3);
}

#[test]
fn a_node_that_dies_is_named_and_its_stderr_is_kept() {
    let sandbox = Sandbox::new();
    let (run, children) = under_way(&sandbox, LONG);
    run.process().child("node 3").signal(Signal::KILL);
    let (output, results) = (run.finish(3), sandbox.results("out"));
    assert_all_end(&children);
    assert_inconclusive(&results, &output, "node 3");
    assert_eq!(results.json("outcome.json")["failed_nodes"], json!([3]));
    let files = fs::read_dir(results.0.join("nodes")).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    assert_eq!(Vec::from_iter(names.filter(|name| name.ends_with(".stderr"))), ["0003.stderr"]);
}

#[test]
fn a_proxy_that_dies_is_named() {
    let sandbox = Sandbox::new();
    let (run, children) = under_way(&sandbox, LONG);
    run.process().child("proxy").signal(Signal::KILL);
    let output = run.finish(3);
    assert_all_end(&children);
    assert_inconclusive(&sandbox.results("out"), &output, "proxy");
}

#[test]
#[ignore = "a node counts as hung only after 20 s"]
fn a_node_that_hangs_is_named() {
    let sandbox = Sandbox::new();
    let (run, children) = under_way(&sandbox, "--broadcasts 25 --rate 5 --seed 7");
    run.process().child("node 3").signal(Signal::STOP);
    let (output, results) = (run.finish(3), sandbox.results("out"));
    assert_all_end(&children);
    assert_inconclusive(&results, &output, "node 3");
    assert_inconclusive(&results, &output, "hung");
    assert_eq!(results.json("outcome.json")["failed_nodes"], json!([3]));
}

#[test]
fn a_time_out_is_never_a_pass() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("run -n 4 {LONG} --timeout 1s --out out"), 3);
    assert_eq!(sandbox.results("out").summary()["verdict"], "inconclusive");
    assert_eq!(sandbox.results("out").json("outcome.json")["end"], "timeout");
}

#[test]
fn repeated_signals_still_keep_the_ends_of_the_logs() {
    for signal in [Signal::TERM, Signal::HUP] {
        assert_interrupts(|run| {
            // A stopped proxy keeps the run waiting in the middle of its orderly end.
            let (process, proxy) = (run.process(), run.process().child("proxy"));
            proxy.signal(Signal::STOP);
            process.signal(Signal::TERM);
            eventually(|| (process.children().len() == 1).then_some(()));
            process.signal(signal);
            std::thread::sleep(std::time::Duration::from_millis(200));
            assert!(proxy.is_alive(), "the second signal cut the end short");
            proxy.signal(Signal::CONT);
        });
    }
}

#[test]
fn under_nohup_sighup_changes_nothing() {
    let sandbox = Sandbox::new();
    let args = format!("run -n 4 {QUICK} --fault 'pause 3 for=100s' --out out");
    let mut run = sandbox.start_after("trap '' HUP", &args);
    run.wait_for_workload();
    run.signal_group(Signal::HUP);
    sandbox.sbr("fault clear --run out", 0);
    run.finish(0);
}

#[test]
fn sigkill_to_a_sweep_leaves_neither_its_run_nor_a_node() {
    let sandbox = Sandbox::new();
    let file = "engine = 'run'\nbroadcasts = 3000\nrate = 5\n[grid]\nnodes = [4]";
    fs::write(sandbox.path("s.toml"), file).unwrap();
    let mut sweep = sandbox.start("sweep s.toml --out out");
    let log = sandbox.path("out/runs/0001/seed-1.log");
    sweep.wait_until("a run", |_| fs::read_to_string(&log).is_ok_and(|t| t.contains("subscribed")));
    let mut processes = sweep.process().children();
    processes.extend(processes[0].children());
    assert_eq!(Vec::from_iter(processes.iter().map(|it| it.file("comm"))), ["sbr\n"; 6]);
    sweep.process().signal(Signal::KILL);
    assert_all_end(&processes);
}

#[test]
fn a_sweep_outlives_its_binary() {
    let sandbox = Sandbox::new();
    let file = "engine = 'run'\nnodes = 4\n[grid]\nseed = [1, 2]";
    fs::write(sandbox.path("s.toml"), file).unwrap();
    // The copy is started through a descriptor, after its file has gone as it does in a rebuild.
    let start = r#"cp "$0" old && exec 3<old && rm old && exec /dev/fd/3 sweep s.toml --out out"#;
    let output = sandbox.start_after(start, "").finish(0);
    assert!(output.stdout.contains("2 of 2 points"), "{output}");
}
