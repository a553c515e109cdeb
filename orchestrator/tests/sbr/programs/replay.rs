//! A seed repeats a simulation, and reading results runs nothing.

use super::{Program, TWINS};
use crate::harness::{QUICK, Results};
use crate::terminal::Terminal;
use std::fs;

const SHAKEN: &str = "--broadcasts 4 --fault 'reorder 50ms' --fault 'duplicate 10%'";

fn logs(results: &Results) -> Vec<String> {
    let nodes = (0..4).map(|node| format!("nodes/{node:04}.jsonl"));
    let files = nodes.chain(["deliveries.csv".into(), "faults.jsonl".into()]);
    files.map(|name| results.text(&name)).collect()
}

#[test]
fn a_seed_replays_to_the_byte_also_from_the_saved_experiment() {
    let bracha = Program::new("bracha.py");
    let play =
        |seed| logs(&bracha.play(&format!("sim -n 4 -f 0.25 {TWINS} {SHAKEN} --seed {seed}"), 0));
    let (other, first) = (play(8), play(7));
    assert_ne!(first, other);
    assert_eq!(first, play(7));
    bracha.sandbox.sbr("sim out/experiment.toml --out again", 0);
    assert_eq!(first, logs(&bracha.sandbox.results("again")));
}

#[test]
fn a_program_that_is_not_deterministic_is_told() {
    let salted = "\"message\": value, \"salt\": __import__('os').urandom(8).hex()}";
    let random = Program::edited("bracha.py", &[("\"message\": value}", salted)]);
    for trials in ["", "--trials 5"] {
        let output = random.sandbox.sbr(&random.args(&format!("sim {QUICK} {trials}")), 3);
        assert!(output.to_string().contains("not deterministic"), "{output}");
    }
}

#[test]
fn the_command_is_printed_and_only_a_run_runs_it() {
    let marks = ("    node = Node()", "    node = Node(); open('ran', 'w').close()");
    let gossip = Program::edited("gossip.py", &[marks]);
    let sandbox = &gossip.sandbox;
    let output = sandbox.sbr(&gossip.args(&format!("run {QUICK}")), 0);
    assert!(output.stderr.contains(&gossip.command), "{output}");
    fs::remove_file(sandbox.path("ran")).unwrap();

    assert!(sandbox.sbr("check out", 0).stdout.contains("gossip.py"));
    sandbox.sbr("report out", 0);
    Terminal::start_after(sandbox, "true", "replay out").wait_for("N=5");
    assert!(!sandbox.path("ran").exists());
}
