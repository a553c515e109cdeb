//! Network faults take effect, and the run waits for the frames that they hold back.

use crate::harness::{QUICK, Sandbox, number};

#[test]
fn a_delay_holds_back_every_hop() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 8 --fault 'delay 100ms' {QUICK}"));
    results.assert_all_delivered(8, 3);
    // Gossip, echo and ready each cross the network. A slow machine can only add to that.
    for row in results.summary()["broadcasts"].as_array().unwrap() {
        assert!(row["last_delivery_ms"].as_f64().unwrap() >= 300.0, "{row}");
    }
}

#[test]
fn jitter_and_reordering_lose_nothing_and_are_logged() {
    let sandbox = Sandbox::new();
    let faults = "--fault 'delay 20ms jitter=10ms' --fault 'reorder 50ms'";
    let results = sandbox.run(&format!("-n 20 {faults} {QUICK}"));
    results.assert_all_delivered(18, 3);
    let started = results.lines("faults.jsonl", "start");
    assert_eq!(Vec::from_iter(started.iter().map(|line| &line["fault"])), ["delay", "reorder"]);
    assert!(number(&results.json("outcome.json")["network"]["delayed"]) > 0);
}
