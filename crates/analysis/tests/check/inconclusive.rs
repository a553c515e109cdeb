//! Each way in which a run that shows nothing broken still fails to pass.

use crate::fixture::{Run, head};
use sbr_analysis::{Summary, Verdict};
use sbr_protocol::NodeId;
use serde_json::json;
use std::fs;

#[track_caller]
fn assert_because(summary: Summary, reason: &str) {
    assert_eq!(summary.verdict, Verdict::Inconclusive, "{summary}");
    assert!(summary.properties.values().all(|j| j.verdict == Verdict::Inconclusive));
    assert!(matches!(&summary.inconclusive[..], [only] if only.contains(reason)), "{summary}");
}

#[test]
fn an_end_that_is_not_quiet() {
    for (outcome, reason) in [
        (json!({"end": "interrupted"}), "was interrupted"),
        (json!({"end": "timeout", "cause": "after 5s"}), "timed out: after 5s"),
        (json!({"end": "failed", "cause": "\x1b[2J界".repeat(500)}), "failed"),
        (json!({"end": "of a later release"}), "failed"),
        (json!({}), "failed"),
        (json!("quiet"), "outcome.json is damaged"),
        (json!({"end": "quiet", "failed_nodes": [2]}), "node 2 died or hung"),
        (json!({"end": "quiet", "network": {"overflowed": 3}}), "discarded 3 frames"),
    ] {
        let mut run = Run::good();
        run.outcome = outcome;
        assert_because(run.check(), reason);
    }
}

#[test]
fn a_missing_or_damaged_file() {
    let (run, log) = (Run::good(), NodeId::new(1));
    let remove = |path| fs::remove_file(path).unwrap();
    assert_because(run.check_after(|f| remove(f.outcome())), "outcome.json is missing");
    assert_because(run.check_after(|f| remove(f.node_log(log))), "no log of node 1");
    let garble = |path| fs::write(path, b"\xff\n").unwrap();
    assert_because(run.check_after(|f| garble(f.faults())), "faults.jsonl is damaged");
    let no_file = run.check_after(|f| {
        remove(f.node_log(log));
        fs::create_dir(f.node_log(log)).unwrap();
    });
    assert_because(no_file, "not a regular file");
}

#[test]
fn a_damaged_log() {
    let with = |from: &str, to: &str| Run::good().check_with_log(1, |l| l.replacen(from, to, 1));
    assert_because(with("\n", "\n{oops\n"), "node 1: line 2 is not JSON");
    assert_because(with("\"seq\":0", "\"seq\":-1"), "line 2 is not a valid entry");
    assert_because(with("\"node\":1", "\"node\":2"), "holds the log of node 2");
    assert_because(with("\"start\"", "\"other\""), "does not begin with `start`");
    assert_because(with("\n", &format!("\n{}\n", "x".repeat(33 << 20))), "line 2 is longer");
    let twice = |log: String| format!("{log}{}\n", log.lines().last().unwrap());
    assert_because(Run::good().check_with_log(1, twice), "goes on after `stop`");
}

#[test]
fn lines_after_damage_are_still_evidence() {
    let run = Run::good().logs(1, json!("junk")).delivers(&[1], 0, "a");
    assert_eq!(run.check().verdict, Verdict::Violated);
}

#[test]
fn a_log_that_is_cut_anywhere() {
    let run = Run::good();
    let length = run.write().node_log(NodeId::new(1)).metadata().unwrap().len() as usize;
    for cut in 0..length - 1 {
        assert_because(run.check_with_log(1, |log| log[..cut].into()), "ends without `stop`");
    }
    assert_eq!(run.check_with_log(1, |log| log.trim_end().into()).verdict, Verdict::Holds);
}

#[test]
fn too_few_broadcasts_unless_a_kill_explains_it() {
    let mut run = Run::good().fault("pause", &[3]);
    run.manifest["broadcasts"] = json!(2);
    assert_because(run.check(), "only 1 of 2 broadcasts");
    let summary = run.fault("kill", &[3]).check();
    assert_eq!(summary.verdict, Verdict::Holds);
    assert!(summary.notes[0].contains("only 1 of 2 broadcasts"));
}

#[test]
fn no_correct_node() {
    assert_because(Run::good().fault("kill", &[0, 1, 2]).check(), "no node is correct");
}

#[test]
fn a_faulty_nodes_log_must_be_sound_too() {
    assert_because(Run::good().check_with_log(3, |_| "junk\n".into()), "node 3 is damaged");
    assert_because(Run::good().check_with_log(3, head(1)), "ends without `stop`");
    let lose = |f: &sbr_format::Folder| fs::remove_file(f.node_log(NodeId::new(2))).unwrap();
    assert_because(Run::good().fault("kill", &[2]).check_after(lose), "no log of node 2");
}

#[test]
fn a_fault_log_that_is_lost_or_cut() {
    let mut run = Run::good().fault("pause", &[3]);
    assert_because(run.check_after(|f| fs::remove_file(f.faults()).unwrap()), "faults.jsonl");
    run.outcome["fault_lines"] = json!(2);
    assert_because(run.check(), "only 1 of its 2 lines");
}

#[test]
fn the_end_of_a_killed_nodes_log_and_unknown_events_do_not_matter() {
    assert_eq!(Run::good().fault("kill", &[3]).check_with_log(3, head(1)).verdict, Verdict::Holds);
    assert_eq!(Run::good().fault("kill", &[2]).check_with_log(2, head(1)).verdict, Verdict::Holds);
    let later = Run::good().logs(1, json!({"t_us": 1, "event": "novel", "with": [1]}));
    assert_eq!(later.check().verdict, Verdict::Holds);
}
