//! `sbr bounds`, `sbr tune`, and the ε of a run.

use crate::harness::{QUICK, Sandbox, number};
use serde_json::Value;

const KNOWN: &str = "G=16,E=370/288,R=28/9,D=100/64";

#[track_caller]
fn json(args: &str, status: i32) -> Value {
    serde_json::from_str(&Sandbox::new().sbr(&format!("{args} --json"), status).stdout).unwrap()
}

fn epsilon(of: &Value) -> f64 {
    of["epsilon"].as_f64().unwrap()
}

#[test]
fn the_top_level_of_the_json_is_the_chosen_form() {
    for (form, consistency) in [("paper", 4.90601e-10), ("tight", 2.41103e-11)] {
        let found = json(&format!("bounds -f 10% --params {KNOWN} --bound {form}"), 0);
        assert!((found["consistency"].as_f64().unwrap() / consistency - 1.0).abs() < 0.01);
        assert_eq!(found["consistency"], found["forms"][form]["consistency"]);
        assert_eq!((&found["bound"], &found["params"]), (&form.into(), &KNOWN.into()));
    }
}

#[test]
fn the_text_rounds_up_and_compares_with_bracha() {
    let sandbox = Sandbox::new();
    let known = sandbox.sbr(&format!("bounds --params {KNOWN}"), 0);
    assert!(known.stdout.contains("\nconsistency  2.5e-11   5.0e-10   2.5e-11 "), "{known}");
    assert!(!known.stdout.contains("cheaper") && known.stderr.is_empty(), "{known}");
    let small = sandbox.sbr("bounds -n 4", 0);
    assert!(small.stdout.contains("Bracha is cheaper"), "{small}");
    let murmur = sandbox.sbr("bounds -n 16 --protocol murmur", 0);
    assert!(murmur.stdout.contains("consistency  not promised by murmur"), "{murmur}");
}

#[test]
fn tuned_samples_meet_the_target_and_keep_what_is_given() {
    let tuned = json("tune -n 64 --epsilon 1e-6 --params G=40", 0);
    let params = tuned["params"].as_str().unwrap();
    assert!(epsilon(&tuned) <= 1e-6 && params.starts_with("G=40,E="), "{tuned}");
    assert_eq!(json(&format!("bounds -n 64 --params {params}"), 0)["epsilon"], tuned["epsilon"]);
}

#[test]
fn samples_are_tuned_for_a_whole_run() {
    let tuned = json("tune -n 64 --broadcasts 1000", 0);
    let whole = tuned["run_epsilon"].as_f64().unwrap();
    assert!(whole <= 1e-9 && whole >= 1000.0 * epsilon(&tuned), "{tuned}");
    let longer = format!("-n 64 --params {} --broadcasts 1e6", tuned["params"].as_str().unwrap());
    let missed = Sandbox::new().sbr(&format!("tune {longer}"), 1);
    assert!(missed.stderr.contains("for the whole run"), "{missed}");
    assert!(missed.stdout.contains("\nwhole run    ε ≤ "), "{missed}");
    let past_its_limit = json("bounds -n 4 -f 0.5 --protocol bracha --broadcasts 2", 0);
    assert_eq!(past_its_limit.get("run_epsilon"), Some(&Value::Null));
}

#[test]
fn the_odds_of_the_attacks_are_given_or_said_to_be_missing() {
    let flags = "--attacks --params G=16,E=40/32,R=20/7,D=40/24";
    let found = json(&format!("bounds -n 40 {flags}"), 0);
    for (key, wanted) in [("attack_consistency", 9.064712e-4), ("attack_totality", 1.283754e-3)] {
        assert!((found[key].as_f64().unwrap() / wanted - 1.0).abs() < 1e-6, "{found}");
    }
    let large = Sandbox::new().sbr(&format!("bounds -n 1025 {flags}"), 0);
    assert!(large.stdout.contains("not computed above 1024 nodes"), "{large}");

    let attack = "-n 40 --protocol sieve --adversary two-phase --params G=16,E=40/32";
    let trials = json(&format!("sim {attack} --broadcasts 1 --trials 2 --seed 1"), 0);
    assert_eq!(trials["rates"]["consistency"]["attack"], found["attack_consistency"]);
    assert_eq!(trials["rates"]["validity"]["attack"], Value::Null);
}

#[test]
fn a_larger_budget_buys_a_smaller_epsilon() {
    let [small, large] = [60, 120].map(|size| json(&format!("tune -n 64 --budget {size}"), 0));
    assert!(number(&small["total_size"]) <= 240 && number(&large["total_size"]) <= 480);
    assert!(epsilon(&large) < epsilon(&small), "{small} {large}");
}

#[test]
fn an_unreachable_target_fails_tune_and_only_warns_a_run() {
    let sandbox = Sandbox::new();
    let tune = sandbox.sbr("tune -n 8 -f 0.5", 1);
    assert!(tune.stderr.contains("out of reach") && tune.stdout.contains("G="), "{tune}");
    let run = sandbox.sbr(&format!("run -n 8 -f 0.5 --adversary none {QUICK}"), 0);
    assert!(run.stderr.starts_with("warning: ") && run.stderr.contains("no guarantee"), "{run}");
    assert!(run.stdout.contains("\nrun bound   no guarantee"), "{run}");
}

#[test]
fn a_run_uses_and_records_what_tune_gives() {
    let (sandbox, flags) = (Sandbox::new(), "-n 16 --epsilon 1e-7 --bound tight");
    let tuned = json(&format!("tune {flags}"), 0);
    let run = sandbox.sbr(&format!("run {flags} {QUICK} --out out"), 0);
    assert!(run.stderr.lines().next().unwrap().contains("ε ≤ "), "{run}");
    let results = sandbox.results("out");
    let (manifest, summary) = (results.json("manifest.json"), results.summary());
    assert_eq!(manifest["params"], tuned["params"]);
    for key in
        ["epsilon", "validity", "consistency", "totality", "bound", "relaxed", "target", "proved"]
    {
        assert_eq!([&manifest["bounds"][key], &summary["bounds"][key]], [&tuned[key]; 2], "{key}");
    }
    assert_eq!(summary["bounds"]["applies"], true);
}

#[test]
fn bad_flags_are_refused() {
    let sandbox = Sandbox::new();
    for (args, cause) in [
        ("bounds -n 0", "--nodes"),
        ("bounds -f 1", "no correct node"),
        ("bounds --params E=10/11", "threshold"),
        ("bounds --bound loose", "loose"),
        ("tune --epsilon 0", "--epsilon"),
        ("tune --epsilon 1", "--epsilon"),
        ("tune --epsilon -1e-9", "--epsilon"),
        ("tune --budget NaN", "--budget"),
        ("tune --budget 50 --epsilon 1e-9", "cannot be used with"),
        ("run --epsilon NaN", "--epsilon"),
        ("run -n 1000000", "real processes"),
    ] {
        sandbox.sbr(args, 2).assert_refusal(cause);
    }
}
