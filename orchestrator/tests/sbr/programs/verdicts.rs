//! Right programs pass, and each wrong one breaks the property that it should.

use super::{IMPATIENT, Program, TWINS};
use crate::harness::{QUICK, number};
use serde_json::json;
use std::io::Write;
use std::process::{Command, Stdio};

const READ: &str = "reply(messages=sorted(self.values))";
const ECHO_QUORUM: &str = "self.echo_quorum = (n + t) // 2 + 1";
const ONE_SHORT: &str = "self.echo_quorum = (n + t) // 2";

/// Gossip in which node 2 answers a read with `values`.
fn reading(values: &str) -> Program {
    let reply = format!("reply(messages=({values}) if self.name == 'n2' else list(self.values))");
    Program::edited("gossip.py", &[(READ, &reply)])
}

#[test]
fn plain_gossip_reaches_everyone_in_every_topology() {
    let gossip = Program::new("gossip.py");
    for topology in ["grid", "line", "total", "tree3"] {
        let results = gossip.play(&format!("run {QUICK} --topology {topology}"), 0);
        results.assert_all_delivered(5, 3);
        assert_eq!(results.json("manifest.json")["program"]["topology"], topology);
        let outcome = results.json("outcome.json");
        assert_eq!(outcome["end"], "settled");
        assert!(number(&outcome["reads"]["longest_us"]) > 0, "{outcome}");
    }
}

#[test]
fn a_plain_program_that_refuses_unknown_keys_gets_none() {
    let name = "self.name = body[\"node_id\"]";
    let strict = Program::edited("gossip.py", &[(name, &format!("{name}; assert len(body) == 4"))]);
    let output = strict.sandbox.sbr(&strict.args(&format!("run {QUICK}")), 0);
    assert!(output.stderr.contains("only Maelstrom's"), "{output}");
}

#[test]
fn gossip_needs_its_retries() {
    let args = format!("run {QUICK} --topology line --fault 'drop 40%'");
    Program::new("gossip.py").play(&args, 0).assert_all_delivered(5, 3);
    Program::edited("gossip.py", &[("node.retry()", "pass")])
        .assert_breaks(&format!("{args} {IMPATIENT}"), &["validity", "totality"]);
}

#[test]
#[ignore = "needs Node.js"]
fn gossip_in_javascript_retries_by_timers_in_real_and_virtual_time() {
    for command in ["run", "sim"] {
        let args = format!("{command} {QUICK} --topology line --fault 'drop 40%'");
        Program::new("gossip.js").play(&args, 0).assert_all_delivered(5, 3);
        Program::edited("gossip.js", &[("this.retry();", "")])
            .assert_breaks(&format!("{args} {IMPATIENT}"), &["validity", "totality"]);
    }
    Program::new("gossip.js").play(&format!("sim {QUICK} --fault 'drop 30%' --trials 20"), 0);
}

#[test]
fn a_value_that_one_node_never_gets_is_found() {
    let misses = reading("sorted(self.values - {1})");
    let results =
        misses.assert_breaks(&format!("run {QUICK} {IMPATIENT}"), &["validity", "totality"]);
    assert_eq!(results.summary()["findings"][0]["nodes"], json!({"count": 1, "examples": [2]}));
}

#[test]
fn a_lost_value_is_found() {
    let forgets = "self.reads = getattr(self, 'reads', 0) + (0 in self.values)\n            \
         reply(messages=[v for v in self.values if v or self.name != 'n2' or self.reads < 2])";
    let gossip = Program::edited("gossip.py", &[(READ, forgets)]);
    let results =
        gossip.assert_breaks(&format!("run {QUICK} {IMPATIENT}"), &["validity", "totality"]);
    assert_eq!(results.events(2, "lost").len(), 1);
}

#[test]
fn an_invented_value_is_found() {
    let invents = reading("[*self.values, 4711]");
    let results = invents.play(&format!("run {QUICK}"), 1);
    assert_eq!(results.summary()["properties"]["integrity"]["verdict"], "violated");
    assert!(invents.sandbox.sbr("check out", 1).stdout.contains("4711"));
}

#[test]
fn a_repeated_value_is_found_unless_that_is_not_promised() {
    let repeats = reading("2 * list(self.values)");
    repeats.assert_breaks(&format!("run {QUICK}"), &["no_duplication"]);
    repeats.play(&format!("run {QUICK} --promises integrity,validity"), 0);
}

