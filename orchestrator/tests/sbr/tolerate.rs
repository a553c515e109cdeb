//! `--tolerate`: what it sets up, and that the bounds stay those of the nodes that are Byzantine.

use crate::harness::{Sandbox, read};
use crate::sweep::{column, json, rows, sweep};
use crate::sweep_programs::with_examples;
use serde_json::json;

#[test]
fn quorums_have_no_bound_and_leave_the_model_beyond_what_they_are_set_up_for() {
    let sandbox = Sandbox::new();
    let sim = |args: &str| {
        let group = "--protocol bracha -n 10 --adversary none --broadcasts 1";
        json(&sandbox, &format!("sim {group} {args}"), 0)
    };
    assert_eq!(sim("-f 0")["tolerates"], 3);
    let within = sim("-f 0.1 --tolerate 20%");
    assert_eq!([&within["tolerates"], &within["bounds"]["run_epsilon"]], [&json!(2), &json!(0.0)]);
    let beyond = sim("-f 0.2 --tolerate 1");
    assert_eq!(beyond["bounds"]["no_bound"], "too_many_byzantine");
    assert!(beyond["left_model"].to_string().contains("the 1 that bracha was set up to tolerate"));
    let killed = sim("-f 0 --tolerate 1 --fault 'kill 8-9'");
    assert!(killed["left_model"].to_string().contains("0 Byzantine and 2 killed"), "{killed}");
}

#[test]
fn samples_are_tuned_for_it_and_their_bound_is_for_the_byzantine_nodes() {
    let sandbox = Sandbox::new();
    let bounds = |args: &str| json(&sandbox, &format!("bounds -n 20 {args}"), 0);
    let tuned = bounds("-f 0.1");
    assert_eq!(bounds("--tolerate 2"), tuned);
    for (f, is_met) in [(0.05, true), (0.2, false)] {
        let stated = bounds(&format!("-f {f} --tolerate 2"));
        let given = bounds(&format!("-f {f} --params {}", tuned["params"]));
        assert_eq!(stated["params"], tuned["params"]);
        assert_eq!([&stated["proved"], &stated["met"]], [&given["proved"], &json!(is_met)]);
        let args = format!("sim -n 20 -f {f} --tolerate 2 --adversary none --broadcasts 1");
        let run = &json(&sandbox, &args, 0)["bounds"];
        assert_eq!([&run["proved"], &run["applies"]], [&given["proved"], &json!(is_met)]);
    }
}

#[test]
fn killed_nodes_stay_in_the_model_but_end_the_bound_of_samples() {
    let sandbox = Sandbox::new();
    let args = "sim -n 20 -f 0 --tolerate 2 --fault 'kill 0-1' --broadcasts 1 --seed 1";
    let (run, trials) = (json(&sandbox, args, 0), json(&sandbox, &format!("{args} --trials 2"), 0));
    assert_eq!([&run["left_model"], &trials["left_model"]], [&json!([]), &json!(0)]);
    for summary in [run, trials] {
        assert_eq!(summary["bounds"]["no_bound"], "killed_nodes");
        assert_eq!(summary["tolerates"], 2);
    }
}

#[test]
fn what_cannot_be_tolerated_is_refused() {
    for (args, cause) in [
        (
            "sim --protocol bracha -n 9 --tolerate 3",
            "--tolerate: bracha tolerates at most 2 faulty",
        ),
        ("bounds --protocol imbs-raynal -n 10 --tolerate 0.2", "2 would take 11 nodes"),
        ("init g --protocol committee -n 4 --tolerate 2", "committee tolerates at most 1"),
        ("sim -n 9 --tolerate 9", "leave no correct node"),
        ("sim --tolerate 1.5", "is not a count such as 5, or a share"),
        ("search --protocol bracha -n 7 -f 0.3 --tolerate 1", "tolerates 1 Byzantine among 7"),
        ("search --protocol bracha --tolerate 50", "more than the 128 nodes"),
    ] {
        Sandbox::new().sbr(args, 2).assert_refusal(cause);
    }
}

#[test]
fn a_saved_experiment_keeps_it_and_a_comparison_names_it() {
    let sandbox = Sandbox::new();
    let group = "--protocol bracha -n 10 -f 0 --broadcasts 2 --fault 'reorder 9ms' --seed 1";
    let printed = sandbox.sbr(&format!("sim {group} --tolerate 10% --out a"), 0).stdout;
    assert!(printed.contains("\ntolerates   1 faulty node\n"), "{printed}");
    sandbox.sbr("sim a/experiment.toml --out b", 0);
    sandbox.sbr("sim a/experiment.toml --tolerate default --out c", 0);
    let [a, b, c] = ["a", "b", "c"].map(|run| sandbox.results(run).text("deliveries.csv"));
    assert!(a == b && a != c);

    sandbox.sbr("report a b --out same.html", 0);
    sandbox.sbr("report a c --out other.html", 0);
    assert!(!read(sandbox.path("same.html")).contains("(tolerates"));
    assert!(read(sandbox.path("other.html")).contains("2. bracha, N=10 (tolerates 3)"));
}

#[test]
fn a_search_takes_its_sizes_and_byzantine_nodes_from_it() {
    let found = json(&Sandbox::new(), "search --protocol committee --tolerate 2 --trials 20", 0);
    assert_eq!(found["nodes"], json!([7, 8, 9, 10, 11]));
    assert_eq!(found["tolerates"], json!([2, 2, 2, 2, 2]));
}

#[test]
fn a_sweep_says_when_its_lines_are_on_different_terms() {
    let sandbox = with_examples();
    let grids = "nodes = 4\nbyzantine = 0\nfault = 'reorder 9ms'\n\
                 [[grid]]\nprogram = 'python3 bracha.py'\n[[grid]]\nprotocol = 'bracha'\n\
                 [[plot]]\nname = 'lines'\nx = 'nodes'\ny = 'mean_latency_ms'\n\
                 [[plot]]\nname = 'words'\nx = 'protocol'\ny = 'mean_latency_ms'\nseries = []";
    for (stated, tolerates) in [("", ["0", "1"]), ("tolerate = 1", ["1", "1"])] {
        let output = sweep(&sandbox, &format!("{stated}\n{grids}"), 0);
        assert_eq!(column(&rows(&sandbox), "tolerates"), tolerates);
        assert_eq!(output.stderr.contains("state tolerate"), stated.is_empty(), "{output}");
        for plot in ["lines.svg", "words.svg"] {
            let svg = read(sandbox.path("out").join(plot));
            assert_eq!(svg.contains("(tolerates 1)"), stated.is_empty(), "{svg}");
        }
        std::fs::remove_dir_all(sandbox.path("out")).unwrap();
    }
}

#[test]
fn it_is_an_axis_of_a_grid_and_each_value_has_its_own_row() {
    let sandbox = Sandbox::new();
    let file = "protocol = 'committee'\nnodes = 20\n[grid]\ntolerate = ";
    sweep(&sandbox, &format!("{file}['default', 4]"), 0);
    sweep(&sandbox, &format!("{file}['25%', 3, 4, 'default']"), 0);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "tolerate"), ["0.25", "3", "4", ""]);
    assert_eq!(column(&rows, "tolerates"), ["5", "3", "4", "2"]);
}

#[test]
fn init_writes_it_into_the_roster() {
    let sandbox = Sandbox::new();
    let printed = sandbox.sbr("init g -n 10 --protocol committee --tolerate 2", 0).stdout;
    assert!(printed.contains("tolerates 2 faulty") && printed.contains("first 7"), "{printed}");
    assert!(read(sandbox.path("g/roster.toml")).contains("\ntolerate = 2 "));
}
