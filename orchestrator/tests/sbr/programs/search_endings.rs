//! Scenarios and scripts that test nothing, cannot be judged, or are cut short say so.

use super::Program;
use rustix::process::Signal;
use serde_json::json;
use std::fs;

impl Program {
    /// Saves a script for four nodes, of which node 0 is Byzantine.
    pub(super) fn write_script(&self, steps: &[&str]) {
        let (command, steps) = (json!(self.command), json!(steps));
        let text =
            format!("nodes = 4\nbyzantine = 0.25\nseed = 1\nprogram = {command}\nscript = {steps}");
        fs::write(self.sandbox.path("script.toml"), text).unwrap();
    }
}

#[test]
fn steps_without_effect_are_named() {
    let program = Program::new("bracha.py");
    let say = |kind: &str| {
        format!(r#"say 0 to=1,2,3 {{"type": "{kind}", "sender": "n0", "seq": 0, "message": 1}}"#)
    };
    let (stale, sound) = (say("offer"), say("send"));
    let notes = |steps: &[&str], out: &str| {
        program.write_script(steps);
        program.sandbox.sbr(&format!("sim script.toml --out {out}"), 0);
        program.sandbox.sbr(&format!("check {out}"), 0);
        program.sandbox.results(out).summary()["notes"].to_string()
    };
    let named =
        notes(&[&stale, "flush", "deliver 1>2", "timer 1", "say 0 to=1 after=1f {}", &sound], "a");
    for part in [
        "step 1 (`say 0 to=1,2,3",
        "drew no answer",
        "steps 2, 3 (first: `flush`) did nothing",
        "step 4 (`timer 1`) did nothing",
        "step 5 (`say 0 to=1 after=1f {}`) did nothing",
    ] {
        assert!(named.contains(part), "{part}: {named}");
    }
    assert_eq!(notes(&[&sound, "deliver 1>2", "flush"], "b"), "[]");
}

#[test]
fn a_play_that_never_ends_is_inconclusive_and_is_saved() {
    let program = Program::edited("bracha.py", &[("if not state.ready:", "if True:")]);
    let searched = program.search("-n 4 -f 0 --trials 2", 3);
    assert_eq!(searched["inconclusive_causes"], json!({"out_of_steps": 2}), "{searched}");
    assert_eq!(searched["results"], "out");
    assert!(program.replay(3).contains("used up its"));
}

#[test]
fn a_twins_crash_is_counted_apart_and_quoted() {
    let crash =
        "assert self.name != 'n0' or body['type'] != 'broadcast', 'only a twin'\n        reply = {";
    let program = Program::edited("bracha.py", &[("reply = {", crash)]);
    let searched = program.search("-n 4 --trials 30", 0);
    assert_eq!(searched["inconclusive_causes"], json!({"twin_crashed": searched["inconclusive"]}));
    assert!(
        program.sandbox.results("out").summary()["inconclusive"]
            .to_string()
            .contains("only a twin")
    );
}

/// On its first broadcast it leaves a mark, and then takes longer than sbr would wait.
fn stuck() -> Program {
    let wait = "open('stuck', 'w').close(); __import__('time').sleep(600)";
    Program::edited("bracha.py", &[("self.next_seq += 1", wait)])
}

#[test]
fn a_script_and_a_search_stop_while_a_program_is_at_work() {
    for signal in [Signal::TERM, Signal::INT] {
        for is_search in [false, true] {
            let program = stuck();
            program.write_script(&["broadcast 1"]);
            let args = match is_search {
                true => program.args("search -n 4 --json"),
                false => "sim script.toml --json".into(),
            };
            let mut running = program.sandbox.start(&args);
            running.wait_until("the program", |_| program.sandbox.path("stuck").exists());
            running.signal_group(signal);
            let output = running.finish(130);
            assert!(output.stdout.contains(r#""end": "interrupted""#), "{output}");
            assert!(!output.to_string().contains("hung"), "{output}");
        }
    }
}

#[test]
fn the_timeout_ends_a_script_and_a_search_while_a_program_is_at_work() {
    let program = stuck();
    program.write_script(&["broadcast 1"]);
    for args in ["sim script.toml".into(), program.args("search -n 4")] {
        let output = program.sandbox.sbr(&format!("{args} --timeout 300ms --json"), 3);
        assert!(output.stdout.contains(r#""end": "timeout""#), "{output}");
    }
}

#[test]
fn the_timeout_also_ends_the_wait_for_a_programs_first_answer() {
    let sandbox = crate::harness::Sandbox::new();
    let commands =
        ["search", "run"].map(|it| format!("{it} -n 4 --program 'sleep 600' --timeout 1s"));
    for running in commands.map(|command| sandbox.start(&command)) {
        let output = running.finish(2);
        assert!(output.stderr.contains("--timeout allows more"), "{output}");
    }
}
