//! Runs whose user chose the properties.

use crate::fixture::Run;
use sbr_analysis::{Summary, Verdict};
use serde_json::json;

fn held_to(mut run: Run, promises: &[&str]) -> Summary {
    run.manifest["promises"] = json!(promises);
    run.check()
}

fn split(protocol: &str) -> Run {
    Run::new(protocol).sends(3, "a").delivers(&[0, 1], 3, "a").delivers(&[2], 3, "b")
}

#[test]
fn the_list_replaces_a_protocols_own_promises() {
    let more = held_to(split("murmur"), &["consistency"]);
    assert_eq!(more.verdict, Verdict::Violated);
    assert_eq!(more.notes, ["murmur itself does not promise consistency, so no ε covers it"]);
    let words = format!("{more:200}");
    assert_eq!(words.matches("no ε covers it").count(), 1, "{words}");
    assert!(words.find("no ε covers it") < words.find("\ndeliveries"), "{words}");

    let fewer =
        held_to(split("contagion"), &["no_duplication", "integrity", "validity", "totality"]);
    assert_eq!(fewer.verdict, Verdict::Holds);
    let words = format!("{fewer:200}");
    assert!(
        words.contains("--promises leaves out consistency, and 1 broadcast broke it"),
        "{words}"
    );
}

#[test]
fn a_promise_that_cannot_be_judged_is_no_pass() {
    for (deliver, verdict) in [(false, Verdict::Inconclusive), (true, Verdict::Holds)] {
        let run = Run::program(deliver).spreads(&[0, 1, 2, 3]);
        assert_eq!(held_to(run, &["consistency"]).verdict, verdict);
    }
}
