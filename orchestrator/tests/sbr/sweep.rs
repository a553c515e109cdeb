//! `sbr sweep`: its table, its plots, what it refuses, and how it resumes.

use crate::harness::{Output, Sandbox, read};
use rustix::process::Signal;
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;

const SWEEP: &str = "sweep s.toml --out out";

const ATTACK: &str = r#"
nodes = 64
protocol = "sieve"
adversary = "two-phase"
gossip = 15
echo-threshold = "75%"
trials = 20
[grid]
echo = [20, 30, 300]
"#;

type Row = BTreeMap<String, String>;

#[track_caller]
pub(crate) fn sweep(sandbox: &Sandbox, file: &str, status: i32) -> Output {
    fs::write(sandbox.path("s.toml"), file).unwrap();
    sandbox.sbr(SWEEP, status)
}

pub(crate) fn rows(sandbox: &Sandbox) -> Vec<Row> {
    let mut table = csv::Reader::from_path(sandbox.path("out/results.csv")).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

pub(crate) fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

fn number(row: &Row, name: &str) -> f64 {
    row[name].parse().unwrap_or_else(|_| panic!("{name} is {:?}", row[name]))
}

pub(crate) fn json(sandbox: &Sandbox, args: &str, status: i32) -> Value {
    serde_json::from_str(&sandbox.sbr(&format!("{args} --json"), status).stdout).unwrap()
}

#[test]
fn grids_follow_each_other_and_agree_with_tune() {
    let sandbox = Sandbox::new();
    let file = r#"
        engine = "bounds"
        nodes = 64
        [[grid]]
        byzantine = ["5%", 0.1]
        budget = { from = 40, to = 60, step = 20 }
        [[grid]]
        protocol = "bracha"
        nodes = { from = 10, to = 1000, times = 10 }
        [[grid]]
        nodes = 128
        tune-nodes = 64
        budget = 60
    "#;
    sweep(&sandbox, file, 0);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "nodes"), ["64", "64", "64", "64", "10", "100", "1000", "128"]);
    assert_eq!(column(&rows[..4], "byzantine"), ["0.05", "0.05", "0.1", "0.1"]);
    assert_eq!(column(&rows[..4], "budget"), ["40", "60", "40", "60"]);
    assert_eq!(column(&rows, "failure_high"), [""; 8]);
    let tuned = json(&sandbox, "tune -n 64 -f 0.1 --budget 60", 0);
    assert_eq!(tuned["params"], rows[3]["params"]);
    assert_eq!(tuned["epsilon"], number(&rows[3], "epsilon_paper"));
    assert_eq!(tuned["forms"]["tight"]["epsilon"], number(&rows[3], "epsilon_tight"));
    assert_eq!(rows[7]["params"], rows[3]["params"]);
    assert!(number(&rows[7], "epsilon_paper") > number(&rows[3], "epsilon_paper"));
}

#[test]
fn rates_are_those_of_sim_and_no_failure_gives_a_limit() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, ATTACK, 1);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "params"), ["G=15,E=20/15", "G=15,E=30/23", "G=15,E=300/225"]);
    let flags = "-n 64 --protocol sieve --adversary two-phase --params G=15,E=20/15 --seed 1";
    let alone = json(&sandbox, &format!("sim {flags} --trials 20"), 1);
    let broken = number(&rows[0], "consistency_violations");
    assert_eq!(alone["violations"]["consistency"].as_f64(), Some(broken));
    assert_eq!(number(&rows[0], "consistency_rate"), broken / 20.0);

    assert_eq!((&*rows[2]["failures"], &*rows[2]["failure_rate"]), ("0", "0"));
    assert_eq!(column(&rows, "integrity_rate"), ["0"; 3]);
    assert!((number(&rows[2], "failure_high") - 0.1684).abs() < 1e-4);
    let plot = read(sandbox.path("out/failures.svg"));
    for text in ["echo sample size", "tight bound", "confidence intervals", "upper limit"] {
        assert!(plot.contains(text), "{text}");
    }
}

