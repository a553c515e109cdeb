//! `sbr search` on the built-in protocols.

use crate::harness::{Sandbox, number};
use serde_json::Value;

#[track_caller]
fn search(sandbox: &Sandbox, args: &str, status: i32) -> Value {
    serde_json::from_str(
        &sandbox.sbr(&format!("search --seed 1 --timeout 10m --json {args}"), status).stdout,
    )
    .unwrap()
}

#[test]
fn it_finds_what_a_protocol_does_not_promise() {
    for (protocol, property) in [("murmur", "consistency"), ("sieve", "totality")] {
        let sandbox = Sandbox::new();
        let found = search(
            &sandbox,
            &format!("--protocol {protocol} --promises {property} --trials 2000 --out out"),
            1,
        );
        assert!(found["property"] == property && number(&found["steps"]) <= 4, "{found}");
        assert!(found["epsilon"].is_null(), "no ε covers what is not promised: {found}");
        sandbox.sbr("check out", 1);
        let again = sandbox.sbr("sim out/experiment.toml --out again", 1).stdout;
        assert!(again.contains("Byzantine n"));
        // The script's sender is Byzantine, and its bound must allow for that.
        assert!(again.contains("for any sender") && !again.contains("--sender any"), "{again}");
        let page = sandbox.results("out").text("report.html");
        assert!(page.contains("class=\"lie\"") && page.contains(&format!("✗ {property}")));
        sandbox.sbr("run out/experiment.toml", 2).assert_refusal("only `sbr sim` plays a script");
        sandbox.sbr("sim out/experiment.toml --fault 'drop 1%'", 2).assert_refusal("has a script");
    }
}

fn assert_survive(scenarios: u64) {
    for protocol in ["bracha", "cachin-tessaro", "committee", "imbs-raynal"] {
        let found =
            search(&Sandbox::new(), &format!("--protocol {protocol} --trials {scenarios}"), 0);
        assert_eq!(
            (number(&found["scenarios"]), number(&found["inconclusive"])),
            (scenarios, 0),
            "{found}"
        );
    }
}

#[test]
fn protocols_without_samples_are_not_blamed() {
    assert_survive(300);
}

#[test]
#[ignore = "slow"]
fn slow_protocols_without_samples_survive_a_long_search() {
    assert_survive(3000);
}

#[test]
#[ignore = "slow"]
fn slow_the_result_does_not_depend_on_the_cores() {
    let sandbox = Sandbox::new();
    let args = "search --protocol sieve -n 8 -f 0.125 --params G=12,E=40/29 --seed 5 --trials 5000 --json --out";
    let on_all = sandbox.sbr(&format!("{args} all"), 1).stdout;
    let on_one = sandbox
        .start_after(
            "taskset -cp \"$(taskset -cp $$ | grep -o '[0-9]*$')\" $$ >/dev/null",
            &format!("{args} one"),
        )
        .finish(1)
        .stdout;
    let found = serde_json::from_str::<Value>(&on_all).unwrap();
    let [proved, papers] = ["proved_epsilon", "epsilon"].map(|key| found[key].as_f64().unwrap());
    assert!(0.0 < proved && proved < 0.5 && papers > 0.5, "{found}");
    assert_eq!(on_all.replace("\"all\"", "\"one\""), on_one);
    assert_eq!(
        sandbox.results("all").text("experiment.toml"),
        sandbox.results("one").text("experiment.toml")
    );
}

#[test]
fn a_finding_that_cannot_be_written_is_printed() {
    let sandbox = Sandbox::new();
    std::fs::write(sandbox.path("file"), "").unwrap();
    let args = "--protocol murmur --promises consistency --out file/out";
    let found = search(&sandbox, args, 1);
    assert!(found["found"] == true && found["results"].is_null(), "{found}");
    assert!(found["write_error"].as_str().unwrap().contains("file/out"), "{found}");
    let experiment = found["experiment"].as_str().unwrap();
    let said = sandbox.sbr(&format!("search --seed 1 {args}"), 1).stdout;
    assert!(said.contains("FOUND") && said.ends_with(experiment), "{said}");
    std::fs::write(sandbox.path("found.toml"), experiment).unwrap();
    sandbox.sbr("sim found.toml", 1);
}

#[test]
fn more_faults_than_a_protocol_tolerates_are_refused() {
    Sandbox::new()
        .sbr("search --protocol bracha -n 6 -f 0.34", 2)
        .assert_refusal("tolerates 1 Byzantine among 6");
}

#[test]
fn it_names_the_sizes_that_it_did_not_reach() {
    let said = Sandbox::new().sbr("search --protocol bracha --trials 130", 0).stdout;
    assert!(said.contains("It did not get to N = 7, 8."), "{said}");
}
