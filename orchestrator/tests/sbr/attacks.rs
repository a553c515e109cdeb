//! What each adversary achieves, and what it does not.

use crate::harness::{QUICK, Sandbox, broadcast_of, number};

const EQUIVOCATE: &str =
    "-n 32 --sender byzantine --adversary equivocate --broadcasts 12 --rate 100 --seed 7";

#[test]
fn forgeries_are_rejected_and_counted() {
    for adversary in ["mixed", "forge"] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 32 --adversary {adversary} {QUICK}"));
        results.assert_all_delivered(29, 3);
        let lines = results.correct_events("rejected");
        for reason in ["bad_mac", "bad_signature", "bad_digest", "malformed"] {
            let lines = lines.iter().filter(|line| line["reason"] == reason);
            let logged: u64 = lines.map(|line| number(&line["count"])).sum();
            assert!(logged > 0, "{adversary} caused no {reason}");
            assert_eq!(results.rejected(reason), logged, "{adversary}, {reason}");
        }
    }
}

#[test]
fn a_silent_senders_broadcasts_reach_nobody_and_that_is_a_pass() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 20 --sender byzantine --adversary silent {QUICK}"));
    assert!(results.digests("gossip").is_empty() && results.digests("deliver").is_empty());
    assert_eq!(results.summary()["broadcasts"].as_array().unwrap().len(), 3);
}

#[test]
fn equivocation_does_not_split_contagion() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(EQUIVOCATE);
    let (echoed, delivered) = (results.digests("echo"), results.digests("deliver"));
    assert!(echoed.values().any(|digests| digests.len() == 2), "the attack never took place");
    assert!(!delivered.is_empty(), "nothing was delivered, so nothing could conflict");
    assert!(delivered.values().all(|digests| digests.len() == 1), "{delivered:?}");
}

#[test]
fn equivocation_splits_murmur_which_promises_no_better() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr(&format!("run {EQUIVOCATE} --protocol murmur --out out"), 0);
    let results = sandbox.results("out");
    assert_eq!(results.summary()["verdict"], "holds");
    let shown = |digest: &String| output.stdout.contains(&digest[..8]);
    let delivered = results.digests("deliver");
    let mut conflicts = delivered.values().filter(|digests| digests.len() == 2);
    assert!(conflicts.any(|digests| digests.iter().all(shown)), "no conflict is shown\n{output}");
}

/// Runs a shipped experiment, and gives the promised properties that it broke.
fn broken_by(experiment: &str, status: i32) -> (Vec<String>, serde_json::Value) {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("run {experiment} --rate max --seed 1 --out out"), status);
    let summary = sandbox.results("out").summary();
    let properties = summary["properties"].as_object().unwrap();
    let violated = properties
        .iter()
        .filter(|(_, property)| property["verdict"] == "violated" && property["promised"] == true);
    (violated.map(|(name, _)| name.clone()).collect(), summary)
}

#[test]
#[ignore = "slow"]
fn slow_the_papers_attacks_break_weak_samples_and_not_tuned_ones() {
    for (attack, property) in
        [("two-phase", "consistency"), ("forced-ready", "consistency"), ("blackjack", "totality")]
    {
        let (broken, summary) = broken_by(&format!("{attack}-weak"), 1);
        assert_eq!(broken, [property], "{attack}");
        assert!(summary["left_model"].as_array().unwrap().is_empty(), "{attack}");
        assert!(broken_by(&format!("{attack}-tuned --broadcasts 2"), 0).0.is_empty(), "{attack}");
    }
}

#[test]
#[ignore = "slow"]
fn slow_an_omniscient_adversary_breaks_tuned_samples_outside_the_model() {
    let (broken, summary) = broken_by("omniscient --broadcasts 1", 1);
    assert_eq!(broken, ["consistency"]);
    assert!(
        summary["left_model"][0].as_str().unwrap().contains("sees the correct nodes' echo samples")
    );
    assert!(summary["bounds"]["epsilon"].as_f64().unwrap() <= 1e-9);
}

#[test]
fn a_flood_runs_into_every_cap_and_correct_senders_get_through() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 20 --adversary flood {QUICK}"));
    let delivered = results.correct_events("deliver");
    for (id, _) in results.digests("broadcast") {
        assert_eq!(delivered.iter().filter(|line| broadcast_of(line) == id).count(), 18);
    }
    for reason in ["malformed", "oversized", "second_echo", "ready_cap"] {
        assert!(results.rejected(reason) > 0, "{reason}");
    }
    // Each volley opens more broadcasts than a node keeps in memory, and the rest go to its store.
    assert_eq!(results.correct_events("abandoned").len(), 0);
}

#[test]
fn a_shipped_experiment_brings_its_matrix() {
    Sandbox::new().run(&format!("wide-area -n 10 {QUICK}")).assert_all_delivered(9, 3);
}
