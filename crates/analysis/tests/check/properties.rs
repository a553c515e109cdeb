//! Logs that break each property, and logs that only seem to.

use crate::fixture::{Run, digest, head};
use sbr_analysis::{Property, Summary, Verdict};
use serde_json::json;

/// Asserts that just these properties are broken, each with these witnesses.
#[track_caller]
fn assert_found(summary: &Summary, verdict: Verdict, expected: &[(Property, &[u32])]) {
    let found = summary.findings.iter().map(|finding| {
        (finding.property, finding.nodes.examples.iter().map(|node| node.get()).collect())
    });
    let wanted = expected.iter().map(|(property, nodes)| (*property, nodes.to_vec()));
    assert_eq!(found.collect::<Vec<_>>(), wanted.collect::<Vec<_>>());
    assert_eq!(summary.verdict, verdict, "{summary}");
    for (property, judgement) in &summary.properties {
        let broken = expected.iter().any(|(other, _)| other == property);
        assert_eq!(judgement.verdict == Verdict::Violated, broken, "{property}");
    }
}

fn split(protocol: &str) -> Run {
    Run::new(protocol).sends(3, "a").delivers(&[0, 1], 3, "a").delivers(&[2], 3, "b")
}

#[test]
fn no_duplication() {
    let summary = Run::good().step(1, 9000, "deliver", (0, 0), "a").check();
    assert_found(&summary, Verdict::Violated, &[(Property::NoDuplication, &[1])]);
    let broadcast = &summary.broadcasts[0];
    assert_eq!((broadcast.delivered, broadcast.last_delivery_ms), (3, Some(1.0)));
}

#[test]
fn integrity() {
    let summary = Run::good().delivers(&[0, 1, 2], 1, "never sent").check();
    assert_found(&summary, Verdict::Violated, &[(Property::Integrity, &[0, 1, 2])]);
}

#[test]
fn validity() {
    let summary = Run::new("contagion").sends(0, "a").check();
    assert_found(&summary, Verdict::Violated, &[(Property::Validity, &[0])]);
    let summary = Run::new("sieve").sends(0, "a").delivers(&[0, 1], 0, "a").check();
    let expected: [(_, &[u32]); 2] = [(Property::Validity, &[2]), (Property::Totality, &[2])];
    assert_found(&summary, Verdict::Violated, &expected);
}

#[test]
fn consistency() {
    let summary = split("contagion").check();
    assert_found(&summary, Verdict::Violated, &[(Property::Consistency, &[2])]);
    let text = summary.to_string();
    assert!(text.starts_with("verdict     VIOLATED: consistency\n"), "{text}");
    for part in ["broadcast 3:0", "nodes 0, 1", &format!("{:.8}", digest("b"))] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn totality() {
    let summary = Run::new("bracha").sends(3, "a").delivers(&[1], 3, "a").check();
    assert_found(&summary, Verdict::Violated, &[(Property::Totality, &[0, 2])]);
}

#[test]
fn what_is_not_promised_is_shown_and_passes() {
    let murmur = split("murmur").check();
    assert_found(&murmur, Verdict::Holds, &[(Property::Consistency, &[2])]);
    assert!(murmur.to_string().contains("unpromised  consistency, broadcast 3:0"), "{murmur}");
    let sieve = Run::new("sieve").sends(3, "a").delivers(&[1], 3, "a").check();
    assert_found(&sieve, Verdict::Holds, &[(Property::Totality, &[0, 2])]);
}

#[test]
fn a_byzantine_senders_undelivered_broadcast_passes_and_is_explained() {
    let summary = Run::new("contagion").sends(3, "a").delivers(&[3, 3], 3, "b").check();
    assert_found(&summary, Verdict::Holds, &[]);
    assert_eq!((summary.broadcasts[0].delivered, summary.latency), (0, None));
    assert!(summary.to_string().contains("1 broadcast of a Byzantine sender"), "{summary}");
}

#[test]
fn an_interrupted_run_is_judged_on_safety_alone() {
    let interrupted = |mut run: Run| {
        run.outcome = json!({"end": "interrupted"});
        run.check()
    };
    let unsafe_run = interrupted(split("contagion"));
    assert_found(&unsafe_run, Verdict::Violated, &[(Property::Consistency, &[2])]);
    let unfinished = interrupted(Run::new("contagion").sends(0, "a").delivers(&[1], 0, "a"));
    assert_found(&unfinished, Verdict::Inconclusive, &[]);
}

#[test]
fn a_senders_short_log_proves_only_what_it_holds() {
    assert_found(&Run::good().check_with_log(0, head(1)), Verdict::Inconclusive, &[]);
    let altered = Run::new("contagion").sends(0, "a").delivers(&[1], 0, "b");
    let summary = altered.check_with_log(0, head(2));
    assert_found(&summary, Verdict::Violated, &[(Property::Integrity, &[1])]);
}

#[test]
fn many_findings_are_capped_without_hiding_a_property() {
    let unsent = |run: Run, seq| run.step(0, 10, "broadcast", (0, seq), "x");
    let summary = (1..=50).fold(split("contagion"), unsent).check();
    let text = summary.to_string();
    assert_eq!(summary.findings.len(), 51);
    assert!(text.contains("consistency, broadcast 3:0") && text.contains("and 47 more"), "{text}");
}
