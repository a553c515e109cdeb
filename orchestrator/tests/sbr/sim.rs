//! `sbr sim`: the same run as on real processes, the same bytes for one seed, and trials.

use crate::harness::{LONG, QUICK, Results, Sandbox, number};
use rustix::process::Signal;
use serde_json::Value;
use std::fs;

/// A Sieve that the two-phase attack splits about one time in four.
const WEAK: &str = "-n 128 --protocol sieve --params G=15,E=40/30 --adversary two-phase --seed 7";

/// Every sort of random choice: roles, samples, payloads, faults and the adversary's steps.
const EVENTFUL: &str = "-n 40 --params G=10,E=60/42,R=20/7,D=40/27 --broadcasts 6 --rate 20 \
    --sender any --seed 7 --fault 'delay 20ms jitter=5ms dist=pareto' --fault 'duplicate 5%' \
    --fault 'delay 9ms jitter=3ms dist=normal' --fault 'partition 30% at=100ms for=80ms'";

/// It ends by itself, but long after a test has stopped it.
const HEAVY: &str = "-n 200 --broadcasts 5000 --rate 5 --seed 7";

/// Simulates a run whose properties must hold.
#[track_caller]
fn simulate(sandbox: &Sandbox, args: &str, out: &str) -> Results {
    sandbox.sbr(&format!("sim {args} --out {out}"), 0);
    let results = sandbox.results(out);
    assert_eq!(results.summary()["verdict"], "holds");
    results
}

fn parse(json: &str) -> Value {
    serde_json::from_str(json).unwrap()
}

#[test]
fn run_and_sim_draw_the_same_samples_and_count_the_same_messages() {
    // Samples far smaller than N, so that each node's counts depend on what was drawn.
    for protocol in ["contagion", "sieve", "murmur", "bracha"] {
        let params = match protocol {
            "contagion" => "--params G=6,E=8/6,R=6/2,D=8/6",
            "sieve" => "--params G=6,E=8/6",
            "murmur" => "--params G=6",
            _ => "",
        };
        let args = format!("-n 20 --protocol {protocol} {params} --adversary none {QUICK}");
        let sandbox = Sandbox::new();
        let [real, simulated] = [sandbox.run(&args), simulate(&sandbox, &args, "sim")];
        simulated.assert_all_delivered(18, 3);
        assert_eq!(simulated.correct_nodes(), real.correct_nodes());
        assert_eq!(simulated.deliveries_without(2), real.deliveries_without(2), "{protocol}");
        for node in 0..20 {
            let facts = |results: &Results| {
                let mut sent = results.events(node, "stop")[0]["sent"].clone();
                // A node whose votes outrun the gossip fetches, and that is a race in real time.
                sent.as_object_mut()
                    .unwrap()
                    .retain(|kind, _| kind != "fetch" && kind != "payload");
                (results.events(node, "start")[0]["samples"].clone(), sent)
            };
            assert_eq!(facts(&simulated), facts(&real), "{protocol}, node {node}");
        }
        if matches!(protocol, "sieve" | "murmur") {
            let mean = |results: &Results| results.summary()["messages_per_node"].as_f64().unwrap();
            assert_eq!(mean(&simulated), mean(&real), "{protocol}");
        }
    }
}

/// Asserts that real and simulated correct nodes deliver the same messages, and gives both runs.
#[track_caller]
fn run_and_simulate(sandbox: &Sandbox, args: &str) -> [Results; 2] {
    let both = [sandbox.run(args), simulate(sandbox, args, "sim")];
    let [real, simulated] = both.each_ref().map(|results| {
        let rows = results.deliveries_without(2);
        Vec::from_iter(rows.lines().filter(|row| row.contains(",correct,")).map(str::to_owned))
    });
    assert_eq!(real, simulated);
    both
}

#[test]
fn run_and_sim_agree_under_an_adversary() {
    let args = format!("-n 20 --adversary forge {QUICK}");
    for results in run_and_simulate(&Sandbox::new(), &args) {
        results.assert_all_delivered(18, 3);
        assert!(results.rejected("bad_signature") > 0);
    }
}

