//! `sbr search` blames no correct program, and finds bugs in one that has only its reads to show.

use super::Program;
use super::search::BUGS;
use crate::harness::number;
use std::fs;

/// Takes the offer `deliver` out of bracha.py.
const NO_DELIVER: [(&str, &str); 2] = [
    (r#"["deliver", "done"]"#, r#"["done"]"#),
    (r#"self.tell(["sbr"], "deliver", id, value)"#, "pass"),
];

/// Passes each new value on to its neighbours. With a `PAUSE`, it first waits for so many ms.
const FLOOD: &str = r#"
import json, sys
PAUSE = int(sys.argv[1])
for line in sys.stdin:
    message = json.loads(line)
    body, me = message["body"], message["dest"]
    kind = body["type"]
    def say(to, **body): print(json.dumps({"src": me, "dest": to, "body": body}))
    def ok(**more): say(message["src"], type=kind + "_ok", in_reply_to=body["msg_id"], **more)
    def relay(value):
        for peer in peers: say(peer, type="relay", message=value)
    if kind == "init": values = []; ok(sbr=["done"])
    elif kind == "topology": peers = body["topology"][me]; ok()
    elif kind == "read": ok(messages=values)
    elif kind == "timer": relay(body["token"])
    elif kind != "reset":
        if kind == "broadcast": ok()
        if body["message"] not in values:
            values.append(body["message"])
            if PAUSE: say("sbr", type="timer", after_ms=PAUSE, token=body["message"])
            else: relay(body["message"])
    say("sbr", type="done"); sys.stdout.flush()
"#;

fn flood(pause_ms: u32) -> Program {
    let program = Program::new("bracha.py");
    fs::write(program.sandbox.path("bracha.py"), FLOOD).unwrap();
    Program { command: format!("{} {pause_ms}", program.command), ..program }
}

#[track_caller]
fn assert_passes(program: &Program, args: &str, scenarios: u64) {
    let searched = program.search(&format!("{args} --trials {scenarios}"), 0);
    let counts = ["scenarios", "inconclusive"].map(|key| number(&searched[key]));
    assert_eq!(counts, [scenarios, 0], "{searched}");
}

#[test]
fn a_value_that_a_byzantine_node_brings_in_early_is_no_flaw() {
    assert_passes(&flood(0), "-n 4", 128);
}

#[test]
fn bracha_without_deliver_is_not_blamed() {
    assert_passes(&Program::edited("bracha.py", &NO_DELIVER), "-n 4", 128);
}

#[test]
fn a_copy_of_a_byzantine_value_that_only_one_node_has_breaks_totality() {
    let on_one_ready = ("self.deliver_quorum = 2 * t + 1", "self.deliver_quorum = 1");
    let program = Program::edited("bracha.py", &[NO_DELIVER[0], NO_DELIVER[1], on_one_ready]);
    program.write_script(&[
        r#"say 0 to=1,2,3 {"type": "send", "sender": "n0", "seq": 0, "message": 7}"#,
        "flush",
        r#"say 0 to=1 {"type": "ready", "sender": "n0", "seq": 1, "message": 7}"#,
    ]);
    let output = program.sandbox.sbr("sim script.toml", 1).stdout;
    assert!(output.contains("totality") && output.contains("7 (copy 2)"), "{output}");
}

#[test]
fn each_delivery_renews_the_time_to_settle() {
    assert_passes(&flood(6000), "-n 5 -f 0 --topology line", 8);
}

#[test]
fn a_topology_that_the_byzantine_nodes_cut_is_no_flaw() {
    let program = flood(0);
    let searched = program.search("-n 7 --topology tree2 --trials 8", 0);
    assert!(number(&searched["inconclusive_causes"]["cut_topology"]) > 0, "{searched}");
    assert!(program.replay(3).contains("--topology total"));
}

#[test]
fn a_read_without_an_answer_shows_no_missing_delivery() {
    let refuse = (r#"reply["messages"] = self.values"#, "reply.update(type='error', code=11)");
    let program = Program::edited("bracha.py", &[NO_DELIVER[0], NO_DELIVER[1], refuse]);
    assert_eq!(program.search("-n 4 -f 0 --trials 2", 3)["inconclusive_causes"]["unread"], 2);
}

#[test]
#[ignore = "searches a dozen programs"]
fn each_planted_bug_is_found_without_deliver() {
    for &(name, old, new) in BUGS {
        let program = Program::edited("bracha.py", &[NO_DELIVER[0], NO_DELIVER[1], (old, new)]);
        assert_eq!(program.search("--trials 2000", 1)["found"], true, "{name}");
        let mended = Program::edited("bracha.py", &NO_DELIVER);
        fs::copy(mended.sandbox.path("bracha.py"), program.sandbox.path("bracha.py")).unwrap();
        program.replay(0);
    }
}

#[test]
#[ignore = "needs node"]
fn the_example_in_javascript_is_not_blamed() {
    assert_passes(&Program::new("gossip.js"), "--topology total", 320);
}
