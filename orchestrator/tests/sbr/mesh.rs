//! `sbr run --net mesh`: the same experiment on direct links.

use crate::harness::{LONG, QUICK, Sandbox, number};
use serde_json::json;

#[test]
fn a_mesh_delivers_and_counts_what_the_simulator_does() {
    for protocol in ["contagion", "sieve", "murmur", "bracha"] {
        let (sandbox, args) = (Sandbox::new(), format!("-n 20 --protocol {protocol} {QUICK}"));
        let mesh = sandbox.run(&format!("{args} --net mesh"));
        mesh.assert_all_delivered(18, 3);
        let manifest = mesh.json("manifest.json");
        assert_eq!((&manifest["net"], &manifest["adversary"]), (&json!("mesh"), &json!("silent")));
        assert!(number(&mesh.summary()["network"]["forwarded"]) > 0);

        sandbox.sbr("sim out/experiment.toml --out sim", 0);
        let sim = sandbox.results("sim");
        for node in mesh.correct_nodes() {
            let [real, simulated] = [&mesh, &sim].map(|run| run.events(node, "stop").remove(0));
            for kind in ["gossip", "echo", "ready"] {
                assert_eq!(
                    real["sent"][kind], simulated["sent"][kind],
                    "{protocol}, {node}, {kind}"
                );
            }
        }
    }
}

#[test]
fn silent_nodes_are_not_heard_and_others_are() {
    for (adversary, delivered) in [("silent", 0), ("none", 18)] {
        let args = format!("-n 20 --net mesh --sender byzantine --adversary {adversary} {QUICK}");
        let summary = Sandbox::new().run(&args).summary();
        assert_eq!(summary["broadcasts"][0]["delivered"], delivered, "{adversary}");
    }
}

#[test]
fn a_paused_node_catches_up_and_a_killed_one_is_left_behind() {
    for at in ["0s", "300ms"] {
        let faults = format!("--fault 'pause 3 at={at}' --fault 'kill 7 at={at}'");
        let args =
            format!("-n 24 -f 0.1 --adversary none --net mesh --broadcasts 4 --rate 5 {faults}");
        let sandbox = Sandbox::new();
        let results = sandbox.run(&args);
        assert!(results.events(7, "stop").is_empty());
        let healed = number(&results.lines("faults.jsonl", "end")[0]["t_us"]);
        let deliveries = results.events(3, "deliver");
        assert!(deliveries.len() >= 3, "{deliveries:?}");
        assert!(deliveries.iter().any(|line| number(&line["t_us"]) >= healed));
    }
}

#[test]
fn what_needs_the_proxy_is_refused() {
    let sandbox = Sandbox::new();
    for (args, cause) in [
        ("--adversary forge", "forge needs the proxy"),
        ("--fault 'delay 5ms'", "delay needs the proxy"),
        ("--fault 'reset 1'", "reset needs the proxy"),
        ("default", "--fault none"),
        ("--net ring", "proxy or mesh"),
    ] {
        sandbox.sbr(&format!("run --net mesh {args}"), 2).assert_refusal(cause);
    }
    let mut run = sandbox.start(&format!("run -n 8 --net mesh {LONG} --out out"));
    run.wait_for_workload();
    sandbox.sbr("fault add partition 0-3", 2).assert_refusal("partition needs the proxy");
    sandbox.sbr("fault add pause 1", 0);
    run.signal_group(rustix::process::Signal::INT);
    run.finish(130);
}

#[test]
#[ignore = "makes 32,000 connections"]
fn a_mesh_has_more_connections_than_ports_and_leaves_room_for_the_next() {
    Sandbox::new().run(&format!("-n 256 --net mesh {QUICK}")).assert_all_delivered(231, 3);
    Sandbox::new().run(&format!("-n 64 --net mesh {QUICK}")).assert_all_delivered(58, 3);
}
