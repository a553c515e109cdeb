//! Runs of a user's program.

use crate::fixture::Run;
use sbr_analysis::{Property, Property::*, Summary, TrialSums, Verdict, check};
use serde_json::json;

const ALL: &[usize] = &[0, 1, 2, 3];

fn broken(summary: &Summary) -> Vec<Property> {
    summary.findings.iter().map(|finding| finding.property).collect()
}

#[track_caller]
fn assert_says(summary: &Summary, phrases: &[&str]) {
    let words = Vec::from_iter(summary.to_string().split_whitespace().map(String::from)).join(" ");
    phrases
        .iter()
        .for_each(|phrase| assert!(words.contains(phrase), "no {phrase:?} in\n{summary}"));
}

fn answers(run: Run, event: &str, seq: u64) -> Run {
    run.logs(0, json!({"t_us": 1500, "event": event, "sender": 0, "seq": seq, "code": 11}))
}

/// All get 17, and node 0 is asked for 18 too.
fn with_second() -> Run {
    Run::program(false).spreads(ALL).names("18").step(0, 1100, "broadcast", (0, 1), "18")
}

#[test]
fn a_plain_program_holds_all_that_reads_can_show() {
    let summary = Run::program(false).spreads(ALL).check();
    assert_says(
        &summary,
        &[
            "holds: no duplication, integrity, validity, totality; consistency is judged only if",
            "python3 node.py (plain; topology line)",
            "too long by up to 20.0 ms on average, and 55.0 ms at worst",
            r"by type gossip 100, <b>\u{1b} 4",
        ],
    );
    let file = json!(summary);
    assert_eq!([&file["protocol"], &file["broadcasts"][0]["value"]], ["program", "17"]);
    assert_eq!(
        file["properties"]["consistency"],
        json!({"verdict": "inconclusive", "promised": false, "judged": false, "broken": 0})
    );
    assert_eq!((summary.messages_per_node, summary.bounds), (Some(26.0), None));
}

#[test]
fn trials_give_no_rate_for_what_cannot_be_judged() {
    for deliver in [false, true] {
        let mut sums = TrialSums::default();
        sums.add(0, &Run::program(deliver).spreads(&[0]).check());
        let results = sums.finish();
        assert_eq!((results.failed, results.violations[&Validity]), (1, 1));
        assert_eq!(results.violations.contains_key(&Consistency), deliver);
        assert!(results.notes.iter().any(|note| note.contains("--settle")));
    }
}

#[test]
fn every_correct_node_is_owed_the_value() {
    let mut run = Run::program(true).spreads(&[0, 1, 3]);
    assert_eq!(broken(&run.check()), [Validity, Totality]);
    let missing = "node 0 broadcast the value 17, but node 2 never delivered it";
    assert_says(&run.check(), &[missing, "--settle allows more"]);
    run.outcome["end"] = json!("quiet");
    assert_eq!(run.check().notes, [""; 0]);
}

#[test]
fn a_lost_value_is_a_violation_however_the_run_ends() {
    for end in ["settled", "timeout"] {
        let mut run = Run::program(false).spreads(ALL).step(2, 3000, "lost", (0, 0), "17");
        run.outcome["end"] = json!(end);
        let summary = run.check();
        assert_eq!(
            (summary.verdict, broken(&summary)),
            (Verdict::Violated, vec![Validity, Totality])
        );
        assert_says(
            &summary,
            &["node 2 lost the value 17: a read had it, and a later one did not"],
        );
        assert!(summary.notes.is_empty() && summary.left_open().is_none(), "{summary}");
    }
    let both = Run::program(false).spreads(&[0, 2, 3]).step(2, 3000, "lost", (0, 0), "17").check();
    assert_says(&both, &["nodes 1, 2 ended without the value 17; at node 2, a read had it"]);
}

