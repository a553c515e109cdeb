//! What the binary alone must offer: help, completions, and the experiments by name.

use crate::harness::{QUICK, Sandbox, read};
use crate::terminal::Terminal;
use std::fs;
use std::path::Path;

const EXPERIMENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../experiments");

/// The first word of each row under a heading.
fn rows_under<'a>(text: &'a str, heading: &str) -> Vec<&'a str> {
    let lines = text.lines().skip_while(|line| !line.starts_with(heading)).skip(1);
    let rows = lines.map_while(|line| line.strip_prefix("  "));
    rows.filter_map(|row| row.split(' ').next().filter(|name| !name.is_empty())).collect()
}

fn commands(sandbox: &Sandbox, parent: &str) -> Vec<String> {
    let help = sandbox.sbr(&format!("{parent} --help"), 0).stdout;
    let headings = help
        .lines()
        .filter(|line| line.ends_with(':') && !["Options:", "Examples:"].contains(line));
    let names =
        headings.flat_map(|heading| rows_under(&help, heading)).filter(|name| *name != "help");
    names.map(|name| format!("{parent} {name}").trim().into()).collect()
}

#[test]
fn every_command_has_examples_whose_flags_exist() {
    let sandbox = Sandbox::new();
    let all = [commands(&sandbox, ""), commands(&sandbox, "fault")].concat();
    assert!(all.len() >= 16, "{all:?}");
    for command in all {
        let help = sandbox.sbr(&format!("{command} --help"), 0).stdout;
        let (flags, examples) = help.split_once("Examples:\n").expect(&command);
        assert!(examples.starts_with(&format!("  sbr {command}")), "{help}");
        assert!(examples.lines().all(|line| line.chars().count() <= 80), "{help}");
        for flag in examples.split_whitespace().filter(|word| word.starts_with('-')) {
            assert!(flags.contains(flag), "{command} has no {flag}");
        }
    }
}

#[test]
fn the_help_begins_with_what_a_newcomer_needs() {
    let sandbox = Sandbox::new();
    assert_eq!(commands(&sandbox, "")[..3], ["run", "sim", "experiments"]);
    let help = sandbox.sbr("run --help", 0).stdout;
    let (first, rest) = help.split_once("\nWorkload:").unwrap();
    assert!(
        first.contains("--nodes") && first.contains("--fault") && !first.contains("--hold-limit"),
        "{help}"
    );
    assert!(rest.contains("--hold-limit"), "{help}");
}

#[test]
fn each_shell_gets_completions() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = sandbox.sbr(&format!("completions {shell}"), 0).stdout;
        assert!(script.contains("sweep") && script.contains("adversary"), "{shell}");
    }
    sandbox.sbr("completions csh", 2).assert_refusal("csh");
}

#[test]
#[ignore = "slow"]
fn slow_every_experiment_is_listed_and_its_copy_plays_like_its_name() {
    let sandbox = Sandbox::new();
    let list = sandbox.sbr("experiments", 0).stdout;
    let names = rows_under(&list, "Experiments");
    let is_toml = |file: &fs::DirEntry| file.path().extension().is_some_and(|it| it == "toml");
    let files = fs::read_dir(EXPERIMENTS).unwrap().flatten().filter(is_toml);
    assert_eq!(names.len(), files.filter(|file| file.file_name() != "Cargo.toml").count());
    for name in names {
        let sandbox = Sandbox::new();
        let copied = sandbox.sbr(&format!("experiments {name} > mine.toml"), 0);
        let original = Path::new(EXPERIMENTS).join(format!("{name}.toml"));
        assert_eq!(read(sandbox.path("mine.toml")), read(original));
        // The verdicts differ from one experiment to the next, so a time-out comes before any.
        let play = |file: &str, out: &str| {
            sandbox.sbr(&format!("sim {file} --seed 7 --timeout 1ms --name x --out {out}"), 3);
            sandbox.results(out).text("experiment.toml")
        };
        let by_name = play(name, "a");
        if let Some((_, advice)) = copied.stderr.trim().split_once(": sbr ") {
            sandbox.sbr(advice, 0);
        }
        assert_eq!(play("mine.toml", "b"), by_name);
    }
    sandbox.sbr("experiments nonesuch", 2).assert_refusal("nonesuch");
}

#[test]
fn every_sweep_is_listed_and_printed() {
    let (sandbox, folder) = (Sandbox::new(), Path::new(EXPERIMENTS).join("paper"));
    let list = sandbox.sbr("experiments", 0).stdout;
    let names = rows_under(&list, "Sweeps");
    assert_eq!(names.len(), fs::read_dir(&folder).unwrap().count());
    for name in names {
        let printed = sandbox.sbr(&format!("experiments {name}"), 0).stdout;
        assert_eq!(printed, read(folder.join(format!("{name}.toml"))));
    }
    assert!(sandbox.sbr("sweep attacks --dry-run", 0).stdout.lines().count() > 1);
}

#[test]
fn the_summary_fits_the_terminal() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("sim -n 10 {QUICK} --out out"), 0);
    let widest = |text: &str| text.lines().map(|line| line.chars().count()).max().unwrap();
    assert!(widest(&sandbox.sbr("check out", 0).stdout) > 60);
    let mut terminal = Terminal::start_after(&sandbox, "stty cols 60", "check out");
    terminal.wait_for("results     out");
    assert!(widest(&terminal.contents()) <= 60, "{}", terminal.contents());
}