#[test]
fn run_and_sim_agree_under_a_partition() {
    // Neither half has a quorum, so every delivery waits for the partition to heal.
    let args = format!("-n 8 --protocol bracha --byzantine 0 --fault 'partition 0-3' {QUICK}");
    for results in run_and_simulate(&Sandbox::new(), &args) {
        results.assert_all_delivered(8, 3);
        let healed = number(&results.lines("faults.jsonl", "end")[0]["t_us"]);
        assert!(results.correct_events("deliver").iter().all(|it| number(&it["t_us"]) >= healed));
    }
}

#[test]
fn run_and_sim_agree_under_a_reset() {
    // The delay keeps frames in flight for the reset to lose.
    let args = "-n 8 --protocol bracha --byzantine 0 --broadcasts 10 --rate 20 --seed 7 \
        --fault 'delay 60ms' --fault 'reset 0-3 at=400ms'";
    for results in run_and_simulate(&Sandbox::new(), args) {
        results.assert_all_delivered(8, 10);
        assert!(results.lines("faults.jsonl", "start").iter().any(|it| it["fault"] == "reset"));
    }
}

#[test]
fn one_seed_gives_the_same_deliveries_on_any_machine_and_thread_count() {
    let sandbox = Sandbox::new();
    let hash = |threads: u32, more: &str, out: &str| {
        let setup = format!("export RAYON_NUM_THREADS={threads}");
        sandbox.start_after(&setup, &format!("sim {more} --out {out}")).finish(0);
        blake3::hash(sandbox.results(out).deliveries_without(1).as_bytes()).to_hex()[..16]
            .to_owned()
    };
    // A change to this hash changes what published seeds give.
    let pinned = "283531095cb40737";
    assert_eq!(hash(1, EVENTFUL, "one"), pinned);
    assert_eq!(hash(4, EVENTFUL, "four"), pinned);
    assert_eq!(hash(2, "one/experiment.toml", "again"), pinned);
    assert_ne!(hash(2, "one/experiment.toml --seed 8", "other"), pinned);
}

#[test]
fn both_layouts_of_the_logs_give_the_same_summary() {
    let sandbox = Sandbox::new();
    let args = format!("{EVENTFUL} --fault 'kill 4 at=150ms'");
    let apart = simulate(&sandbox, &args, "apart");
    let merged = simulate(&sandbox, &format!("{args} --node-logs false"), "merged");
    assert!(apart.0.join("nodes/0039.jsonl").exists() && !apart.0.join("events.jsonl").exists());
    assert!(merged.0.join("events.jsonl").exists() && !merged.0.join("nodes/0000.jsonl").exists());
    assert_eq!(merged.text("deliveries.csv"), apart.text("deliveries.csv"));
    let summary = apart.summary();
    assert_eq!(summary["killed_nodes"], 1);
    assert_eq!(merged.summary(), summary);
    for out in ["apart", "merged"] {
        fs::remove_file(sandbox.path(out).join("summary.json")).unwrap();
        assert_eq!(parse(&sandbox.sbr(&format!("check {out} --json"), 0).stdout), summary);
    }
}

