//! `sbr replay`, on a pseudo-terminal.

use crate::harness::{QUICK, Sandbox};
use crate::terminal::Terminal;
use rustix::process::Signal;
use std::fs;

const END: &str = "\x1b[F";

fn replay(sandbox: &Sandbox) -> Terminal {
    Terminal::start_after(sandbox, "ulimit -n 32", "replay out")
}

#[test]
fn a_real_run_plays_with_fewer_descriptors_than_logs_and_nothing_is_written() {
    let sandbox = Sandbox::new();
    let results = sandbox.run(&format!("-n 40 {QUICK}"));
    fs::remove_file(results.0.join("summary.json")).unwrap();
    let mut terminal = replay(&sandbox);
    terminal.wait_for("known at the end");
    terminal.press("++++++++");
    terminal.wait_for("end of ");
    terminal.wait_for("all in");
    terminal.press(END);
    terminal.wait_for("HOLDS");
    terminal.press("b");
    terminal.wait_until("three full waves", |screen| screen.matches("36/36").count() == 3);
    terminal.press("\x1b[H");
    terminal.wait_until("three to come", |screen| screen.matches("to come").count() == 3);
    terminal.press("q");
    terminal.assert_ends_restored(0);
    assert!(!results.0.join("summary.json").exists());
}

#[test]
fn a_violated_simulation_opens_on_its_violation() {
    let sandbox = Sandbox::new();
    sandbox.sbr("sim two-phase-weak --seed 7 --out out", 1);
    let findings = sandbox.results("out").summary()["findings"].clone();
    let mut terminal = replay(&sandbox);
    terminal.wait_for("the first broadcast to break consistency");
    terminal.press("++++++++");
    terminal.wait_for("VIOLATED");
    let screen = terminal.contents();
    let mut broken = findings.as_array().unwrap().iter().filter(|f| f["promised"] == true);
    assert!(broken.any(|f| screen.contains(&format!("Broadcast {}:{}", f["sender"], f["seq"]))));
    terminal.process().signal(Signal::TERM);
    terminal.assert_ends_restored(130);
}

#[test]
fn a_combined_log_without_an_outcome_plays_what_it_has() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("sim -n 40 {QUICK} --node-logs=false --out out"), 0);
    assert_eq!(sandbox.results("out").json("manifest.json")["combined_log"], true);
    fs::remove_file(sandbox.path("out/outcome.json")).unwrap();
    let mut terminal = replay(&sandbox);
    terminal.wait_for("Layers");
    assert!(!terminal.contents().contains("echoed"), "{}", terminal.contents());
    terminal.press(END);
    terminal.wait_for("INCONCLUSIVE");
    terminal.press("f");
    terminal.wait_for("not recorded");
    terminal.press("\x03");
    terminal.assert_ends_restored(0);
}

#[test]
fn it_needs_a_results_folder_and_a_terminal() {
    let sandbox = Sandbox::new();
    sandbox.sbr("replay out", 2).assert_refusal("does not exist");
    sandbox.sbr(&format!("sim -n 10 {QUICK} --out out"), 0);
    sandbox.sbr("replay out", 2).assert_refusal("needs a terminal");
}
