//! `partition … lossy` on a built-in protocol.

use crate::harness::Sandbox;

#[test]
fn real_and_simulated_runs_lose_the_same_frames_and_heal_the_partition() {
    let sandbox = Sandbox::new();
    let args = "--protocol bracha -n 7 -f 0 --broadcasts 1 --seed 7";
    let [real, simulated] = ["run", "sim"].map(|engine| {
        let fault = "--fault 'partition to=0-1 from=2-6 lossy kind=ready'";
        sandbox.sbr(&format!("{engine} {args} {fault} --out {engine}"), 1);
        let results = sandbox.results(engine);
        assert_eq!(results.lines("faults.jsonl", "end")[0]["why"], "healed");
        let (outcome, summary) = (results.json("outcome.json"), results.summary());
        assert_eq!(outcome["end"], "quiet");
        assert_eq!(summary["inconclusive"], serde_json::json!([]));
        assert!(summary["left_model"].as_array().is_some_and(|causes| !causes.is_empty()));
        // Five nodes' readies to two nodes.
        for count in [
            &outcome["network"]["dropped"],
            &outcome["network"]["lost"],
            &outcome["faults"][0]["count"],
        ] {
            assert_eq!(count, 10, "{engine}");
        }
        results.deliveries_without(2)
    });
    assert_eq!(real, simulated);
}
