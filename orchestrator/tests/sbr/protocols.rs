//! A protocol that is only a file and a row of the table works in every command.

use crate::harness::{QUICK, Sandbox};
use crate::sweep::json;
use serde_json::Value;

const GROUP: &str = "--protocol imbs-raynal -n 11 -f 0.19";

#[test]
fn imbs_raynal_runs_on_both_networks_and_is_reported_in_its_own_terms() {
    for net in ["proxy", "mesh"] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("{GROUP} {QUICK} --net {net}"));
        results.assert_all_delivered(9, 3);
        assert_eq!(results.summary()["bounds"]["epsilon"], 0.0);
        assert!(results.text("report.html").contains("Witness quorum"));
    }
}

#[test]
fn imbs_raynal_takes_two_message_delays_and_survives_equivocation() {
    let sandbox = Sandbox::new();
    let trials = |args: &str| -> Value {
        serde_json::from_str(&sandbox.sbr(&format!("sim {GROUP} --seed 7 --json {args}"), 0).stdout)
            .unwrap()
    };
    let calm = trials("--adversary none --trials 1");
    assert_eq!(calm["last_delivery_ms"], 2.0);
    let attacked =
        trials("--adversary equivocate --sender byzantine --fault 'reorder 9ms' --trials 300");
    assert_eq!([&attacked["trials"], &attacked["failed"]], [300, 0]);
    assert!(attacked["last_delivery_ms"].is_number(), "no trial delivered: {attacked}");
}

#[test]
fn imbs_raynal_tolerates_less_than_a_fifth() {
    let output = Sandbox::new().sbr("bounds --protocol imbs-raynal -n 10 -f 0.2", 0);
    assert!(output.to_string().contains("no guarantee"), "{output}");
}

#[test]
fn a_committee_runs_on_both_networks_and_only_its_members_vote() {
    for net in ["proxy", "mesh"] {
        let sandbox = Sandbox::new();
        let results =
            sandbox.run(&format!("--protocol committee -n 10 -f 0.1 {QUICK} --net {net}"));
        results.assert_all_delivered(9, 3);
        assert_eq!(results.summary()["bounds"]["epsilon"], 0.0);
        for node in results.correct_nodes() {
            let readies = if node < 4 { 3 } else { 0 };
            assert_eq!(results.events(node, "ready").len(), readies, "node {node}");
        }
    }
}

#[test]
fn a_committee_sends_what_its_formula_says() {
    let sandbox = Sandbox::new();
    let messages = |args| json(&sandbox, args, 0)["messages_per_node"].as_f64().unwrap();
    assert_eq!(messages("bounds --protocol committee -n 512 -f 0.1").round(), 201.0);
    // 19 payloads, 7 · 6 echoes and 7 · 19 readies, among 20 nodes.
    assert!((messages("bounds --protocol committee -n 20 --tolerate 2") - 9.7).abs() < 1e-9);
    assert_eq!(messages("sim --protocol committee -n 20 -f 0 --tolerate 2 --trials 3"), 9.7);
}
