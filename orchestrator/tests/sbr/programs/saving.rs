//! A program that offers `save` stays correct when it is restarted, and is judged.

use super::Program;
use super::payloads::EXAMPLE;

const SAVES: (&str, &str) = (r#""--save" in sys.argv"#, "True");
const STATE: &str = r#"{"type": "save", "state": state}"#;

/// Node 0 is down when the first broadcast arrives, and all are restarted between their votes.
const RESTARTS: &str = "-n 4 --tolerate 1 --broadcasts 5 --rate 50 --seed 7 --fault 'delay 10ms' \
                        --fault 'restart 0 at=5ms for=30ms' --fault 'restart all at=58ms'";

#[test]
fn restarted_nodes_stay_correct_and_lose_no_line() {
    let bracha = Program::edited(EXAMPLE, &[SAVES]);
    for command in ["sim", "run"] {
        let results = bracha.play(&format!("{command} {RESTARTS}"), 0);
        results.assert_all_delivered(4, 5);
        let summary = results.summary();
        assert_eq!(summary["restarted_nodes"], 0);
        assert_eq!(summary["network"]["lost"], 0);
        assert!(summary["messages_by_type"]["restarted"].as_u64() >= Some(12), "{summary}");
    }
}

#[test]
fn without_done_a_restart_loses_no_line_either() {
    let silent = (r#"write(name, "sbr", {"type": "done"})"#, "pass");
    let bracha =
        Program::edited(EXAMPLE, &[SAVES, (r#""done", "payload""#, r#""payload""#), silent]);
    bracha.play(&format!("run {RESTARTS}"), 0).assert_all_delivered(4, 5);
}

#[test]
fn a_program_that_is_read_must_have_its_values_again_after_a_restart() {
    let saves =
        "self.values |= fresh; self.send('sbr', dict(type='save', state=sorted(self.values)))";
    let init = "body[\"node_ids\"]}\n            reply()";
    for (restores, status) in [("body.get('state', [])", 0), ("[]", 1)] {
        let offers =
            format!("body['node_ids']}}; self.values = set({restores}); reply(sbr=['save'])");
        let gossip =
            Program::edited("gossip.py", &[("self.values |= fresh", saves), (init, &offers)]);
        let args = "run -n 1 --broadcasts 2 --rate 4 --settle 200ms --fault 'restart 0 at=100ms'";
        gossip.play(args, status);
    }
}

#[test]
fn a_node_that_forgets_its_deliveries_is_blamed() {
    let forgets = ("Record(**record)", "Record(record['payloads'], record['votes'])");
    let bracha = Program::edited(EXAMPLE, &[SAVES, forgets]);
    let args = "sim -n 2 --broadcasts 2 --fault 'restart 0 at=500ms'";
    bracha.assert_breaks(args, &["no_duplication"]);
}

#[test]
fn a_crash_can_fall_between_a_vote_and_a_later_save() {
    // The sender's first process sends its payload, and is stuck before it saves.
    let stuck = "if self.next_seq and not Path('stuck').exists(): \
                 write(self.name, self.nodes[self.name == 'n0'], {'type': 'early'}); \
                 sys.stdout.flush(); Path('stuck').touch(); time.sleep(9)\n        \
                 if SAVES and self.has_changed:";
    let imports = ("import sys\n", "import sys, time\nfrom pathlib import Path\n");
    let bracha =
        Program::edited(EXAMPLE, &[SAVES, imports, ("if SAVES and self.has_changed:", stuck)]);
    let sandbox = &bracha.sandbox;
    let mut run = sandbox.start(&bracha.args("run -n 2 --broadcasts 1"));
    run.wait_until("the sender is stuck", |_| sandbox.path("stuck").exists());
    sandbox.sbr("fault add restart all", 0);
    run.finish(0);
    // The new process was asked again, and the early line had gone out.
    let results = sandbox.results("out");
    results.assert_all_delivered(2, 1);
    assert_eq!(results.summary()["messages_by_type"]["early"], 1);
}

#[test]
fn a_state_that_is_not_deterministic_is_found_though_its_process_has_ended() {
    let pid = r#"{"type": "save", "state": {**state, "pid": self.next_seq == 1 and __import__("os").getpid()}}"#;
    let bracha = Program::edited(EXAMPLE, &[SAVES, (STATE, pid)]);
    let args = bracha.args("sim -n 1 --broadcasts 3 --fault 'restart 0 at=1500ms'");
    assert!(bracha.sandbox.sbr(&args, 3).stderr.contains("is not deterministic"));
}

#[test]
fn a_state_that_is_too_large_is_named() {
    for (length, cause) in [
        ("2**24", "a state of 16777218 bytes, over the limit of 16 MiB"),
        ("2**20", "states together have filled the hold limit"),
    ] {
        let state = format!(r#"{{"type": "save", "state": "x" * {length} * self.next_seq}}"#);
        let limit = if length == "2**20" { "--hold-limit 1MiB" } else { "" };
        let bracha = Program::edited(EXAMPLE, &[SAVES, (STATE, &state)]);
        let output =
            bracha.sandbox.sbr(&bracha.args(&format!("sim -n 1 --broadcasts 1 {limit}")), 3);
        assert!(output.stderr.contains(cause), "{output}");
    }
}
