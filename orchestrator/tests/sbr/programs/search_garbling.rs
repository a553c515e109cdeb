//! `sbr search --garble` and `--keep-going`, on bugs that only a malformed body shows.

use super::Program;
use crate::harness::{Sandbox, number};
use serde_json::Value;

const CHECKS_TYPES: &str =
    "if not isinstance(sender, str) or type(seq) is not int or type(value) is not int:";
const TRUSTS_THE_VALUE: (&str, &str) =
    (CHECKS_TYPES, "if not isinstance(sender, str) or type(seq) is not int:");
const FIELDS: &str = r#"{"type": kind, "#;
const ON_SEND: &str = r#"if kind == "send" and peer == sender:"#;

/// Bracha with more `fields` in each body, and a `check` of them.
fn with_fields(fields: &str, check: &str) -> Program {
    let (fields, check) = (format!("{FIELDS}{fields}, "), format!("{check}\n        {ON_SEND}"));
    Program::edited("bracha.py", &[(FIELDS, &fields), (ON_SEND, &check)])
}

#[test]
fn only_garbling_finds_a_missing_check_and_a_search_without_it_says_so() {
    let program = Program::edited("bracha.py", &[TRUSTS_THE_VALUE]);
    let plain = program.sandbox.sbr(&program.args("search -n 4 --seed 1 --trials 16"), 0);
    assert!(plain.stdout.contains("--garble"), "{}", plain.stdout);

    let found = program.search("--garble --trials 16", 1);
    assert!(found["property"] == "crash" && found["steps"] == 1, "{found}");
    assert!(program.replay(1).contains("VIOLATED: crash"));

    let exempting = program.args("search -n 4 --seed 1 --trials 16 --garble-except message,mesage");
    let said = program.sandbox.sbr(&exempting, 0);
    assert!(!said.stdout.contains("--garble") && said.stderr.contains("a field `mesage`"));
    assert!(!said.stderr.contains("a field `message`"), "{}", said.stderr);
}