#[test]
fn a_program_that_refuses_every_broadcast_does_not_pass() {
    let accept = "self.learn([body[\"message\"]], src)\n            reply()";
    let refuse = "reply(type='error', code=11)";
    Program::edited("gossip.py", &[(accept, refuse)]).play(&format!("run {QUICK} {IMPATIENT}"), 3);
    let pretend = format!("self.learn([body['message']], src); {refuse}");
    let gossip = Program::edited("gossip.py", &[(accept, &pretend)]);
    let results = gossip.play("run --broadcasts 3 --rate 4 --seed 7", 1);
    assert_eq!(results.summary()["properties"]["integrity"]["verdict"], "violated");
}

#[test]
fn bracha_delivers_beside_silent_nodes_and_falls_quiet() {
    for command in ["run", "sim"] {
        let bracha = Program::new("bracha.py");
        let results = bracha.play(&format!("{command} {QUICK} -n 7 -f 0.29 --adversary silent"), 0);
        results.assert_all_delivered(5, 3);
        assert_eq!(results.summary()["end"], "quiet");
        let sent = &results.correct_events("stop")[0]["sent_by_type"];
        assert!(number(&sent["echo"]) > 0 && sent["echo"] == sent["ready"], "{sent}");
    }
}

#[test]
fn twins_split_bracha_only_if_its_quorum_is_too_small() {
    let weak = Program::edited("bracha.py", &[(ECHO_QUORUM, ONE_SHORT)]);
    for command in ["run", "sim"] {
        // Two camps of two. Each has its echoes before the other's readies can win it over.
        let args =
            format!("{command} {QUICK} {TWINS} -n 5 -f 0.2 --fault 'delay 300ms kind=ready'");
        Program::new("bracha.py").play(&args, 0);
        let results = weak.play(&args, 1);
        assert_eq!(results.summary()["properties"]["consistency"]["verdict"], "violated");
    }
}

#[test]
#[ignore = "slow"]
fn slow_trials_with_twins_find_a_quorum_that_is_one_short() {
    let trials = format!("sim {TWINS} --broadcasts 2 --seed 7 --fault 'reorder 50ms' --trials 30");
    let bracha = Program::new("bracha.py");
    for group in ["-n 4 -f 0.25", "-n 5 -f 0.2", "-n 7 -f 0.29"] {
        bracha.play(&format!("{trials} {group}"), 0);
    }
    Program::edited("bracha.py", &[(ECHO_QUORUM, ONE_SHORT)])
        .play(&format!("{trials} -n 5 -f 0.2"), 1);
}

#[test]
fn bracha_ignores_whatever_else_a_peer_writes() {
    let vote = |fields: &str| format!(r#"{{"type":"send","sender":"n1","seq":0,{fields}}}"#);
    let mut bodies = Vec::from(
        ["null", "[]", "{}", r#"{"type":"reset"}"#, r#"{"type":"broadcast","message":1}"#]
            .map(String::from),
    );
    bodies.extend([r#""message":[]"#, r#""message":1e999"#, r#""message":true"#].map(vote));
    bodies.extend([r#""message":1,"sender":"n2""#, r#""message":1,"seq":-1"#].map(vote));
    bodies.push(vote(&format!(r#""message":{}"#, "9".repeat(5000))));
    bodies.push("[".repeat(5000) + &"]".repeat(5000));
    let init =
        json!({"type": "init", "msg_id": 1, "node_id": "n0", "node_ids": ["n0", "n1", "n2"]});
    let line = |src, body: &str| format!("{{\"src\":\"{src}\",\"dest\":\"n0\",\"body\":{body}}}\n");
    let mut input = line("c0", &init.to_string());
    input.extend(bodies.iter().map(|body| line("n1", body)));
    input += &line("n1", &vote(r#""message":1"#));

    let mut python = Command::new("python3");
    python.arg(format!("{}/bracha.py", super::EXAMPLES));
    let mut node = python.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    node.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = String::from_utf8(node.wait_with_output().unwrap().stdout).unwrap();
    let types = output.lines().map(|line| {
        serde_json::from_str::<serde_json::Value>(line).unwrap()["body"]["type"].clone()
    });
    let expected = [vec!["init_ok"], vec!["done"; 1 + bodies.len()], vec!["echo"; 3], vec!["done"]];
    assert_eq!(Vec::from_iter(types), expected.concat());
}

#[test]
#[ignore = "starts 256 Python processes"]
fn a_broadcast_reaches_256_python_nodes() {
    for example in ["gossip.py", "bracha.py"] {
        let program = Program::new(example);
        program.play("run -n 256 --broadcasts 1 --seed 7", 0).assert_all_delivered(256, 1);
    }
}