#[test]
fn a_cut_or_damaged_event_log_is_never_a_pass() {
    let sandbox = Sandbox::new();
    let results = simulate(&sandbox, &format!("-n 8 {QUICK} --node-logs false"), "out");
    let (path, log) = (results.0.join("events.jsonl"), results.text("events.jsonl"));
    let lines = Vec::from_iter(log.split_inclusive('\n'));
    let delivery = *lines.iter().find(|line| line.contains(r#""event":"deliver""#)).unwrap();
    let digest = parse(delivery)["digest"].as_str().unwrap().to_owned();
    let stranger = {
        let mut line = parse(delivery);
        line["node"] = 8.into();
        format!("{line}\n")
    };
    let damages = [
        ("empty", String::new(), 3),
        ("cut in half", lines[..lines.len() / 2].concat(), 3),
        ("without its last line", lines[..lines.len() - 1].concat(), 3),
        ("cut within its last line", log[..log.len() - 5].into(), 3),
        ("without a broadcast", lines[1..].concat(), 1),
        ("with a garbled line", log.replace(delivery, "\u{1b}[2J{\"t_us\n"), 3),
        ("with an unknown node", log.replace(delivery, &format!("{delivery}{stranger}")), 3),
        ("without a delivery", log.replace(delivery, ""), 1),
        ("with a delivery twice", log.replace(delivery, &delivery.repeat(2)), 1),
        (
            "with another digest",
            log.replace(delivery, &delivery.replace(&digest, &"ab".repeat(32))),
            1,
        ),
    ];
    for (damage, text, status) in damages {
        println!("events.jsonl {damage}");
        fs::write(&path, text).unwrap();
        let output = sandbox.sbr("check out", status);
        assert!(!output.stdout.contains("\u{1b}[2J"), "{output}");
    }
    fs::remove_file(&path).unwrap();
    sandbox.sbr("check out", 3);
}

#[test]
fn each_failed_seed_fails_alone_whatever_the_thread_count() {
    let sandbox = Sandbox::new();
    let trials = |threads: u32| {
        let setup = format!("export RAYON_NUM_THREADS={threads}");
        parse(
            &sandbox
                .start_after(&setup, &format!("sim {WEAK} --trials 20 --json"))
                .finish(1)
                .stdout,
        )
    };
    let (tally, threaded) = (trials(1), trials(4));
    for field in ["trials", "violations", "rates", "failed_seeds"] {
        assert_eq!(tally[field], threaded[field]);
    }
    let seeds = tally["failed_seeds"].as_array().unwrap();
    assert_eq!(tally["trials"], 20);
    assert_eq!(tally["violations"]["consistency"], seeds.len());
    assert!((1..20).contains(&seeds.len()), "{tally}");
    let figure = |name: &str| tally["rates"]["consistency"][name].as_f64().unwrap();
    assert_eq!(figure("rate"), seeds.len() as f64 / 20.0);
    assert!(0.0 < figure("low") && figure("low") < figure("rate"), "{tally}");
    assert!(figure("rate") < figure("high") && figure("low") < figure("bound"), "{tally}");
    for seed in seeds {
        let alone = WEAK.replace("--seed 7", &format!("--seed {} --broadcasts 1", number(seed)));
        let summary = parse(&sandbox.sbr(&format!("sim {alone} --json"), 1).stdout);
        assert_eq!(summary["properties"]["consistency"]["verdict"], "violated");
    }
}

#[test]
fn the_printed_command_repeats_a_failed_trial() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr(&format!("sim {WEAK} --trials 20"), 1);
    let command = output.stdout.lines().find_map(|line| Some(line.split_once("sbr sim ")?.1));
    let again = sandbox.sbr(&format!("sim {} --json", command.expect("a command")), 1);
    let summary = parse(&again.stdout);
    assert_eq!(summary["properties"]["consistency"]["broken"], 1);
    assert_eq!(summary["broadcasts"].as_array().unwrap().len(), 1);
}

#[test]
fn trials_without_a_failure_give_an_upper_limit() {
    let (sandbox, args) = (Sandbox::new(), "sim -n 20 --trials 50 --seed 7");
    let tally = parse(&sandbox.sbr(&format!("{args} --json"), 0).stdout);
    assert_eq!(tally["failed_seeds"], Value::Array(Vec::new()));
    // The rate at which 50 trials all pass one time in 40.
    let limit = 1.0 - 0.025_f64.powf(1.0 / 50.0);
    let output = sandbox.sbr(args, 0);
    assert!(output.stdout.contains("\nverdict     holds in 50 of 50 trials\n"), "{output}");
    let cut_short = sandbox.sbr("sim -n 4 --trials 2 --broadcasts 9 --timeout 1s", 3);
    assert!(cut_short.stdout.contains("\nverdict     inconclusive"), "{cut_short}");
    for property in ["validity", "consistency", "totality"] {
        let figure = |name: &str| tally["rates"][property][name].as_f64().unwrap();
        assert_eq!(tally["violations"][property], 0);
        assert!((figure("high") - limit).abs() < 1e-6 && figure("bound") <= 1e-9, "{tally}");
        let row = output.stdout.lines().find(|row| row.starts_with(property));
        assert!(row.is_some_and(|row| row.contains("0.071")), "{output}");
    }
}

#[test]
fn ctrl_c_keeps_the_logs_and_is_never_a_pass() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start(&format!("sim {HEAVY} --node-logs false --out out"));
    let log = sandbox.path("out/events.jsonl");
    run.wait_until("a delivery", |_| {
        fs::read_to_string(&log).is_ok_and(|log| log.contains("\"deliver\""))
    });
    run.signal_group(Signal::INT);
    run.finish(130);
    let results = sandbox.results("out");
    assert_eq!(results.summary()["verdict"], "inconclusive");
    assert_eq!(results.json("outcome.json")["end"], "interrupted");
    assert_eq!(results.lines("events.jsonl", "stop").len(), 200);
    sandbox.sbr("check out", 3);
}

