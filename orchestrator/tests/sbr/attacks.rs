//! What each adversary achieves, and what it does not.

use crate::harness::{QUICK, Sandbox, number};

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