#[test]
fn every_row_has_each_bound_that_its_protocol_has() {
    let sandbox = Sandbox::new();
    let file = r#"
        engine = "bounds"
        nodes = 64
        epsilon = 1e-6
        [[grid]]
        bound = ["paper", "joint"]
        [[grid]]
        protocol = ["sieve", "bracha"]
    "#;
    sweep(&sandbox, file, 0);
    let rows = rows(&sandbox);
    let [paper, joint, sieve, bracha] = &rows[..] else { panic!("{rows:?}") };
    let tuned = json(&sandbox, "tune -n 64 --epsilon 1e-6 --bound joint", 0);
    assert_eq!(tuned["params"], joint["params"]);
    assert_eq!(joint["epsilon_reached"], joint["epsilon_joint"]);
    assert!(number(joint, "epsilon_proved") <= 1e-6 && number(joint, "epsilon_tight") > 1e-3);
    assert!(number(joint, "expected_messages") < number(paper, "expected_messages"));
    // The paper's totality is not proved, and the joint one is larger for the paper's samples.
    assert_eq!(paper["epsilon_proved"], paper["totality_joint"]);
    assert!(number(paper, "epsilon_proved") > number(paper, "epsilon_paper"));
    assert_eq!([&sieve["epsilon_joint"], &sieve["consistency_joint"]], [""; 2]);
    assert_eq!(sieve["epsilon_proved"], sieve["epsilon_tight"]);
    assert_eq!([&bracha["epsilon_joint"], &bracha["epsilon_proved"]], ["0"; 2]);
    assert!(read(sandbox.path("out/failures.svg")).contains("ε by the joint bound"));
}

#[test]
fn a_rate_is_above_no_bound_that_does_not_apply() {
    let sandbox = Sandbox::new();
    let file = "nodes = 16\ntrials = 2\n[grid]\nfault = ['drop 90%']";
    let output = sweep(&sandbox, file, 1);
    let row = &rows(&sandbox)[0];
    assert_eq!([&row["left_model"], &row["validity_rate"]], ["2", "1"]);
    assert!(!output.stderr.contains("above") && !row["warnings"].contains("above"), "{output}");
}

#[test]
fn the_gossip_diameter_is_the_formula_of_the_paper() {
    let sandbox = Sandbox::new();
    let keys = "engine = 'bounds'\nprotocol = 'murmur'\nnodes = 2000\nbyzantine = 0.5";
    sweep(&sandbox, &format!("{keys}\n[grid]\ngossip = [10, 1]"), 0);
    let rows = rows(&sandbox);
    // A thousand correct nodes, each with ten correct peers.
    assert!((number(&rows[0], "gossip_diameter") - 3.0).abs() < 1e-12);
    assert_eq!(rows[1]["gossip_diameter"], "");
}

#[test]
fn real_processes_count_what_the_simulator_does() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("rtt.csv"), ",a,b\na,1,4\nb,4,1\n").unwrap();
    let file = r#"
        nodes = 8
        protocol = "bracha"
        adversary = "none"
        trials = 2
        fault = "latency-matrix rtt.csv"
        [grid]
        engine = ["run", "sim"]
    "#;
    sweep(&sandbox, file, 0);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "messages_per_node"), ["14.875"; 2]);
    assert_eq!(column(&rows, "trials"), ["2"; 2]);
    assert_eq!(sandbox.results("out/runs/0001/seed-2").summary()["verdict"], "holds");
    assert!(!sandbox.path("results").exists());

    fs::write(sandbox.path("rtt.csv"), ",a,b\na,1,9\nb,9,1\n").unwrap();
    sandbox.sbr(SWEEP, 2).assert_refusal("results of other points");
}

#[test]
fn a_torn_table_resumes_to_the_same_files() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, ATTACK, 1);
    let files = || ["out/results.csv", "out/failures.svg"].map(|name| read(sandbox.path(name)));
    let whole = files();
    for (kept, points) in [(whole[0].len() - 3, 1), (10, 3)] {
        fs::write(sandbox.path("out/results.csv"), &whole[0][..kept]).unwrap();
        let output = sweep(&sandbox, &format!("# A comment changes nothing.\n{ATTACK}"), 1);
        assert_eq!(output.stderr.matches("/3] point").count(), points, "{output}");
        assert_eq!(files(), whole);
    }
    sweep(&sandbox, &ATTACK.replace("= 64", "= 65"), 2).assert_refusal("results of other points");
    assert_eq!(files(), whole);
}

fn measured(output: &Output) -> usize {
    output.stderr.matches("] point").count()
}

