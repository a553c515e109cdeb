//! Runs that leave the paper's model say so, and keep their verdict.

use crate::fixture::Run;
use sbr_analysis::Verdict;
use serde_json::json;

#[track_caller]
fn assert_left(run: Run, reason: &str) {
    let summary = run.check();
    assert_eq!(summary.verdict, Verdict::Holds);
    assert_eq!(summary.left_model.len(), 1, "{summary}");
    assert!(summary.to_string().contains(&format!("\nleft model  {reason}")), "{summary}");
}

#[test]
fn lost_frames() {
    let mut run = Run::good();
    run.outcome["network"] = json!({"lost": 2});
    assert_left(run, "links between correct nodes lost 2 frames");
}

#[test]
fn kills_count_against_f() {
    let reason = "1 Byzantine and 1 killed are more faulty nodes than the 1 that f=0.25 allows";
    assert_left(Run::good().fault("kill", &[2, 2, 3]), reason);
    assert!(Run::good().fault("kill", &[3]).check().left_model.is_empty());
    let mut roomy = Run::good().fault("kill", &[2]);
    roomy.manifest["byzantine_fraction"] = json!(0.5);
    assert!(roomy.check().left_model.is_empty());
}

#[test]
fn the_networks_own_word() {
    let mut run = Run::good();
    run.faults = vec![json!({"t_us": 1, "event": "left_model", "why": "it saw the samples"}); 2];
    assert_left(run, "it saw the samples");
}

#[test]
fn abandoning_matters_only_between_correct_nodes() {
    let of = |sender: u32| json!({"t_us": 1, "event": "abandoned", "sender": sender, "seq": 0});
    assert_left(Run::good().logs(1, of(0)), "correct nodes abandoned 1 broadcast");
    assert!(Run::good().logs(1, of(3)).logs(3, of(0)).check().left_model.is_empty());
}

#[test]
fn a_partial_catch_up_is_only_a_note() {
    let line = json!({"t_us": 1, "event": "partial_catch_up", "peer": 2});
    let summary = Run::good().logs(1, line).check();
    assert!(summary.left_model.is_empty() && summary.notes[0].starts_with("node 1 caught"));
}

#[test]
fn a_limit_is_the_cause_only_of_broadcasts_that_it_concerns() {
    let limit = |limit: &str, first: u64| json!({"t_us": 1, "event": "limit", "limit": limit, "sender": 3, "first": first, "last": 9});
    let lacking = || Run::good().delivers(&[0, 1], 3, "b");
    for (line, words) in [
        (limit("retention", 0), "could not serve"),
        (limit("closed_gap", 0), "closed gaps"),
        (json!({"t_us": 1, "event": "abandoned", "sender": 3, "seq": 0}), "abandoned"),
        (json!({"t_us": 1, "event": "partial_catch_up", "peer": 2}), "only in part"),
    ] {
        let summary = lacking().logs(1, line).check();
        assert!(summary.left_model[0].contains(words), "{summary}");
        assert!(summary.to_string().contains("after a limit of sbr was met"), "{summary}");
    }
    let unrelated = lacking().logs(1, limit("retention", 1)).check();
    assert!(unrelated.left_model.is_empty() && unrelated.notes[0].contains("could not serve"));
}

#[test]
fn the_ready_cap_is_inside_the_model_even_if_a_delivery_is_missing() {
    let cap = json!({"t_us": 1, "event": "limit", "limit": "ready_cap", "sender": 3, "first": 0, "last": 0});
    for run in [Run::good(), Run::good().delivers(&[0, 1], 3, "b")] {
        let summary = run.logs(1, cap.clone()).check();
        assert!(summary.left_model.is_empty(), "{summary}");
        assert!(summary.notes.iter().any(|note| note.contains("cap on readies")), "{summary}");
    }
}

#[test]
fn the_bound_is_one_line_and_applies_only_inside_the_model() {
    let inside =
        "ε ≤ 1.1e-10 for correct senders, if backlogs fit --keep (paper's: 1.3e-10 a broadcast)";
    for (lost, line) in [(0, inside), (2, "no bound: the run left the paper's model")] {
        let mut run = Run::good();
        let risks = json!({"validity": {"once": 1.01e-10, "each": 0}});
        run.manifest["bounds"] = json!({
            "epsilon": 1.21e-10,
            "proved": {"epsilon": 0.5},
            "run_terms": {"planned": 1, "byzantine_senders": false, "risks": risks},
        });
        run.outcome["network"] = json!({"lost": lost});
        let summary = run.check();
        assert!(
            summary.to_string().contains(&format!("\nrun bound   {line}\ndeliveries")),
            "{summary}"
        );
        assert_eq!(json!(summary)["bounds"]["applies"], lost == 0);
    }
}
