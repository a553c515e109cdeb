//! The results folder: what it holds, checking it again, repeating it, and never losing it.

use crate::harness::{QUICK, Results, Sandbox};
use serde_json::Value;
use std::fs;

#[test]
fn json_is_alone_on_stdout_and_has_the_promised_fields() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr(&format!("run -n 10 {QUICK} --json --out out"), 0);
    let summary: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(summary, sandbox.results("out").summary());
    assert_eq!(summary["verdict"], "holds");
    for property in ["no_duplication", "integrity", "validity", "consistency", "totality"] {
        assert!(summary["properties"].get(property).is_some(), "{property}");
    }
    for figure in ["startup_ms", "messages_per_node"] {
        assert!(summary[figure].as_f64().unwrap() > 0.0, "{figure}");
    }
}

#[test]
fn the_csv_has_a_row_for_each_delivery() {
    let sandbox = Sandbox::new();
    let csv = sandbox.run(&format!("-n 10 {QUICK}")).text("deliveries.csv");
    assert_eq!(csv.lines().next(), Some("node,role,sender,seq,digest,latency_ms,t_us"));
    assert_eq!(csv.lines().filter(|row| row.contains(",correct,")).count(), 9 * 3);
}

#[test]
fn check_repeats_the_verdict_from_the_logs_alone() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 10 {QUICK}"));
    let summary = results.summary();
    for derived in ["summary.json", "deliveries.csv"] {
        fs::remove_file(results.0.join(derived)).unwrap();
    }
    let output = sandbox.sbr("check out --json", 0);
    assert_eq!(serde_json::from_str::<Value>(&output.stdout).unwrap(), summary);
}

#[test]
fn check_finds_a_violation_in_an_altered_log() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 4 {QUICK}"));
    let (log, delivery) = (results.text("nodes/0002.jsonl"), &results.events(2, "deliver")[0]);
    let (digest, other) = (delivery["digest"].as_str().unwrap(), "ab".repeat(32));
    let alter = |line: &str| match line.contains(r#""event":"deliver""#) {
        true => line.replace(digest, &other),
        false => line.into(),
    };
    let altered = String::from_iter(log.split_inclusive('\n').map(alter));
    fs::write(results.0.join("nodes/0002.jsonl"), altered).unwrap();
    let output = sandbox.sbr("check out", 1);
    for evidence in ["consistency", "node 2", &digest[..8], &other[..8]] {
        assert!(output.stdout.contains(evidence), "no {evidence:?}\n{output}");
    }
}

#[test]
fn the_experiment_file_repeats_the_run_and_another_seed_does_not() {
    let dealt = |results: &Results| {
        let starts = results.correct_events("start");
        let samples = Vec::from_iter(starts.iter().map(|line| line["samples"].clone()));
        (results.correct_nodes(), samples, results.digests("deliver"))
    };
    let sandbox = Sandbox::new();
    // No --seed: the file must record the one that was drawn.
    let args = "-n 20 --broadcasts 3 --rate max --adversary none --payload 1KiB";
    let first = dealt(&sandbox.run(&format!("{args} --fault 'delay 1ms'")));

    sandbox.sbr("run out/experiment.toml --out again", 0);
    assert_eq!(dealt(&sandbox.results("again")), first);
    assert_eq!(sandbox.results("again").lines("faults.jsonl", "start")[0]["fault"], "delay");

    sandbox.sbr("run out/experiment.toml --seed 7 --out other", 0);
    let other = dealt(&sandbox.results("other"));
    assert!(other.1 != first.1 && other.2 != first.2);
}

#[test]
fn results_are_never_overwritten() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 4 {QUICK}"));
    let files = || ["manifest.json", "summary.json", "nodes/0000.jsonl"].map(|f| results.text(f));
    let before = files();
    sandbox.sbr(&format!("run -n 5 {QUICK} --out out"), 2).assert_refusal("out");
    assert_eq!(files(), before);

    fs::create_dir(sandbox.path("notes")).unwrap();
    fs::write(sandbox.path("notes/mine.txt"), "mine").unwrap();
    sandbox.sbr(&format!("run -n 4 {QUICK} --out notes"), 2).assert_refusal("notes");
    assert_eq!(fs::read_dir(sandbox.path("notes")).unwrap().count(), 1);
}

#[test]
fn runs_side_by_side_and_back_to_back_get_their_own_folders() {
    let sandbox = Sandbox::new();
    let args = format!("run -n 10 {QUICK}");
    for run in [(); 3].map(|()| sandbox.start(&args)) {
        run.finish(0);
    }
    sandbox.sbr(&format!("run -n 4 {QUICK}"), 0);
    sandbox.results("results/latest").assert_all_delivered(4, 3);

    let newest = sandbox.path("results/latest").canonicalize().unwrap();
    let entries = fs::read_dir(sandbox.path("results")).unwrap();
    let folders = entries.map(|entry| entry.unwrap().path().canonicalize().unwrap());
    let earlier = Vec::from_iter(folders.filter(|folder| *folder != newest));
    assert_eq!(earlier.len(), 3, "{earlier:?}");
    earlier.into_iter().for_each(|folder| Results(folder).assert_all_delivered(9, 3));
}