#[test]
fn a_changed_sweep_keeps_the_rows_that_match_and_loses_none() {
    let file = |grid: &str| format!("protocol = 'bracha'\ntrials = 2\n[grid]\n{grid}");
    let (sandbox, fresh) = (Sandbox::new(), Sandbox::new());
    let files = |of: &Sandbox| ["out/results.csv", "out/failures.svg"].map(|it| read(of.path(it)));
    sweep(&sandbox, &file("nodes = [10, 12]"), 0);

    // The default adversary is now spelled out, which leaves its points the same.
    let grown = file("nodes = [10, 11, 12]\nadversary = ['silent', 'mixed']");
    assert_eq!(measured(&sweep(&sandbox, &grown, 0)), 4);
    sweep(&fresh, &grown, 0);
    assert_eq!(files(&sandbox), files(&fresh));
    assert!(!sandbox.path("out/superseded.csv").exists());

    let output = sweep(&sandbox, &grown.replace("trials = 2", "trials = 3"), 0);
    assert!(output.stderr.contains("6 rows no longer match a point; moved to out/superseded.csv"));
    assert_eq!(column(&rows(&sandbox), "trials"), ["3"; 6]);
    assert_eq!(read(sandbox.path("out/superseded.csv")), files(&fresh)[0]);

    assert_eq!(measured(&sweep(&sandbox, &grown, 0)), 0);
    assert_eq!(files(&sandbox), files(&fresh));
    assert_eq!(read(sandbox.path("out/superseded.csv")).lines().count(), 1 + 6);
}

#[test]
fn runs_follow_their_row_and_counted_seeds_stay_below_2_to_the_53() {
    let sandbox = Sandbox::new();
    let keys = "engine = 'run'\nprotocol = 'bracha'\nseed = 9007199254740991\ntrials = 2";
    let with = |nodes: &str| sweep(&sandbox, &format!("{keys}\n[grid]\nnodes = {nodes}"), 0);
    let summary =
        |point: u32| read(sandbox.path(&format!("out/runs/000{point}/seed-0/summary.json")));
    with("[5]");
    assert!(sandbox.path("out/runs/0001/seed-9007199254740991").is_dir());
    let five = summary(1);
    assert_eq!(measured(&with("[4, 5]")), 1);
    let four = summary(1);
    assert_ne!(four, five);
    assert_eq!(summary(2), five);
    assert_eq!(measured(&with("[5]")), 0);
    assert_eq!(summary(1), five);
    assert_eq!(measured(&with("[5, 4]")), 0);
    assert_eq!([summary(1), summary(2)], [five, four]);
}

#[test]
fn a_folder_without_point_ids_resumes_and_grows() {
    let file = include_str!("../format-1/sweep/s.toml");
    let added_at_the_end = format!("{file}[[grid]]\nnodes = 13\n");
    let added_first = file.replace("[10, 12]", "[9, 10, 12]");
    // In the last, the rows with a matrix are measured again, since theirs may have been another.
    for (file, new, total) in [(file, 0, 4), (&added_at_the_end, 1, 5), (&added_first, 4, 6)] {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("out")).unwrap();
        for name in ["rtt.csv", "out/results.csv", "out/sweep.id"] {
            let old = format!("{}/tests/format-1/sweep/{name}", env!("CARGO_MANIFEST_DIR"));
            fs::copy(old, sandbox.path(name)).unwrap();
        }
        assert_eq!(measured(&sweep(&sandbox, file, 0)), new, "{file}");
        assert_eq!(column(&rows(&sandbox), "failure_rate"), vec!["0"; total]);
        assert_eq!(measured(&sweep(&sandbox, file, 0)), 0);
    }
}

#[test]
fn a_folder_of_the_second_release_resumes_and_its_rows_are_told_apart() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("out")).unwrap();
    fs::write(sandbox.path("rtt.csv"), include_str!("../format-1/sweep/rtt.csv")).unwrap();
    for name in ["results.csv", "sweep.id"] {
        let old = format!("{}/tests/format-1/sweep-0.1.1/{name}", env!("CARGO_MANIFEST_DIR"));
        fs::copy(old, sandbox.path("out").join(name)).unwrap();
    }
    // A saved experiment's mark does not make it another sweep.
    let file = include_str!("../format-1/sweep/s.toml");
    let resumed = sweep(&sandbox, &format!("saved-by = '0.1.2'\n{file}[[grid]]\nnodes = 13\n"), 0);
    assert_eq!(measured(&resumed), 1);
    assert!(resumed.stderr.contains("another release of sbr measured 4"), "{}", resumed.stderr);
    assert_eq!(column(&rows(&sandbox), "saved_by"), ["", "", "", "", env!("CARGO_PKG_VERSION")]);
}