#[test]
fn ctrl_c_ends_trials_and_counts_only_those_that_ran() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start("sim -n 20 --trials 1000000 --seed 7 --json --out out");
    run.wait_until("the results folder", |_| sandbox.path("out/experiment.toml").exists());
    run.signal_group(Signal::INT);
    assert!(number(&parse(&run.finish(130).stdout)["trials"]) < 1_000_000);
}

#[test]
fn a_time_out_is_never_a_pass() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("sim -n 4 {LONG} --timeout 1s --out out"), 3);
    assert_eq!(sandbox.results("out").summary()["verdict"], "inconclusive");
    assert_eq!(sandbox.results("out").json("outcome.json")["end"], "timeout");
}

/// Two broadcasts, a second apart, among 20 correct nodes under this fault.
fn under(sandbox: &Sandbox, fault: &str) -> Results {
    let args = "-n 20 --adversary none --broadcasts 2 --rate 1 --seed 7 --fault 'delay 10ms'";
    simulate(sandbox, &format!("{args} --fault '{fault}'"), "out")
}

/// The whole seconds at which a node delivered.
fn seconds(results: &Results, node: u64) -> Vec<u64> {
    let deliveries = results.events(node, "deliver");
    deliveries.iter().map(|line| number(&line["t_us"]) / 1_000_000).collect()
}

#[test]
fn a_paused_node_delivers_when_it_resumes_and_holds_up_no_other() {
    let sandbox = Sandbox::new();
    let results = under(&sandbox, "pause 4 at=500ms for=5s");
    results.assert_all_delivered(18, 2);
    assert_eq!([seconds(&results, 4), seconds(&results, 5)], [[0, 5], [0, 1]]);
}

#[test]
fn an_even_partition_stalls_both_sides_until_it_heals() {
    let sandbox = Sandbox::new();
    let results = under(&sandbox, "partition 0-9 at=500ms for=5s");
    results.assert_all_delivered(18, 2);
    (0..20).for_each(|node| assert_eq!(seconds(&results, node), [0, 5], "node {node}"));
}

#[test]
fn a_killed_node_falls_silent_and_counts_as_faulty() {
    let sandbox = Sandbox::new();
    let results = under(&sandbox, "kill 4 at=500ms");
    assert_eq!([seconds(&results, 4), seconds(&results, 5)], [vec![0], vec![0, 1]]);
    let summary = results.summary();
    assert_eq!([&summary["killed_nodes"], &summary["correct_nodes"]], [1, 17]);
}

#[test]
fn a_reset_loses_the_frames_in_flight_and_the_nodes_repeat_them() {
    let (calm, disturbed) = (Sandbox::new(), Sandbox::new());
    let before = under(&calm, "delay 1ms");
    let began = number(&before.correct_events("broadcast")[0]["t_us"]);
    let results = under(&disturbed, &format!("reset all at={}ms", began / 1000 + 5));
    results.assert_all_delivered(18, 2);
    let sent = |results: &Results| results.summary()["messages_per_node"].as_f64().unwrap();
    assert!(sent(&results) > sent(&before));
}

#[test]
fn a_matrix_in_the_home_folder_is_read_with_its_warnings() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("home")).unwrap();
    std::fs::write(sandbox.path("home/m.csv"), "one-way,a,b\na,0,5\nb,5,0").unwrap();
    let setup = format!("export HOME='{}'", sandbox.path("home").display());
    let args = "sim -n 8 --fault 'latency-matrix ~/m.csv' --out '~/out'";
    let output = sandbox.start_after(&setup, args).finish(0);
    assert!(output.stderr.contains("line 1 says one-way"), "{}", output.stderr);
    assert_eq!(sandbox.results("home/out").text("matrix-1.csv"), "region,a,b\na,0,10\nb,10,0\n");
}
