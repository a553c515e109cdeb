//! A program that misbehaves is named, with its line and its last words, and never passes.

use super::{Program, TWINS};
use crate::harness::{QUICK, Sandbox};

/// An example in which node 2, when it is asked for its topology, runs `statement`.
fn misbehaving(example: &str, statement: &str) -> Program {
    let parse = "message = json.loads(line)";
    let indent = if example == "gossip.py" { 8 } else { 12 };
    let planted = format!(
        "{parse}\n{:indent$}if message['dest'] == 'n2' and message['body']['type'] == 'topology': \
         print('last', 'words', file=sys.stderr, flush=True); {statement}; sys.stdout.flush()",
        ""
    );
    Program::edited(example, &[(parse, &planted)])
}

/// Under `run` as a plain program, and under `sim` as an extended one.
#[track_caller]
fn assert_fails(statement: &str, causes: &[&str]) {
    for (command, example) in [("run", "gossip.py"), ("sim", "bracha.py")] {
        let program = misbehaving(example, statement);
        let output = program.sandbox.sbr(&program.args(&format!("{command} {QUICK}")), 3);
        let results = program.sandbox.results("out");
        let summary = results.summary();
        assert_eq!(summary["failed_nodes"], serde_json::json!([2]), "{output}");
        let cause = summary["cause"].as_str().unwrap();
        for text in causes.iter().chain(&["node 2", "last words"]) {
            assert!(cause.contains(text), "{text:?} is not in {cause:?}");
        }
        assert!(output.stderr.contains("last words") && cause.len() < 4000, "{output}");
        assert_eq!(results.text("nodes/0002.stderr").lines().next(), Some("last words"));
        program.sandbox.sbr("check out", 3);
    }
}

fn line(src: &str, dest: &str) -> String {
    format!("json.dumps(dict(src='{src}', dest='{dest}', body=dict(type='odd')))")
}

#[test]
fn a_line_that_is_no_json() {
    assert_fails("print('debug: got here')", &["JSON", "debug: got here"]);
}

#[test]
fn a_line_that_never_ends() {
    assert_fails("[sys.stdout.write('x' * 65536) for _ in iter(int, 1)]", &["long", "xxx"]);
}

#[test]
fn a_line_in_the_name_of_another_node() {
    assert_fails(&format!("print({})", line("n1", "n0")), &["n1", "odd"]);
}

#[test]
fn a_line_to_nobody() {
    assert_fails(&format!("print({})", line("n2", "n5")), &["n5", "odd"]);
}

#[test]
fn a_line_to_a_service_of_maelstrom() {
    assert_fails(&format!("print({})", line("n2", "lin-kv")), &["lin-kv", "service"]);
}

#[test]
fn a_crash() {
    assert_fails("1 / 0", &["ZeroDivisionError", "status"]);
}

#[test]
fn an_exit_with_status_0() {
    assert_fails("sys.exit(0)", &["status"]);
}

#[test]
fn a_flood() {
    let flood = format!("text = ({} + '\\n') * 1000", line("n2", "n2"));
    assert_fails(
        &format!("{flood}; [0 for _ in iter(int, 1) if not sys.stdout.write(text)]"),
        &["flood"],
    );
}

#[test]
#[ignore = "waits for programs that hang"]
fn a_hang() {
    assert_fails("__import__('time').sleep(100)", &["hung"]);
}

#[test]
fn a_missing_interpreter_or_file_is_named() {
    let sandbox = Sandbox::new();
    sandbox.sbr("run --program 'no-such-python node.py'", 2).assert_refusal("no-such-python");
    let script = "printf '#!/no/such/python\\n' > node && chmod +x node";
    sandbox.start_after(script, "run --program ./node").finish(2).assert_refusal("interpreter");
    let output = sandbox.sbr("run --program 'python3 absent.py'", 2);
    assert!(output.stderr.contains("can't open file"), "{output}");
}

#[test]
fn what_a_program_cannot_serve_is_refused() {
    let gossip = Program::new("gossip.py");
    for (args, cause) in [
        ("sim", "done"),
        (&format!("run -f 0.2 {TWINS}"), "deliver"),
        ("run --promises consistency", "deliver"),
        ("run -f 0.2 --adversary forge", "forge"),
    ] {
        gossip.sandbox.sbr(&gossip.args(args), 2).assert_refusal(cause);
    }
}

#[test]
fn an_error_in_answer_to_a_read_is_no_hang() {
    let reply = "reply(messages=sorted(self.values))";
    let refuse_every_other = format!(
        "self.refuses = not getattr(self, 'refuses', False)\n            \
         reply(type='error', code=11) if self.refuses else {reply}"
    );
    Program::edited("gossip.py", &[(reply, &refuse_every_other)]).play(&format!("run {QUICK}"), 0);
}

#[test]
#[ignore = "waits 10 seconds for the hang"]
fn a_program_that_only_offers_deliver_cannot_hang_unseen() {
    let program = Program::edited(
        "bracha.py",
        &[
            (r#"["deliver", "done"]"#, r#"["deliver"]"#),
            (r#"write(name, "sbr", {"type": "done"})"#, "pass"),
            (
                "self.next_seq += 1",
                "self.next_seq += 1; body['message'] and __import__('time').sleep(99)",
            ),
        ],
    );
    let results = program.play("run -n 3 --broadcasts 2 --rate 2 --settle 1s", 3);
    assert!(results.summary()["cause"].as_str().unwrap().contains("hung"));
}