#[test]
#[ignore = "slow"]
fn slow_integers_are_shifted_together_and_bytes_are_altered_inside_their_encoding() {
    let bugs = [
        (r#""i": 40, "j": 50"#, r#"assert (body.get("i"), body.get("j")) != (41, 51)"#),
        (
            r#""blob": "//////8=""#,
            "try: blob = __import__('base64').b64decode(body['blob'], validate=True)\n        \
             except Exception: return\n        \
             assert len(blob) != 5 or blob.count(255) != 4",
        ),
    ];
    for (fields, check) in bugs {
        let found = with_fields(fields, check).search("-n 4 --garble --trials 2000", 1);
        assert_eq!(found["property"], "crash", "{fields}");
    }
}

/// A correct node's token stands for its signature. The bug is a crash on one's own token in a `send`,
/// where no honest node puts another's.
#[test]
#[ignore = "slow"]
fn slow_a_spliced_secret_waits_until_its_owner_has_sent_it() {
    let program = Program::edited(
        "bracha.py",
        &[
            ("self.next_seq = 0", "self.next_seq, self.token = 0, init['secret_key']"),
            (FIELDS, r#"{"type": kind, "token": self.token, "#),
            (
                "self.on_send((sender, seq), value)",
                "assert peer == self.name or body.get('token') != self.token\n            \
                 self.on_send((sender, seq), value)",
            ),
        ],
    );
    let found = program.search("-n 4 --garble-except type,sender,seq,message --trials 2000", 1);
    // Shrinking had to keep the step that makes the owner speak.
    assert!(number(&found["steps"]) >= 2, "{found}");
    let saved = program.sandbox.results("out").text("experiment.toml");
    assert!(saved.contains(" after="), "{saved}");
}

#[test]
#[ignore = "slow"]
fn slow_the_examples_survive_garbling() {
    for example in ["bracha.py", "bracha_payload.py"] {
        let searched = Program::new(example).search("-n 4 --garble --trials 128", 0);
        assert_eq!(searched["inconclusive"], 0, "{searched}");
    }
}

#[test]
#[ignore = "needs node"]
fn the_example_in_javascript_survives_garbling() {
    let searched = Program::new("gossip.js").search("--topology total --garble --trials 192", 0);
    assert_eq!(searched["inconclusive"], 0, "{searched}");
}

#[test]
#[ignore = "slow"]
fn slow_keep_going_saves_each_distinct_finding() {
    let program = Program::edited(
        "bracha.py",
        &[
            ("if readies >= self.join_quorum:", "if False:"),
            (
                "if not state.echoed:",
                "assert not state.echoed or value, 'first'\n        assert not state.echoed or id[1], 'second'\n        if not state.echoed:",
            ),
        ],
    );
    let found = program.search("-n 4 --keep-going --trials 64", 1);
    assert!(found["scenarios"] == 64 && found["end"] == "trials", "{found}");
    let findings = found["findings"].as_array().unwrap();
    assert_eq!((findings.len(), &findings[0]["results"]), (3, &found["results"]), "{found:#}");
    for sign in ["totality", "AssertionError: first", "AssertionError: second"] {
        let shows = |it: &&Value| it["evidence"].as_str().unwrap().contains(sign);
        let finding = findings.iter().find(shows).unwrap_or_else(|| panic!("{sign}: {found:#}"));
        let folder = finding["results"].as_str().unwrap();
        assert!(folder.starts_with("out/") && number(&finding["steps"]) <= 6, "{finding}");
        program.sandbox.sbr(&format!("check {folder}"), 1);
    }
}

#[test]
#[ignore = "slow"]
fn slow_a_lie_that_makes_a_correct_node_write_a_bad_line_is_saved() {
    let answers =
        "if sender not in self.nodes: write(self.name, sender, {})\n        if sender not in";
    let program = Program::edited("bracha.py", &[("if sender not in", answers)]);
    assert_eq!(program.search("-n 4 --garble --trials 500", 3)["end"], "failed");
    assert!(program.replay(3).contains("wrote a line that"));
}

#[test]
fn keep_going_lists_a_flaw_once_however_often_it_shows() {
    let sandbox = Sandbox::new();
    let search = "search --protocol murmur --promises consistency -n 4 --seed 1 --keep-going";
    let said = sandbox.sbr(&format!("{search} --trials 40 --out out"), 1);
    assert!(
        said.stderr.contains("1 distinct counterexample after 40 scenarios"),
        "{}",
        said.stderr
    );
    assert!(said.stdout.trim_end().ends_with("out/1-consistency"), "{}", said.stdout);
    sandbox.sbr("sim out/1-consistency/experiment.toml", 1);
}

#[test]
fn built_in_protocols_survive_garbling() {
    for protocol in ["bracha", "cachin-tessaro", "committee", "imbs-raynal"] {
        let search = format!("search --protocol {protocol} --garble --seed 1 --trials 130");
        let said = Sandbox::new().sbr(&search, 0).stdout;
        // Of three batches, two go to the smallest size, so three of the five sizes are not reached.
        let missed = said.split_once("did not get to N = ").unwrap().1;
        assert!(missed.split(", ").count() == 3 && !said.contains("inconclusive"), "{said}");
    }
}

#[test]
fn a_file_may_ask_for_garbling_and_other_commands_say_that_they_ignore_it() {
    let sandbox = Sandbox::new();
    let keys = "protocol = 'bracha'\nnodes = 4\ngarble-except = ['seq', 'sqe']\nkeep-going = true";
    std::fs::write(sandbox.path("garble.toml"), keys).unwrap();
    let said = sandbox.sbr("search garble.toml --trials 8", 0).stderr;
    assert!(said.contains("field `sqe`") && !said.contains("`seq`") && !said.contains("no effect"));
    let said = sandbox.sbr("sim garble.toml --broadcasts 1", 0).stderr;
    assert!(said.contains("keep-going has no effect outside `sbr search`"), "{said}");
    sandbox.sbr("search --garble-except a,,b", 2).assert_refusal("a name is empty");
}
