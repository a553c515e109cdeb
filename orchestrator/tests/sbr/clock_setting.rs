//! Which clock a run takes, and what its results say of it.

use crate::harness::{QUICK, Results, Sandbox};
use crate::sweep::{column, rows, sweep};
use crate::sweep_programs::with_examples;

#[track_caller]
fn assert_clock(results: &Results, clock: &str) {
    assert_eq!(results.json("manifest.json")["clock"], clock);
    assert_eq!(results.summary()["clock"], clock);
    assert!(results.text("experiment.toml").contains(&format!("clock = \"{clock}\"")));
    assert_eq!(results.summary()["pace"]["slowdown"].is_f64(), clock == "virtual");
}

#[test]
fn the_default_experiment_is_virtual_and_a_flag_overrides_it() {
    let sandbox = Sandbox::new();
    let output = sandbox.sbr(&format!("run default -n 8 {QUICK} --out virtual"), 0);
    assert_clock(&sandbox.results("virtual"), "virtual");
    assert!(output.stdout.contains("clock       virtual, "), "{output}");
    for word in ["late", "machine", "simulat"].map(|word| format!(" {word}")) {
        assert!(!output.stdout.contains(&word), "{output}");
    }
    assert_clock(&sandbox.run(&format!("default -n 8 {QUICK} --clock wall")), "wall");
}

#[test]
fn where_the_virtual_clock_cannot_serve_a_file_gives_way_and_a_flag_is_refused() {
    for (flags, cause) in [
        ("--net mesh --fault none", "needs the proxy"),
        ("--program 'python3 gossip.py'", "offers \"done\""),
    ] {
        let (sandbox, args) = (with_examples(), format!("run default -n 4 -f 0 {QUICK} {flags}"));
        sandbox.sbr(&format!("{args} --clock virtual"), 2).assert_refusal(cause);
        assert!(!sandbox.path("results").exists());
        let output = sandbox.sbr(&format!("{args} --out out"), 0);
        assert!(output.stderr.contains("this run uses the wall clock"), "{output}");
        assert_clock(&sandbox.results("out"), "wall");
    }
}

#[test]
fn the_simulator_takes_either_clock_and_follows_its_own() {
    let sandbox = Sandbox::new();
    for (out, flags) in [("a", "--clock wall"), ("b", "--clock virtual --net mesh")] {
        sandbox.sbr(&format!("sim -n 8 {QUICK} {flags} --out {out}"), 0);
        assert_eq!(sandbox.results(out).json("manifest.json")["clock"], "virtual");
    }
}

#[test]
fn a_sweeps_column_names_the_clock_that_was_used() {
    let sandbox = with_examples();
    let file = r#"
        nodes = 4
        byzantine = 0
        [[grid]]
        engine = "run"
        clock = ["wall", "virtual"]
        [[grid]]
        engine = "run"
        clock = "virtual"
        net = "mesh"
        [[grid]]
        engine = "run"
        clock = "virtual"
        program = "python3 gossip.py"
        [[grid]]
        engine = ["sim", "bounds"]
    "#;
    let output = sweep(&sandbox, file, 0);
    assert_eq!(output.stderr.matches("uses the wall clock").count(), 2, "{output}");
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "clock"), ["wall", "virtual", "wall", "wall", "virtual", ""]);
    let output = sweep(&sandbox, file, 0);
    assert!(output.stderr.contains("6 of 6 points are done"), "{output}");
}