#[test]
fn a_table_without_the_odds_of_attacks_resumes() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, ATTACK, 1);
    assert!(number(&rows(&sandbox)[0], "attack_consistency") > 0.0);
    let table = read(sandbox.path("out/results.csv"));
    let later = table
        .lines()
        .next()
        .unwrap()
        .split(',')
        .skip_while(|it| *it != "attack_consistency")
        .count();
    let without = |line: &str| format!("{}\n", line.rsplitn(later + 1, ',').last().unwrap());
    fs::write(sandbox.path("out/results.csv"), String::from_iter(table.lines().map(without)))
        .unwrap();
    assert_eq!(measured(&sweep(&sandbox, ATTACK, 1)), 0);
    assert_eq!(column(&rows(&sandbox), "attack_consistency"), [""; 3]);
}

#[test]
fn an_interrupted_sweep_keeps_its_rows() {
    for engine in ["sim", "run"] {
        let sandbox = Sandbox::new();
        let file = format!(
            "engine = '{engine}'\nnodes = 4\nprotocol = 'bracha'\n[grid]\ntrials = [1, 100_000_000]"
        );
        fs::write(sandbox.path("s.toml"), file).unwrap();
        let mut running = sandbox.start(SWEEP);
        running.wait_for_note("[1/2]");
        sandbox.sbr(SWEEP, 2).assert_refusal("another sweep is running");
        running.signal_group(Signal::INT);
        assert!(running.finish(130).stderr.contains("resumes"));
        assert_eq!(column(&rows(&sandbox), "trials"), ["1"]);
    }
}

#[test]
fn a_trial_that_timed_out_is_no_pass() {
    let sandbox = Sandbox::new();
    sweep(&sandbox, "nodes = 8\ntimeout = '1s'\n[grid]\nfault = ['none', ['delay 5s']]", 3);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "inconclusive"), ["0", "1"]);
    assert_eq!(rows[1]["failure_high"], "1");
}

#[test]
fn a_bad_file_is_refused_before_anything_runs() {
    for (file, cause) in [
        ("nodes = 8", "there is no [grid]"),
        ("nodes = [8, 16]", "move it under [grid]"),
        ("[grid]\nnodse = [8]", "did you mean nodes"),
        ("[grid]\nnodes = []", "nodes has no values"),
        ("[grid]\nnodes = [8]\nNodes = [9]", "given twice"),
        ("nodes = 8\n[grid]\nadversary = ['none',\n'sly']", "line 4: adversary"),
        ("protocol = 'sieve'\n[grid]\nbound = ['joint']", "joint bound is for contagion"),
        ("[grid]\necho = [40]", "echo-threshold"),
        ("[grid]\necho = ['40/50']", "line 2: echo"),
        ("epsilon = 1e-6\n[grid]\nbudget = [40]", "not both"),
        ("engine = 'run'\n[grid]\nnodes = [100_000]", "real processes"),
        ("[grid]\nseed = { from = 1, to = 1e12 }", "limit of 10000"),
        ("[grid]\nseed = { from = 1, to = 101 }\nnodes = { from = 1, to = 100 }", "limit of 10000"),
        ("[grid]\nseed = { from = 1, to = 9, step = 0 }", "a range is"),
        ("[grid]\nnodes = [8]\n[[plot]]\ny = 'failure_rat'", "the nearest is failure_rate"),
    ] {
        let sandbox = Sandbox::new();
        sweep(&sandbox, file, 2).assert_refusal(cause);
        assert!(!sandbox.path("out").exists(), "{file}");
    }
}

#[test]
fn a_folder_of_other_files_is_left_alone() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("out")).unwrap();
    fs::write(sandbox.path("out/results.csv"), "mine").unwrap();
    sweep(&sandbox, ATTACK, 2).assert_refusal("holds no sweep");
    assert_eq!(read(sandbox.path("out/results.csv")), "mine");
}

#[test]
fn text_stays_text() {
    let sandbox = Sandbox::new();
    let file = r#"
        engine = "bounds"
        protocol = "bracha"
        [grid]
        name = ["=1+1", "<script>&,\"\n\u001b", "x;=1+1;"]
        [[plot]]
        name = "../up"
        title = "</text><b>"
        y = "expected_messages"
    "#;
    let output = sweep(&sandbox, file, 0);
    assert!(!output.stderr.contains('\x1b'));
    assert_eq!(column(&rows(&sandbox), "name"), ["'=1+1", "<script>&,\"\\n\\u{1b}", "x;'=1+1;"]);
    let plot = read(sandbox.path("out/---up.svg"));
    assert!(plot.contains("&lt;script&gt;&amp;") && plot.contains(">=1+1<"), "{plot}");
    assert!(plot.contains("x;=1+1;"), "{plot}");
    assert!(!plot.contains("<script") && !plot.contains("<b>") && !plot.contains('\x1b'));
}
