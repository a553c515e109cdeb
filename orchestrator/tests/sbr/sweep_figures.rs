//! What a paper takes from a sweep: each trial, intervals, labels, and latency against throughput.

use crate::harness::{Sandbox, read};
use crate::sweep::{column, json, rows, sweep};
use crate::sweep_programs::with_examples;
use std::collections::BTreeMap;

const LOADS: &str = r#"
nodes = 4
broadcasts = 10
trials = 5
fault = "delay 20ms jitter=10ms"
[[grid]]
label = "=ours"
protocol = "bracha"
rate = [100, 10]
[[plot]]
x = "throughput"
y = "p50_ms"
[[plot]]
x = "rate"
y = "mean_delays"
"#;

fn trials(sandbox: &Sandbox) -> Vec<BTreeMap<String, String>> {
    let mut table = csv::Reader::from_path(sandbox.path("out/trials.csv")).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

#[test]
fn means_and_intervals_are_those_of_the_listed_trials_and_each_trial_repeats() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, LOADS, 0);
    let (rows, trials) = (rows(&sandbox), trials(&sandbox));
    assert_eq!(column(&trials, "trial").concat(), "0123401234");
    for (row, trials) in rows.iter().zip(trials.chunks(5)) {
        assert_eq!(column(trials, "point"), [&row["point"]; 5]);
        for name in ["throughput", "p50_ms", "p99_ms", "last_delivery_ms", "bytes_per_node"] {
            let values = Vec::from_iter(trials.iter().map(|it| it[name].parse::<f64>().unwrap()));
            let mean = values.iter().sum::<f64>() / 5.0;
            let variance = values.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 4.0;
            let margin = 2.77645 * (variance / 5.0).sqrt();
            for (end, expected) in [("", mean), ("_low", mean - margin), ("_high", mean + margin)] {
                let cell: f64 = row[&format!("{name}{end}")].parse().unwrap();
                assert!((cell - expected).abs() < 1e-4, "{name}{end}: {cell}, not {expected}");
            }
        }
    }
    let flags =
        "sim -n 4 --protocol bracha --broadcasts 10 --rate 10 --fault 'delay 20ms jitter=10ms'";
    let alone = json(&sandbox, &format!("{flags} --seed {}", trials[8]["seed"]), 0);
    assert_eq!(trials[8]["p99_ms"].parse().ok(), alone["latency"]["p99_ms"].as_f64());
    assert_eq!(trials[8]["throughput"].parse().ok(), alone["throughput"].as_f64());

    let plot = read(sandbox.path("out/p50-ms.svg"));
    assert!(plot.contains(">=ours<") && plot.matches("m0-4v8m0-4H").count() == 2, "{plot}");
    assert!(read(sandbox.path("out/mean-delays.svg")).contains("no count of message delays"));
    assert!(rows[0]["warnings"].contains("no count of delays") && rows[0]["label"] == "'=ours");
}

#[test]
fn trials_follow_their_point_and_a_new_label_measures_nothing() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, LOADS, 0);
    let first = trials(&sandbox);
    sweep(&sandbox, &LOADS.replace("[100, 10]", "[10]"), 0);
    assert_eq!(column(&trials(&sandbox), "p99_ms"), column(&first[5..], "p99_ms"));
    assert_eq!(column(&trials(&sandbox), "point"), ["1"; 5]);
    let said = sweep(&sandbox, &LOADS.replace("=ours", "theirs"), 0).stderr;
    assert!(said.contains("2 of 2 points are done"), "{said}");
    assert_eq!(column(&trials(&sandbox), "p99_ms"), column(&first, "p99_ms"));
    assert_eq!(column(&trials(&sandbox), "label"), ["theirs"; 10]);
}

#[test]
fn losses_cannot_raise_the_throughput_and_one_broadcast_has_none() {
    let sandbox = Sandbox::new();
    let file = "protocol = 'bracha'\nbyzantine = 0\nnodes = 4\ntrials = 20\nrate = 10\n\
        fault = 'drop 45%'\n[grid]\nbroadcasts = [10, 1]";
    sweep(&sandbox, file, 1);
    let trials = trials(&sandbox);
    let rates =
        Vec::from_iter(trials[..20].iter().map(|it| it["throughput"].parse::<f64>().unwrap()));
    assert!(rates.contains(&0.0) && rates.iter().all(|&rate| rate < 10.0), "{rates:?}");
    assert!(rates.iter().any(|&rate| rate > 0.0));
    assert_eq!(rows(&sandbox)[1]["throughput"], "");
}

#[test]
fn a_sweep_that_is_repeated_with_a_changed_program_says_so() {
    let sandbox = with_examples();
    let file = "nodes = 2\nlabel = 'mine'\nprogram = 'python3 bracha.py'\n[grid]\nseed = [1]";
    let said = sweep(&sandbox, file, 0).stderr + &sandbox.sbr("sweep out/sweep.toml", 0).stderr;
    assert!(!said.contains("has changed") && !said.contains("no effect"), "{said}");
    let copy = sandbox.path("out/files/bracha.py");
    std::fs::write(&copy, read(&copy) + "# edited\n").unwrap();
    let said = sandbox.sbr("sweep out/sweep.toml --out again", 0).stderr;
    assert!(said.contains("files/bracha.py has changed"), "{said}");
}

#[test]
fn a_point_that_a_plot_cannot_draw_is_named() {
    let sandbox = Sandbox::new();
    let file =
        "nodes = 8\n[grid]\nprotocol = ['murmur', 'bracha']\n[[plot]]\nx = 'gossip'\ny = 'p50_ms'";
    let said = sweep(&sandbox, file, 0).stderr;
    for text in [said, read(sandbox.path("out/p50-ms.svg"))] {
        assert!(text.contains("Not drawn, with no gossip: point 2 (bracha)"), "{text}");
    }
}