#[test]
fn a_repeated_and_an_invented_value_are_named() {
    let repeated = Run::program(false).spreads(ALL).delivers(&[1], 0, "17").check();
    assert_eq!(broken(&repeated), [NoDuplication]);
    assert_says(&repeated, &["node 1 delivered the value 17 more than once"]);

    let invented =
        Run::program(false).spreads(ALL).names("\"x\"").delivers(ALL, 4, "\"x\"").check();
    assert_eq!(broken(&invented), [Integrity]);
    assert_says(
        &invented,
        &["integrity: nodes 0, 1, 2, 3 delivered the value \"x\", which nobody"],
    );
    // It is no broadcast, so it does not halve the cost of the one that there was.
    assert_eq!((invented.broadcasts.len(), invented.messages_per_node), (1, Some(26.0)));
}

#[test]
fn a_refused_value_must_not_be_delivered() {
    let run = answers(with_second(), "refused", 1);
    assert_says(&run.check(), &["holds", "the program refused 1 broadcast"]);
    let summary =
        ALL.iter().fold(run, |run, &n| run.step(n, 2000, "deliver", (0, 1), "18")).check();
    assert_eq!(broken(&summary), [Integrity]);
    assert_says(&summary, &["the value 18, which node 0 had refused to broadcast"]);
}

#[test]
fn an_unacknowledged_value_is_excused_from_validity_only() {
    let run = answers(with_second(), "unacknowledged", 1);
    assert_says(&run.check(), &["holds", "did not acknowledge 1 broadcast"]);
    assert_eq!(broken(&run.step(1, 2000, "deliver", (0, 1), "18").check()), [Totality]);
}

#[test]
fn a_program_that_acknowledges_nothing_does_not_pass() {
    for answer in ["refused", "unacknowledged"] {
        let summary = answers(Run::program(false).spreads(&[]), answer, 0).check();
        assert_says(&summary, &["inconclusive", "no correct node answered a `broadcast`"]);
    }
}

#[test]
fn a_restarted_program_is_faulty() {
    let summary = Run::program(false).spreads(&[0, 1, 3]).fault("restart", &[2]).check();
    assert_eq!(
        (summary.verdict, summary.correct_nodes, summary.restarted_nodes),
        (Verdict::Holds, 3, 1)
    );
    let stalled = Run::program(true).spreads(&[]).fault("restart", &[2]).check();
    assert_says(
        &stalled,
        &[
            "told to tolerate 0 faulty nodes, and faults killed or restarted 1 more than that allows",
        ],
    );
    assert_eq!(Run::good().fault("restart", &[2]).check().correct_nodes, 3);
}

#[test]
fn twins_that_split_the_group_break_consistency() {
    let mut run = Run::program(true).spreads(&[1, 2]).names("18").delivers(&[3], 0, "18");
    (run.manifest["byzantine"], run.manifest["byzantine_fraction"]) = (json!([0]), json!(0.25));
    assert_eq!(broken(&run.check()), [Consistency]);
    assert_says(&run.check(), &["17 was delivered by nodes 1, 2; 18 was delivered by node 3"]);
}

#[test]
fn lost_frames_take_only_a_built_in_protocol_out_of_the_model() {
    for (run, is_outside) in [(Run::program(false).spreads(ALL), false), (Run::good(), true)] {
        let mut run = run.fault("partition", &[0]);
        run.faults.push(json!({"t_us": 6, "event": "left_model", "why": "frames are dropped"}));
        (run.outcome["ended_us"], run.outcome["fault_lines"]) = (json!(99_000), json!(2));
        run.outcome["network"] = json!({"dropped": 3, "lost": 3});
        assert_says(&run.check(), &["frames of a `drop` fault", "holds frames and never ended"]);
        run.faults[0]["spec"] = json!("partition 0 lossy");
        let summary = run.check();
        assert_eq!((summary.verdict, !summary.left_model.is_empty()), (Verdict::Holds, is_outside));
        assert_says(&summary, &["links between correct nodes lost 3 frames"]);
    }
}

#[test]
fn a_folder_cannot_be_half_a_programs() {
    let mut settled = Run::good();
    settled.outcome["end"] = json!("settled");
    assert_eq!(settled.check().verdict, Verdict::Inconclusive);
    let error = check(Run::new("program").write()).unwrap_err().to_string();
    assert!(error.ends_with("its protocol is program, and it has no `program`"), "{error}");
}
