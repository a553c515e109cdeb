//! Users' programs and `promises`, in sweeps and in the table of trials.

use crate::harness::Sandbox;
use crate::sweep::{column, json, rows, sweep};
use serde_json::Value;
use std::fs;

pub(crate) fn with_examples() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("bracha.py"), include_str!("../../../examples/bracha.py")).unwrap();
    fs::write(sandbox.path("gossip.py"), include_str!("../../../examples/gossip.py")).unwrap();
    sandbox
}

#[test]
fn a_dry_run_names_each_command_once_and_starts_none() {
    let sandbox = Sandbox::new();
    let file = "program = 'touch started'\nbudget = 40\n[grid]\ntopology = ['line', 'grid']";
    fs::write(sandbox.path("s.toml"), file).unwrap();
    let output = sandbox.sbr("sweep s.toml --dry-run", 0);
    assert_eq!(output.stderr.matches("the sweep runs `touch started`").count(), 1, "{output}");
    assert!(output.stderr.contains("budget has no effect with a program"), "{output}");
    sweep(&sandbox, &format!("engine = 'bounds'\n{file}"), 2)
        .assert_refusal("a program has no bounds");
    assert!(!sandbox.path("started").exists() && !sandbox.path("out").exists());
}

#[test]
fn promises_decide_which_trials_fail() {
    let sandbox = Sandbox::new();
    let file = r#"
        protocol = "bracha"
        nodes = 4
        byzantine = 0
        fault = "drop 100% kind=ready"
        trials = 3
        [grid]
        promises = ["default", ["consistency", "integrity"]]
    "#;
    sweep(&sandbox, file, 1);
    let rows = rows(&sandbox);
    assert_eq!(column(&rows, "promises"), ["", "integrity,consistency"]);
    assert_eq!(column(&rows, "failures"), ["3", "0"]);
    assert_eq!(column(&rows, "validity_violations"), ["3", "3"]);

    let args = "sim --protocol murmur -n 16 --trials 3 --promises consistency";
    let rates = &json(&sandbox, args, 0)["rates"];
    assert_eq!([&rates["consistency"]["promised"], &rates["validity"]["promised"]], [true, false]);
    assert!(rates["consistency"]["bound"].is_null() && rates["validity"]["bound"].is_f64());
    let table = sandbox.sbr(args, 0).stdout;
    let row = |name| table.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(row("consistency").ends_with("no guarantee"), "{table}");
    assert!(row("validity").ends_with("not promised"), "{table}");
}

#[test]
#[ignore = "slow"]
fn slow_trials_of_a_program_speak_of_no_bound() {
    let sandbox = with_examples();
    let args = "sim --program 'python3 bracha.py' -n 4 --trials 3 --broadcasts 2 \
                --fault 'drop 100%' --promises integrity";
    let table = sandbox.sbr(args, 0).stdout;
    assert!(!["bound", "ε", "paper"].iter().any(|word| table.contains(word)), "{table}");
    let found = json(&sandbox, args, 0);
    assert_eq!(found["program"]["command"], "python3 bracha.py");
    assert_eq!([&found["bounds"], &found["rates"]["integrity"]["bound"]], [&Value::Null; 2]);
    assert_eq!([&found["violations"]["validity"], &found["failed"]], [3, 0]);
}

#[test]
fn programs_share_a_table_with_a_protocol_and_are_measured_again_when_edited() {
    let sandbox = with_examples();
    let file = r#"
        nodes = 4
        byzantine = 0
        [[grid]]
        program = "python3 bracha.py"
        trials = 2
        [[grid]]
        program = "python3 gossip.py"
        engine = "run"
        settle = "1m"
        topology = ["line", "total"]
        [[grid]]
        protocol = "bracha"
    "#;
    sweep(&sandbox, file, 0);
    let first = rows(&sandbox);
    assert_eq!(column(&first, "protocol"), ["program", "program", "program", "bracha"]);
    assert_eq!(column(&first, "topology"), ["grid", "line", "total", ""]);
    assert_eq!(column(&first, "settle"), ["10", "60", "60", ""]);
    assert_eq!(column(&first, "totality_rate"), ["0"; 4]);
    assert_eq!(column(&first, "consistency_rate"), ["0", "", "", "0"]);
    for name in ["epsilon_paper", "expected_messages", "payload", "transfer", "left_model"] {
        assert_eq!(column(&first[..3], name), [""; 3], "{name}");
        assert_ne!(first[3][name], "", "{name}");
    }
    assert!(sweep(&sandbox, file, 0).stderr.contains("resuming: 4 of 4 points"));
    assert_eq!(rows(&sandbox), first);

    // Without the other grids, no row is left to show that this is the same sweep.
    let script = sandbox.path("bracha.py");
    fs::write(&script, fs::read_to_string(&script).unwrap() + "# edited\n").unwrap();
    let alone = &file[..file.match_indices("[[grid]]").nth(1).unwrap().0];
    assert!(sweep(&sandbox, alone, 0).stderr.contains("4 rows no longer match"));
    assert_ne!(rows(&sandbox)[0]["point_id"], first[0]["point_id"]);
}

#[test]
fn a_program_that_cannot_serve_a_point_is_refused_before_any_is_measured() {
    let sandbox = with_examples();
    let file = "nodes = 4\n[grid]\nprogram = ['python3 bracha.py', 'python3 gossip.py']";
    sweep(&sandbox, file, 2).assert_refusal("point 2");
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_program_that_fails_in_a_trial_stops_the_sweep_and_leaves_no_row() {
    let sandbox = with_examples();
    let program = "sh -c 'grep --line-buffered -m 3 . | python3 bracha.py'";
    let output =
        sweep(&sandbox, &format!("program = {program:?}\ntrials = 2\n[grid]\nnodes = [4]"), 3);
    assert!(output.stderr.contains("point 1 (nodes=4): the trials stopped"), "{output}");
    assert!(rows(&sandbox).is_empty());
}
