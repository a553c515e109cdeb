//! `--bound joint`, and that every ε that leads is one that is proved.

use crate::harness::{QUICK, Sandbox};
use sbr_format::rounded_up;
use sbr_node::Roster;
use serde_json::{Value, json};
use std::fs;

/// The paper's samples for 512 nodes, a tenth of them Byzantine, and ε = 1e-9.
const PAPERS: &str = "G=16,E=370/288,R=28/9,D=99/63";

#[track_caller]
fn json(sandbox: &Sandbox, args: &str) -> Value {
    serde_json::from_str(&sandbox.sbr(&format!("{args} --json"), 0).stdout).unwrap()
}

fn figure(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn bounds_gives_the_joint_form_and_its_price() {
    let (sandbox, args) =
        (Sandbox::new(), "bounds --bound joint --params G=15,E=18/17,R=33/10,D=126/84");
    let found = json(&sandbox, args);
    for (key, wanted) in
        [("validity", 6.877e-10), ("consistency", 2.629e-10), ("totality", 9.353e-10)]
    {
        assert!((figure(&found[key]) / wanted - 1.0).abs() < 1e-3, "{found}");
        assert_eq!([&found["proved"][key], &found["forms"]["joint"][key]], [&found[key]; 2]);
    }
    assert!(figure(&found["stalled"]) < figure(&found["validity"]) && found["met"] == true);
    let text = sandbox.sbr(args, 0).stdout;
    assert!(
        ["secret", "less margin", "one more message delay"].iter().all(|it| text.contains(it)),
        "{text}"
    );
}

#[test]
fn the_papers_figure_stays_but_the_proved_one_leads() {
    let (sandbox, args) = (Sandbox::new(), format!("bounds --params {PAPERS}"));
    let found = json(&sandbox, &args);
    assert!(figure(&found["totality"]) < 1e-9 && found["met"] == true, "{found}");
    assert_eq!(rounded_up(figure(&found["proved"]["totality"])), "6.2e-5");
    let text = sandbox.sbr(&args, 0).stdout;
    assert!(text.contains("\nbound        ε ≤ 6.2e-5 proved (paper's: "), "{text}");
    assert!(text.contains("is met in the paper form, but not proved"), "{text}");
}

#[test]
fn sieve_alone_is_refused_by_every_command() {
    for command in ["run", "sim", "search", "bounds", "tune", "init group"] {
        let refused =
            Sandbox::new().sbr(&format!("{command} -n 8 --protocol sieve --bound joint"), 2);
        refused.assert_refusal("--bound: the joint bound is for contagion");
        refused.assert_refusal("sieve");
    }
}

#[test]
fn a_joint_run_proves_its_target_with_reused_or_fresh_samples() {
    for flags in ["", "--samples fresh", "--sender any"] {
        let sandbox = Sandbox::new();
        let bounds = &json(&sandbox, &format!("sim -n 30 --bound joint {flags} {QUICK} --out out"))
            ["bounds"];
        let [proved, joint] = [&bounds["proved"]["epsilon"], &bounds["epsilon"]].map(figure);
        assert!(proved <= joint && joint <= 1e-9 && bounds["bound"] == "joint", "{bounds}");
        assert_eq!(&json(&sandbox, "sim out/experiment.toml")["bounds"], bounds);
    }
}

#[test]
fn a_summary_has_one_line_of_epsilon_and_older_results_get_the_same() {
    let sandbox = Sandbox::new();
    let text = sandbox.sbr(&format!("sim -n 30 --sender any {QUICK} --out out"), 0).stdout;
    let now = sandbox.results("out").summary()["bounds"].take();
    let [whole, papers] = [&now["run_epsilon"], &now["epsilon"]].map(figure).map(rounded_up);
    let line = format!(
        "run bound   ε ≤ {whole} for any sender, if backlogs fit --keep (paper's: {papers} a broadcast)"
    );
    assert_eq!(Vec::from_iter(text.lines().filter(|it| it.contains(['ε', '≤']))), [line]);
    assert!(figure(&now["run_epsilon"]) >= figure(&now["proved"]["epsilon"]), "{now}");

    let mut manifest = sandbox.results("out").json("manifest.json");
    manifest["bounds"].as_object_mut().unwrap().remove("proved").unwrap();
    manifest["bounds"]["run_terms"]["risks"]["totality"] = json!({"once": 0, "each": 1e-30});
    fs::write(sandbox.path("out/manifest.json"), manifest.to_string()).unwrap();
    assert_eq!(json(&sandbox, "check out")["bounds"], now);
}

#[test]
fn a_rate_above_the_papers_figure_alone_is_only_a_note() {
    let args = "sim -n 40 --adversary informed-blackjack --params G=16,E=400/280,R=40/12,D=40/22 --trials 100 --seed 1";
    let found: Value =
        serde_json::from_str(&Sandbox::new().sbr(&format!("{args} --json"), 1).stdout).unwrap();
    let [papers, rate, proved] =
        ["bound", "rate", "proved"].map(|key| figure(&found["rates"]["totality"][key]));
    assert!(papers < rate && rate < proved, "{found}");
    assert_eq!(found["above_bound"], json!([]));
    assert!(
        found["above_form"][0].as_str().unwrap().contains("above the paper's bound"),
        "{found}"
    );
}

#[test]
fn a_rate_outside_the_model_refutes_no_proof() {
    let args = "sim -n 20 --bound joint --trials 4 --seed 1 --fault 'drop 90%' --json";
    let found: serde_json::Value =
        serde_json::from_str(&Sandbox::new().sbr(args, 1).stdout).unwrap();
    let [excess] = &found["above_bound"].as_array().unwrap()[..] else { panic!("{found}") };
    assert!(excess.as_str().unwrap().ends_with("it does not apply to these trials"), "{found}");
}

#[test]
fn the_hint_gives_the_messages_that_joint_samples_need() {
    let (sandbox, group) = (Sandbox::new(), "-n 100 --epsilon 1e-4");
    let [paper, joint] =
        ["paper", "joint"].map(|form| json(&sandbox, &format!("tune {group} --bound {form}")));
    let [now, then] = [&paper, &joint].map(|tuned| figure(&tuned["messages_per_node"]).round());
    let hint = format!("--bound joint would send {then} messages a node, not {now}, but");
    let given = format!("--params {}", paper["params"].as_str().unwrap());
    for (args, is_shown) in [
        ("tune", true),
        ("sim --broadcasts 1", true),
        ("sim --broadcasts 1 --json", false),
        ("tune --protocol sieve", false),
        (&format!("tune {given}"), false),
    ] {
        let output = sandbox.sbr(&format!("{args} {group}"), 0);
        assert_eq!(output.stdout.contains(&hint), is_shown, "{output}");
        assert_eq!(output.to_string().contains("would send"), is_shown, "{output}");
    }
}

#[test]
fn init_records_a_proved_epsilon_and_warns_of_watchers() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr("init -n 20 --bound joint group", 0);
    assert!(
        output.stderr.contains("watch the members' connections learns their samples"),
        "{output}"
    );
    assert!(output.stdout.contains("less margin"), "{output}");
    assert_eq!(Roster::load(sandbox.path("group/roster.toml")).unwrap().epsilon(), Some(1e-9));
}
