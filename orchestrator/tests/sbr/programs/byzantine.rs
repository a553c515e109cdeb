//! `--byzantine-program`: the Byzantine nodes run a program of their own.

use super::{Program, replace_once};
use crate::harness::read;
use std::fs;

const FIELDS: &str = r#"{"type": kind, "#;
const GROUP: &str = "-n 4 -f 0.25 --seed 1 --broadcasts 1";

impl Program {
    /// Writes an edited copy of its Bracha as liar.py, and returns the flag that runs it.
    fn liar(&self, edits: &[(&str, &str)]) -> String {
        let text = read(self.sandbox.path("bracha.py"));
        let text = edits.iter().fold(text, |text, (old, new)| replace_once(&text, old, new));
        fs::write(self.sandbox.path("liar.py"), text).unwrap();
        format!("--byzantine-program '{}'", self.command.replace("bracha.py", "liar.py"))
    }
}

/// Each body has a shard and its hash. Nodes check the hash, and then trust that the shard is well made.
fn trusts_hashed_shards() -> Program {
    let hashed = r#"{"type": kind, "shard": SHARD, "root": root(SHARD), "#;
    let check = "if body.get('root') != root(body.get('shard')): return\n        \
                 assert body['shard'] == SHARD\n        \
                 kind, sender, seq, value = (";
    let root = "Body, SHARD = dict, 'good'\n\
                def root(it): return __import__('zlib').crc32(repr(it).encode())";
    Program::edited(
        "bracha.py",
        &[
            (FIELDS, hashed),
            ("kind, sender, seq, value = (", check),
            ("Body = dict[str, Any]", root),
        ],
    )
}

#[test]
fn it_finds_what_no_garbling_can_and_is_saved_with_the_finding() {
    let program = trusts_hashed_shards();
    program.search("-n 4 --garble --trials 16", 0);
    let liar = program.liar(&[("'good'", "'spoilt'")]);
    let found = program.search(&format!("{liar} --trials 64"), 1);
    assert!(found["property"] == "crash" && found["steps"] == 1, "{found}");

    // Elsewhere, the folder's copies repeat the search.
    let elsewhere = Program::new("gossip.py").sandbox;
    fs::rename(program.sandbox.path("out"), elsewhere.path("moved")).unwrap();
    drop(program);
    let again = elsewhere.sbr("search moved/experiment.toml --trials 64", 1).stderr;
    assert!(again.contains("for Byzantine nodes, `") && again.contains("liar.py`"), "{again}");
}

#[test]
fn only_byzantine_nodes_run_it_and_they_know_each_other() {
    let tells = "self.next_seq = 0; print(WHO, init.get('byzantine'), file=sys.stderr)";
    let who = ("Body = dict[str, Any]", "Body, WHO = dict, 'honest'");
    let program = Program::edited("bracha.py", &[("self.next_seq = 0", tells), who]);
    let liar = program.liar(&[("'honest'", "'liar'")]);
    for command in ["sim", "run"] {
        let results = program.play(&format!("{command} {GROUP} {liar}"), 0);
        let manifest = results.json("manifest.json");
        assert!(manifest["program"]["byzantine_command"].as_str().unwrap().ends_with("liar.py"));
        for node in 0..4 {
            let wanted = match manifest["byzantine"][0] == node {
                true => format!("liar ['n{node}']"),
                false => "honest None".into(),
            };
            assert_eq!(results.text(&format!("nodes/000{node}.stderr")).trim(), wanted);
        }
    }
}

#[test]
#[ignore = "slow"]
fn slow_its_crash_is_no_finding_and_is_told() {
    let program = Program::new("bracha.py");
    let liar = program.liar(&[("state.ready = True", "raise SystemExit('enough')")]);
    let twins = format!("sim {}", super::TWINS);
    for command in ["sim", "run", &twins] {
        let notes =
            program.play(&format!("{command} {GROUP} {liar}"), 0).summary()["notes"].to_string();
        assert!(notes.contains("Byzantine program crashed") && notes.contains("enough"), "{notes}");
    }
    let trials = program.sandbox.sbr(&program.args(&format!("sim {GROUP} {liar} --trials 2")), 0);
    assert!(trials.stdout.contains("Byzantine program crashed"), "{}", trials.stdout);
    let searched = program.search(&format!("-n 4 {liar} --trials 8"), 0);
    assert!(searched["inconclusive"] == 0 && searched["byzantine_crashes"].is_u64(), "{searched}");
}

#[test]
fn one_that_cannot_start_or_cannot_keep_step_is_refused() {
    let program = Program::new("bracha.py");
    let without_done = program.liar(&[(r#"["deliver", "done"]"#, r#"["deliver"]"#)]);
    for (liar, why) in
        [("--byzantine-program ./missing", "no such file"), (&without_done, "`done`")]
    {
        let said = program.sandbox.sbr(&program.args(&format!("sim {GROUP} {liar}")), 2).stderr;
        assert!(
            said.contains("the Byzantine program cannot be used") && said.contains(why),
            "{said}"
        );
    }
}

#[test]
fn a_sweep_refuses_it() {
    let sandbox = crate::harness::Sandbox::new();
    let keys = "program = 'x'\nbyzantine-program = 'y'\nbyzantine = 0.25\n[[grid]]\nnodes = [4]";
    fs::write(sandbox.path("sweep.toml"), keys).unwrap();
    let said = sandbox.sbr("sweep sweep.toml", 2).stderr;
    assert!(said.contains("a sweep cannot have a byzantine-program"), "{said}");
}
