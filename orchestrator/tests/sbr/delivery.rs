//! Correct senders' broadcasts reach every correct node.

use crate::harness::{QUICK, Sandbox, number};

#[test]
fn the_smallest_groups_deliver() {
    for nodes in [1, 4] {
        let sandbox = Sandbox::new();
        sandbox.run(&format!("-n {nodes} {QUICK}")).assert_all_delivered(nodes, 3);
    }
}

#[test]
fn without_byzantine_nodes_all_deliver_and_nothing_is_forged() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 16 -f 0 {QUICK}"));
    results.assert_all_delivered(16, 3);
    for reason in ["bad_mac", "bad_signature", "bad_digest", "malformed"] {
        assert_eq!(results.rejected(reason), 0, "{reason}");
    }
}

#[test]
fn each_protocol_delivers_through_its_own_layers() {
    for (protocol, echoes, readies) in [
        ("murmur", false, false),
        ("sieve", true, false),
        ("contagion", true, true),
        ("bracha", true, true),
    ] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 20 -f 10% --protocol {protocol} {QUICK}"));
        results.assert_all_delivered(18, 3);
        assert_eq!(results.json("manifest.json")["protocol"], protocol);
        let logged = |event| !results.correct_events(event).is_empty();
        assert_eq!((logged("echo"), logged("ready")), (echoes, readies), "{protocol}");
    }
}

#[test]
fn the_smallest_and_the_largest_payload_are_delivered() {
    for (payload, bytes) in [("0", 0), ("1MiB", 1 << 20)] {
        let sandbox = Sandbox::new();
        let results = sandbox.run(&format!("-n 10 --payload {payload} {QUICK}"));
        results.assert_all_delivered(9, 3);
        for line in results.correct_events("broadcast") {
            assert_eq!(line["bytes"], bytes);
        }
    }
}

#[test]
fn many_broadcasts_from_many_senders_run_at_once() {
    let sandbox = Sandbox::new();
    // More than nodes retain, so that the first are retired while the last are open.
    sandbox.run("-n 10 --broadcasts 200 --rate max --seed 7").assert_all_delivered(9, 200);
}

#[test]
#[ignore = "starts 512 processes"]
fn the_default_experiment_delivers_on_512_nodes() {
    let sandbox = Sandbox::new();
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../experiments/default.toml");
    std::fs::copy(file, sandbox.path("default.toml")).unwrap();
    let results = sandbox.run("default.toml -n 512 -f 0.1 --seed 7");
    let broadcasts = number(&results.json("manifest.json")["broadcasts"]);
    assert!(broadcasts > 0);
    results.assert_all_delivered(461, broadcasts as usize);
    assert!(results.rejected("bad_signature") > 0 && results.rejected("bad_mac") > 0);
}
