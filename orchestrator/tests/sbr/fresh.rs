//! Fresh and reused samples, and the bound of a whole run.

use crate::harness::{QUICK, Sandbox};
use serde_json::{Value, json};
use std::fs;

const FIXED: &str = "-n 20 --params G=10,E=200/150,R=60/18,D=100/64";

fn bounds(sandbox: &Sandbox, args: &str) -> Value {
    let output = sandbox.sbr(&format!("{args} --json"), 0);
    serde_json::from_str::<Value>(&output.stdout).unwrap()["bounds"].take()
}

#[test]
fn fresh_samples_deliver_on_every_network_and_across_a_restart() {
    let restart = "--fault 'restart 3 at=100ms for=300ms' --broadcasts 3 --rate 5 --seed 7";
    for args in
        [format!("run {restart}"), format!("sim {restart}"), format!("run --net mesh {QUICK}")]
    {
        let sandbox = Sandbox::new();
        sandbox.sbr(&format!("{args} -n 20 --samples fresh --out out"), 0);
        let results = sandbox.results("out");
        results.assert_all_delivered(18, 3);
        assert_eq!(results.json("manifest.json")["samples"], "fresh");
        assert!(results.text("experiment.toml").contains("samples = \"fresh\""));
        assert_eq!(results.correct_events("draw").len(), 18 * 3, "{args}");
    }
}

#[test]
fn the_runs_bound_counts_the_adversarys_broadcasts_too() {
    let sandbox = Sandbox::new();
    let expected = sandbox.sbr(&format!("bounds {FIXED} --broadcasts 9 --json"), 0);
    let expected: Value = serde_json::from_str(&expected.stdout).unwrap();
    for logs in ["true", "false"] {
        let args = format!("sim {FIXED} --samples fresh --adversary flood {QUICK}");
        let found = bounds(&sandbox, &format!("{args} --node-logs {logs} --out {logs}"));
        assert_eq!(found["run_epsilon"], expected["proved_run"]["epsilon"]);

        // The checker finds them in the logs, whatever was planned.
        let mut manifest = sandbox.results(logs).json("manifest.json");
        manifest["bounds"]["run_terms"]["planned"] = json!(1);
        fs::write(sandbox.path(&format!("{logs}/manifest.json")), manifest.to_string()).unwrap();
        assert_eq!(bounds(&sandbox, &format!("check {logs}"))["run_broadcasts"], 9);
    }
}

#[test]
fn reused_samples_have_no_bound_once_a_byzantine_node_may_send_twice() {
    let (sandbox, args) = (Sandbox::new(), format!("sim {FIXED} --adversary none --seed 7"));
    let correct = bounds(&sandbox, &args);
    assert!(correct["run_epsilon"].is_f64() && correct["correct_senders_only"] == true);
    assert!(
        bounds(&sandbox, &format!("{args} --sender any --broadcasts 1"))["run_epsilon"].is_f64()
    );
    for trials in ["", "--trials 2"] {
        let args = format!("{args} --sender any --broadcasts 2 {trials}");
        let found = bounds(&sandbox, &args);
        assert_eq!(found.get("run_epsilon"), Some(&Value::Null));
        assert_eq!(found["no_bound"], "reused_samples");
        let output = sandbox.sbr(&args, 0);
        assert!(output.stdout.contains("run bound   no bound: samples are reused"), "{output}");
        assert!(output.stdout.contains("--samples fresh"), "{output}");
    }
}

#[test]
fn older_results_count_as_reused() {
    for (sender, cause) in [("correct", Value::Null), ("byzantine", json!("reused_samples"))] {
        let sandbox = Sandbox::new();
        let now = bounds(&sandbox, &format!("sim {FIXED} --sender {sender} {QUICK} --out out"));
        let mut manifest = sandbox.results("out").json("manifest.json");
        manifest.as_object_mut().unwrap().remove("samples").unwrap();
        manifest["bounds"]
            .as_object_mut()
            .unwrap()
            .retain(|key, _| !key.starts_with("run_") && key != "proved");
        fs::write(sandbox.path("out/manifest.json"), manifest.to_string()).unwrap();
        let older = bounds(&sandbox, "check out");
        assert_eq!((&older["run_epsilon"], &older["no_bound"]), (&now["run_epsilon"], &cause));
    }
}

#[test]
fn a_rate_above_a_bound_is_said_so() {
    let args =
        "sim omniscient -n 200 --params G=12,E=120/90 --broadcasts 1 --bound tight --trials 5";
    let output = Sandbox::new().sbr(&format!("{args} --seed 7"), 1);
    assert!(output.stdout.contains("ABOVE BOUND consistency broke in "), "{output}");
    assert!(output.stdout.contains("\nverdict     VIOLATED in "), "{output}");
    for (label, bound) in
        [("ABOVE BOUND", "above the proved bound"), ("note", "above the tight bound")]
    {
        let line = output.stdout.lines().find(|line| line.contains(bound));
        assert!(line.is_some_and(|line| line.starts_with(label)), "{output}");
    }
}
