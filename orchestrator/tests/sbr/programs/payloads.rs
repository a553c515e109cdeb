//! Real payloads and stated sizes, which put a program on the same terms as a built-in protocol.

use super::{Program, TWINS};
use crate::harness::{QUICK, Results};
use std::fs;

pub(super) const EXAMPLE: &str = "bracha_payload.py";
const DELIVERS: &str = r#"self.tell(["sbr"], "deliver", payload=self.record.payloads[digest])"#;
const STATES_SIZES: &str = r#"if dest.startswith("n"):"#;

fn delivering(payload: &str) -> Program {
    let delivers = format!(r#"self.tell(["sbr"], "deliver", payload={payload})"#);
    Program::edited(EXAMPLE, &[(DELIVERS, &delivers)])
}

#[test]
fn the_python_bracha_and_the_built_in_one_have_the_same_latencies_and_bytes() {
    let bracha = Program::new(EXAMPLE);
    fs::write(bracha.sandbox.path("rtt.csv"), ",a,b,c\na,2,20,70\nb,20,2,90\nc,70,90,2\n").unwrap();
    let costs = |results: &Results| {
        let keys = ["latency", "messages_per_node", "bytes_per_node", "bytes_received_per_node"];
        (results.text("deliveries.csv"), keys.map(|key| results.summary()[key].clone()))
    };
    for (terms, must_fetch) in [
        ("--tolerate 1 --payload 100 --fault 'latency-matrix rtt.csv'", false),
        ("--tolerate 2 --payload 16KiB --fault 'bandwidth 1mbit'", true),
    ] {
        let args = format!("sim -n 7 -f 0 --broadcasts 2 --rate 10 --seed 7 {terms}");
        let _ = fs::remove_dir_all(bracha.sandbox.path("built-in"));
        bracha.sandbox.sbr(&format!("{args} --protocol bracha --out built-in"), 0);
        let program = bracha.play(&args, 0);
        assert_eq!(costs(&program), costs(&bracha.sandbox.results("built-in")), "{terms}");
        assert_eq!(program.summary()["sizes"], "stated");
        assert!(!must_fetch || program.summary()["messages_by_type"]["payload"].as_u64() > Some(0));
    }
}

#[test]
fn the_largest_payload_is_delivered_and_saved_with_the_experiment() {
    // The hold limit has room for the payload once, and not for a copy for each node.
    let args = "-n 4 --broadcasts 1 --payload 1MiB --hold-limit 3MiB";
    let bracha = Program::new(EXAMPLE);
    let results = bracha.play(&format!("run {args}"), 0);
    results.assert_all_delivered(4, 1);
    assert_eq!(results.correct_events("broadcast")[0]["bytes"], 1 << 20);
    assert!(results.text("experiment.toml").contains(r#"payload = "1MiB""#));
}

#[test]
fn the_checker_hashes_what_was_handed_over() {
    let truncates = delivering("self.record.payloads[digest][4:]");
    let args = format!("sim -n 3 {QUICK}");
    let results = truncates.assert_breaks(&args, &["integrity", "validity"]);
    assert!(results.summary()["findings"].to_string().contains("payload 0"));
}

#[test]
fn twins_and_the_search_lie_with_different_payloads() {
    let quorum = "len(echoes) <= (n + t) // 2";
    let trusting = Program::edited(EXAMPLE, &[(quorum, "len(echoes) <= t"), ("> 2 * t", "> t")]);
    let output = trusting.sandbox.sbr(&trusting.args("search -n 4 --seed 1 --trials 300"), 1);
    assert!(output.stdout.contains("delivers payload "), "{output}");
    let correct = Program::new(EXAMPLE);
    correct.sandbox.sbr(&correct.args("search -n 4 --seed 1 --trials 8"), 0);
    let results = correct.play(&format!("sim -n 4 -f 0.25 {QUICK} {TWINS}"), 0);
    assert!(results.summary()["messages_by_type"]["fetch"].as_u64() > Some(0));
}

#[test]
fn results_say_where_sizes_came_from() {
    for (condition, sizes) in [("if False:", "json"), (r#"if body["type"] == "echo":"#, "mixed")] {
        let program = Program::edited(EXAMPLE, &[(STATES_SIZES, condition)]);
        let args = program.args("sim -n 2 --broadcasts 1");
        assert!(program.sandbox.sbr(&args, 0).stdout.contains("JSON text"));
        assert_eq!(program.sandbox.results("out").summary()["sizes"], sizes);
    }
}

#[test]
fn a_sweep_measures_a_program_by_its_payload() {
    let bracha = Program::new(EXAMPLE);
    let keys = "engine = 'sim'\nnodes = 2\ntrials = 1\n[grid]\npayload = [0, 1000]";
    let sweep = format!("program = '{}'\n{keys}", bracha.command);
    fs::write(bracha.sandbox.path("sweep.toml"), sweep).unwrap();
    bracha.sandbox.sbr("sweep sweep.toml --out out", 0);
    let table = bracha.sandbox.results("out").text("results.csv");
    let column = |name: &str| {
        let mut rows = csv::Reader::from_reader(table.as_bytes());
        let at = rows.headers().unwrap().iter().position(|it| it == name).unwrap();
        Vec::from_iter(rows.records().map(|row| row.unwrap()[at].to_string()))
    };
    assert_eq!(column("payload"), ["0", "1000"]);
    // One send, two echoes and two readies, between two nodes.
    assert_eq!(column("bytes_per_node"), ["272.5", "772.5"]);
    assert_eq!(column("sizes"), ["stated", "stated"]);
}

#[test]
fn a_program_that_does_not_offer_payload_is_told_that_the_flag_has_no_effect() {
    let bracha = Program::new("bracha.py");
    let output = bracha.sandbox.sbr(&bracha.args("sim -n 1 --broadcasts 1 --payload 1KiB"), 0);
    assert!(output.stderr.contains(r#"does not offer "payload""#), "{output}");
    assert!(!bracha.sandbox.results("out").text("experiment.toml").contains("payload ="));
}

#[test]
fn a_bad_payload_size_or_offer_is_named() {
    let edited = |old, new| Program::edited(EXAMPLE, &[(old, new)]);
    for (program, status, cause) in [
        (delivering("'no base64!'"), 3, "`payload` that is no base64"),
        (edited("1 + 4 + 8 + 32 + 64", "10**12"), 3, "states 1000000000256 as `bytes`"),
        (edited(r#"["deliver", "done","#, r#"["done","#), 2, r#""payload" without "deliver""#),
    ] {
        let output = program.sandbox.sbr(&program.args("sim -n 2 --broadcasts 1"), status);
        assert!(output.stderr.contains(cause), "{output}");
    }
}
