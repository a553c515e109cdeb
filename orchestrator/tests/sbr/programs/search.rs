//! `sbr search` on the Bracha example, with bugs planted in it one at a time.

use super::{EXAMPLES, Program};
use crate::harness::{number, read};
use serde_json::Value;
use std::fs;

/// Each bug's name, the text that it replaces, and its own.
pub(super) const BUGS: &[(&str, &str, &str)] = &[
    ("a repeated vote counts twice", "if voter not in self.voters:", "if True:"),
    ("the echo quorum is one short", "(n + t) // 2 + 1", "(n + t) // 2"),
    ("the echo quorum is 2t + 1", "(n + t) // 2 + 1", "2 * t + 1"),
    ("t readies make a node ready", "self.join_quorum = t + 1", "self.join_quorum = t"),
    ("2t readies deliver", "self.deliver_quorum = 2 * t + 1", "self.deliver_quorum = 2 * t"),
    (
        "delivery waits for one too many",
        "self.deliver_quorum = 2 * t + 1",
        "self.deliver_quorum = 2 * t + 2",
    ),
    ("anyone may send in the sender's name", r#""send" and peer == sender"#, r#""send""#),
    ("readies make no node ready", "if readies >= self.join_quorum:", "if False:"),
    ("a node delivers again", " and not state.delivered:", ":"),
    ("votes for different values add up", "return self.counts[value]", "return len(self.voters)"),
    (
        "readies before the sender's message are dropped",
        "readies = state.readies.add(peer, value)",
        "readies = state.readies.add(peer, value) if state.echoed else 0",
    ),
    (
        "two senders' broadcasts share their state",
        "state = self.broadcasts[id]\n        if not state.echoed:",
        "state = self.broadcasts[('', id[1])]\n        if not state.echoed:",
    ),
];

impl Program {
    #[track_caller]
    pub(super) fn search(&self, args: &str, status: i32) -> Value {
        let args = self.args(&format!("search --seed 1 --timeout 10m --json {args}"));
        serde_json::from_str(&self.sandbox.sbr(&args, status).stdout).unwrap()
    }

    #[track_caller]
    pub(super) fn replay(&self, status: i32) -> String {
        let _ = fs::remove_dir_all(self.sandbox.path("again"));
        self.sandbox.sbr("sim out/experiment.toml --out again", status).stdout
    }

    fn mend(&self) {
        fs::write(self.sandbox.path("bracha.py"), read(format!("{EXAMPLES}/bracha.py"))).unwrap();
    }
}

#[test]
#[ignore = "slow"]
fn slow_each_planted_bug_is_found_and_becomes_a_regression_test() {
    for (name, old, new) in BUGS {
        let program = Program::edited("bracha.py", &[(old, new)]);
        let found = program.search("--trials 2000", 1);
        assert!(found["found"] == true && number(&found["steps"]) <= 15, "{name}: {found}");
        let property = found["property"].as_str().unwrap();
        assert!(
            super::broken(&program.sandbox.results("out")).contains(&property.into()),
            "{name}"
        );

        assert!(program.replay(1).contains("  1. "), "{name}");
        let [first, again] =
            ["out", "again"].map(|folder| program.sandbox.results(folder).text("deliveries.csv"));
        assert_eq!(first, again, "{name}");
        program.mend();
        program.replay(0);
    }
}

/// The bug of too few readies, in programs whose messages a rehearsal does not see so easily.
#[test]
fn lies_need_no_type_and_may_wait_for_a_timer() {
    let phases_by_number = [
        (r#"{"type": kind, "sender""#, r#"{"type": kind, "phase": PHASES.index(kind), "sender""#),
        ("Body = dict[str, Any]", "Body, PHASES = dict, ['send', 'echo', 'ready', 'deliver']"),
        (
            "    sys.stdout.write(",
            "    if dest[0] == 'n':\n        del body['type']\n    sys.stdout.write(",
        ),
        (r#"if kind == "send" and"#, "kind = PHASES[body['phase']]\n        if kind == 'send' and"),
        (BUGS[4].1, BUGS[4].2),
    ];
    let sent_on_a_timer = [
        (
            "    sys.stdout.write(",
            "    if dest[0] == 'n' and not is_due:\n        \
             dest, body = 'sbr', {'type': 'timer', 'after_ms': 5, 'token': [dest, body]}\n    \
             sys.stdout.write(",
        ),
        ("dest: str, body: Body) -> None:", "dest, body, is_due=False):"),
        (
            r#"if src == "sbr":"#,
            "if src == 'sbr' and body['type'] == 'timer':\n        \
             write(node.name, *body['token'], True)\n    if src == 'sbr':",
        ),
        (BUGS[4].1, BUGS[4].2),
    ];
    for edits in [&phases_by_number[..], &sent_on_a_timer] {
        let found = Program::edited("bracha.py", edits).search("-n 4 --trials 500", 1);
        assert_eq!(found["property"], "totality");
    }
}

#[test]
fn a_byzantine_node_puts_its_own_name_in_a_senders_message() {
    let program = Program::edited(
        "bracha.py",
        &[
            (r#"{"type": kind, "#, r#"{"type": kind, "by": self.name, "#),
            (r#""send" and peer == sender"#, r#""send" and peer == body["by"]"#),
        ],
    );
    assert_eq!(program.search("-n 4 --trials 1000", 1)["found"], true);
}

#[test]
#[ignore = "slow"]
fn slow_a_starved_node_gets_the_last_phase_first() {
    let program = Program::edited(
        "bracha.py",
        &[("self.values.append(value)", "assert state.echoed or state.echoes.voters")],
    );
    assert_eq!(program.search("-n 7 --trials 200", 1)["property"], "crash");
}

#[test]
fn no_step_of_a_shrunk_script_can_go() {
    let program = Program::edited("bracha.py", &[(BUGS[4].1, BUGS[4].2)]);
    let steps = number(&program.search("-n 4 --trials 2000", 1)["steps"]);
    let saved = program.sandbox.results("out").text("experiment.toml");
    let lines = Vec::from_iter(saved.lines());
    let script = Vec::from_iter((0..lines.len()).filter(|&at| {
        ["say ", "broadcast ", "flush", "deliver "]
            .iter()
            .any(|step| lines[at].trim_start_matches([' ', '"', '\'']).starts_with(step))
    }));
    assert_eq!(script.len() as u64, steps, "{saved}");
    for at in script {
        fs::write(
            program.sandbox.path("out/experiment.toml"),
            [&lines[..at], &lines[at + 1..]].concat().join("\n"),
        )
        .unwrap();
        program.replay(0);
    }
}

#[test]
fn a_crash_on_a_byzantine_message_is_a_finding() {
    let second_send = "if not state.echoed:";
    let program = Program::edited(
        "bracha.py",
        &[(second_send, "assert not state.echoed, 'a second send'\n        if True:")],
    );
    let found = program.search("-n 4 --trials 500", 1);
    assert_eq!(
        (found["property"].as_str(), number(&found["steps"])),
        (Some("crash"), 2),
        "{found}"
    );
    assert!(program.replay(1).contains("verdict     VIOLATED: crash"));
    for folder in ["out", "again"] {
        assert!(
            program.sandbox.sbr(&format!("check {folder}"), 1).stdout.contains("VIOLATED: crash")
        );
        assert!(program.sandbox.results(folder).text("report.html").contains("Violated: crash"));
    }
    assert!(
        program
            .sandbox
            .results("again")
            .text("outcome.json")
            .contains("AssertionError: a second send")
    );
    program.mend();
    program.replay(0);
}

#[test]
#[ignore = "slow"]
fn slow_correct_programs_are_not_blamed() {
    let found = Program::new("bracha.py").search("--trials 400", 0);
    assert_eq!(
        (&found["found"], number(&found["scenarios"]), number(&found["inconclusive"])),
        (&false.into(), 400, 0)
    );
}

/// Each message carries a tag that only its author can make, and all the tags that the author has
/// heard. A node ends if it sees a tag of its own that it has not made in this play.
#[test]
fn a_correct_nodes_signature_is_never_forged() {
    let program = Program::edited(
        "bracha.py",
        &[
            (
                "self.next_seq = 0",
                "self.next_seq, self.key, self.made, self.heard = 0, init['secret_key'][:8], set(), set()",
            ),
            (
                r#"write(self.name, dest, {"type": kind,"#,
                "self.made.add(f'{self.key}{kind}{id}{value}')\n            \
                 write(self.name, dest, {'tags': sorted(self.made | self.heard), \"type\": kind,",
            ),
            (
                "kind, sender, seq, value = (",
                "self.heard.update(body['tags'])\n        \
                 assert self.name in BYZANTINE or all(tag in self.made for tag in body['tags'] if tag.startswith(self.key))\n        \
                 kind, sender, seq, value = (",
            ),
            ("Body = dict[str, Any]", "Body, BYZANTINE = dict[str, Any], sys.argv[1:]"),
        ],
    );
    // A Byzantine node may well forge its own. The first 64 scenarios have the seed's roles.
    let results = program.play("sim -n 4 -f 0.25 --seed 1 --broadcasts 1", 0);
    let command = format!("{} n{}", program.command, results.json("manifest.json")["byzantine"][0]);
    assert_eq!(Program { command, ..program }.search("-n 4 --trials 64", 0)["found"], false);
}

#[test]
fn nodes_that_deliver_for_ever_are_cut_short() {
    let forget = "state.delivered = True";
    let again = "del self.broadcasts[id]\n            self.tell(self.nodes, 'ready', id, value)";
    let program = Program::edited("bracha.py", &[(forget, again)]);
    assert_eq!(program.search("-n 4 -f 0 --trials 2", 1)["property"], "no_duplication");
    assert!(program.sandbox.results("out").text("outcome.json").contains("a second delivery"));
}

#[test]
fn a_plain_program_is_refused() {
    let program = Program::new("gossip.py");
    assert!(program.sandbox.sbr(&program.args("search"), 2).stderr.contains("offers \"done\""));
}
