//! Named senders, random arrivals, and the window of `--rate max`.

use crate::harness::{Sandbox, number};
use crate::sweep::{column, json, rows, sweep};
use crate::sweep_programs::with_examples;
use serde_json::Value;
use std::collections::BTreeSet;

const BRACHA: &str = "--protocol bracha -n 4 -f 0 --seed 1";
const ALONE: &str = "--protocol bracha -n 2 -f 0 --seed 1 --sender 0";

fn of_broadcasts<'a>(summary: &'a Value, field: &'a str) -> impl Iterator<Item = &'a Value> {
    summary["broadcasts"].as_array().unwrap().iter().map(move |broadcast| &broadcast[field])
}

#[test]
fn named_senders_are_correct_under_every_seed_and_alone_broadcast() {
    let sandbox = Sandbox::new();
    for seed in 1..=4 {
        let args = format!(
            "sim --protocol bracha -n 7 -f 0.29 --sender 6,0-2,1 --broadcasts 8 --seed {seed}"
        );
        let summary = json(&sandbox, &args, 0);
        let senders = BTreeSet::from_iter(of_broadcasts(&summary, "sender").map(number));
        assert_eq!(senders, BTreeSet::from([0, 1, 2, 6]));
        assert!(of_broadcasts(&summary, "sender_role").all(|role| role == "correct"));
        assert_eq!(summary["byzantine_nodes"], 2);
    }
    assert!(sandbox.results("results/latest").text("experiment.toml").contains("\"0-2,6\""));
    for (senders, why) in [
        ("7", "there is no node 7"),
        ("3-1", "runs backwards"),
        ("0-5", "only 5 of the 7 are correct"),
        ("1,", "or nodes such as"),
    ] {
        let args = format!("sim --protocol bracha -n 7 -f 0.29 --sender {senders}");
        sandbox.sbr(&args, 2).assert_refusal(why);
    }
}

#[test]
fn poisson_gaps_are_exponential_with_the_stated_mean() {
    let args = format!("sim {ALONE} --rate 100 --broadcasts 401 --arrivals poisson");
    let summary = json(&Sandbox::new(), &args, 0);
    let starts = Vec::from_iter(of_broadcasts(&summary, "started_ms").filter_map(Value::as_f64));
    let gaps = Vec::from_iter(starts.windows(2).map(|pair| pair[1] - pair[0]));
    let mean = gaps.iter().sum::<f64>() / 400.0;
    // Both allow three standard errors. A share of 1/e of the gaps is above the mean.
    assert!((8.5..11.5).contains(&mean), "{mean}");
    let long = gaps.iter().filter(|&&gap| gap > 10.0).count();
    assert!((118..177).contains(&long), "{long}");
}

#[test]
fn real_processes_on_the_virtual_clock_get_the_simulators_load() {
    let sandbox = Sandbox::new();
    for (name, load) in [("a", "--rate 200 --arrivals poisson"), ("b", "--rate max --window 2")] {
        let args = format!("{BRACHA} --sender 1,3 --broadcasts 6 {load}");
        sandbox.sbr(&format!("sim {args} --out {name}"), 0);
        sandbox.sbr(&format!("run {name}/experiment.toml --clock virtual --out {name}2"), 0);
        let [sim, run] = [name.into(), format!("{name}2")].map(|it| sandbox.results(&it));
        assert_eq!(sim.text("deliveries.csv"), run.text("deliveries.csv"));
        assert_eq!(sim.summary()["notes"], run.summary()["notes"]);
    }
}

#[test]
fn a_run_blames_its_window_only_if_a_larger_one_is_faster() {
    let sandbox = Sandbox::new();
    let play = |args: &str| {
        let args = format!("sim {BRACHA} --rate max --fault 'delay 49ms' {args}");
        let summary = json(&sandbox, &args, 0);
        (summary["throughput"].as_f64().unwrap(), summary["notes"].to_string())
    };
    // A broadcast takes three hops of 50 ms.
    let (throughput, notes) = play("--broadcasts 12 --window 3");
    assert!((throughput - 20.0).abs() < 1e-6, "{throughput}");
    assert!(notes.contains("the window of 3 open broadcasts held"), "{notes}");
    let (throughput, notes) = play("--broadcasts 12 --window 12");
    assert!((throughput - 80.0).abs() < 1e-6 && !notes.contains("held"), "{throughput} {notes}");

    for (fault, has_room) in [
        ("bandwidth 100mbit", true),
        ("bandwidth 20kbit", false),
        ("bandwidth 20kbit downlink", false),
        ("cpu 20us", true),
        ("cpu 20ms", false),
    ] {
        let [(small, notes), (large, _)] =
            [8, 16].map(|size| play(&format!("--broadcasts 32 --window {size} --fault '{fault}'")));
        assert_eq!([notes.contains("held the"), large > 1.2 * small], [has_room; 2], "{fault}");
    }

    let (_, notes) = play("--broadcasts 6 --window 4 --fault 'partition 0,1 for=10s'");
    assert!(!notes.contains("held the"), "{notes}");
}

#[test]
fn a_large_window_keeps_to_the_limit_for_each_sender_and_says_so() {
    let args = format!("sim {ALONE} --rate max --window 5000 --broadcasts 300");
    let output = Sandbox::new().sbr(&format!("{args} --json"), 0);
    assert!(output.stderr.contains("about 256 will be open, and not 5000"), "{output}");
    let summary: Value = serde_json::from_str(&output.stdout).unwrap();
    let first = of_broadcasts(&summary, "started_ms").next().unwrap();
    assert_eq!(of_broadcasts(&summary, "started_ms").filter(|&at| at == first).count(), 256);
    assert!(summary["notes"].to_string().contains("limit of 256 open broadcasts for each sender"));
}

#[test]
fn the_load_is_a_sweeps_axis_for_a_program_too() {
    let sandbox = with_examples();
    let file = r#"
        program = "python3 bracha.py"
        nodes = 4
        broadcasts = 4
        sender = 2
        [[grid]]
        arrivals = ["even", "poisson"]
        [[grid]]
        rate = "max"
        window = [1, 4]
    "#;
    sweep(&sandbox, file, 0);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "sender"), ["2"; 4]);
    assert_eq!(column(&rows, "arrivals"), ["even", "poisson", "", ""]);
    assert_eq!(column(&rows, "window"), ["", "", "1", "4"]);
    let is_held = Vec::from_iter(rows.iter().map(|row| row["warnings"].contains("window of 1")));
    assert_eq!(is_held, [false, false, true, false]);
    // A row with another window must not pass for this point's.
    let output = sweep(&sandbox, &file.replace("[1, 4]", "[2, 4]"), 0);
    assert!(output.stderr.contains("resuming: 3 of 4"), "{output}");
}
