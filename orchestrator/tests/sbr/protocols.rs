//! A protocol that is only a file and a row of the table works in every command.

use crate::harness::{QUICK, Sandbox};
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
