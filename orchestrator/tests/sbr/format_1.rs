//! Files that release 0.1.0 wrote, which every later one must read. They are never made again.

use crate::harness::{Results, Sandbox, read};
use crate::terminal::Terminal;
use serde_json::Value;
use std::path::Path;

const KEPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format-1");

/// A real run with a log for each node, and a simulated one with events.jsonl.
const RUNS: [&str; 2] = ["run", "sim"];

/// Commands write beside what they read, so they get a copy.
fn copy() -> Sandbox {
    let sandbox = Sandbox::new();
    let mut copy = std::process::Command::new("cp");
    assert!(
        copy.arg("-R").arg(format!("{KEPT}/.")).arg(sandbox.path("")).status().unwrap().success()
    );
    sandbox
}

fn kept(run: &str) -> Results {
    Results(Path::new(KEPT).join(run))
}

/// A later release may add fields, and changes none.
fn assert_keeps(new: &Value, old: &Value, at: &str) {
    match (new, old) {
        (Value::Object(_), Value::Object(fields)) => {
            for (key, old) in fields {
                let at = format!("{at}.{key}");
                assert_keeps(new.get(key).expect(&at), old, &at);
            }
        }
        (Value::Array(new), Value::Array(old)) if new.len() == old.len() => {
            new.iter().zip(old).for_each(|(new, old)| assert_keeps(new, old, at));
        }
        _ => assert_eq!(new, old, "{at}"),
    }
}

#[test]
fn check_gives_the_stored_summary_and_deliveries() {
    let sandbox = copy();
    for run in RUNS {
        let remove = format!("rm {run}/summary.json {run}/deliveries.csv");
        sandbox.start_after(&remove, &format!("check {run}")).finish(0);
        let (new, old) = (sandbox.results(run), kept(run));
        assert_eq!(old.summary()["killed_nodes"], 1);
        assert_keeps(&new.summary(), &old.summary(), run);
        assert_eq!(new.deliveries_without(1), old.text("deliveries.csv"));
    }
}

#[test]
fn report_and_replay_open_them() {
    let sandbox = copy();
    for run in RUNS {
        sandbox.sbr(&format!("report {run}"), 0);
        assert!(sandbox.results(run).text("report.html").contains("delay 5ms"));
        let mut terminal = Terminal::start_after(&sandbox, "true", &format!("replay {run}"));
        terminal.wait_for("contagion");
        terminal.press("\x1b[F");
        terminal.wait_for("HOLDS");
        terminal.press("q");
        terminal.assert_ends_restored(0);
    }
}

#[test]
fn their_experiments_still_run_with_the_same_roles_and_payloads() {
    let sandbox = copy();
    for run in RUNS {
        sandbox.sbr(&format!("{run} {run}/experiment.toml --out {run}-again"), 0);
        let (new, old) = (sandbox.results(&format!("{run}-again")), kept(run));
        assert_eq!(new.correct_nodes(), old.correct_nodes());
        let digests = |results: &Results| {
            let (summary, field) =
                (results.summary(), |row: &Value| row["digests"][0]["digest"].clone());
            Vec::from_iter(summary["broadcasts"].as_array().unwrap().iter().map(field))
        };
        assert_eq!(digests(&new), digests(&old));
    }
}

#[test]
fn a_roster_and_its_key_still_make_a_member() {
    let sandbox = copy();
    // Git keeps no file private. The roster's own port may be taken.
    let setup = "chmod 600 group/0.key && echo hello > line";
    let join = "join --roster group/roster.toml --key group/0.key --listen 127.0.0.1:0";
    let mut member = sandbox.start_after(setup, &format!("{join} < line > delivered"));
    let delivered = || std::fs::read_to_string(sandbox.path("delivered")).unwrap_or_default();
    member.wait_until("a delivery", |_| delivered().contains("hello"));
    assert_ne!(read(sandbox.path("group/0.key.seq")), kept("group").text("0.key.seq"));
}

#[test]
fn a_mesh_run_is_checked_replayed_and_repeated() {
    let (sandbox, old) = (copy(), kept("mesh"));
    sandbox.start_after("rm mesh/summary.json mesh/deliveries.csv", "check mesh").finish(0);
    assert_keeps(&sandbox.results("mesh").summary(), &old.summary(), "mesh");
    assert_eq!(sandbox.results("mesh").deliveries_without(1), old.text("deliveries.csv"));

    let mut terminal = Terminal::start_after(&sandbox, "true", "replay mesh");
    terminal.wait_for("bracha");
    terminal.press("\x1b[F");
    terminal.wait_for("HOLDS");
    terminal.press("q");
    terminal.assert_ends_restored(0);

    let again = sandbox.run("mesh/experiment.toml");
    assert_eq!(again.json("manifest.json")["net"], "mesh");
    assert_eq!(again.deliveries_without(2), old.deliveries_without(1));
}

#[test]
fn trials_give_the_same_counts_and_a_failed_seed_still_fails() {
    let (sandbox, old) = (copy(), kept("trials").json("trials.json"));
    sandbox.sbr("sim trials/experiment.toml --trials 8 --out again", 1);
    assert_keeps(&sandbox.results("again").json("trials.json"), &old, "trials");
    sandbox.sbr(&format!("sim trials/experiment.toml --seed {}", old["failed_seeds"][0]), 1);
}
