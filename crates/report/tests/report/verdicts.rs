//! The verdict in words, and what qualifies it.

use crate::fixture::{Run, digest, edit};
use crate::{assert_shows, report, words};
use sbr_protocol::NodeId;
use sbr_report::Report;
use serde_json::json;
use std::fs;

fn split(protocol: &str) -> Run {
    Run::new(protocol).sends(3, "a").delivers(&[0, 1], 3, "a").delivers(&[2], 3, "b")
}

#[test]
fn a_violation_names_its_evidence() {
    let evidence = format!("{:.8} was delivered by node 2", digest("b"));
    assert_shows(&report(&split("contagion")).html(), &["✗ Violated: consistency", &evidence]);
}

#[test]
fn what_was_not_promised_is_no_violation() {
    let page = report(&split("murmur")).html();
    assert_shows(&page, &["✓ The properties hold", "consistency, which murmur does not promise"]);
    assert!(!words(&page).contains('✗'));
}

#[test]
fn epsilon_is_rounded_up_and_withheld_outside_the_model() {
    let mut run = Run::good();
    run.manifest["bounds"] =
        json!({"epsilon": 1e-10, "validity": 1e-11, "consistency": 1e-10, "totality": 1e-10});
    run.manifest["bounds"]["proved"] =
        json!({"epsilon": 3.01e-9, "validity": 1e-12, "consistency": 2e-9, "totality": 3.01e-9});
    let phrases = [
        "Proved ε ε (paper",
        "validity ✓ holds ≤ 1.0e-12 ≤ 1.0e-11",
        "totality ✓ holds ≤ 3.1e-9 ≤ 1.0e-10",
        "≤ 3.1e-9 ε of one broadcast",
    ];
    assert_shows(&report(&run).html(), &phrases);
    run.outcome["network"] = json!({"lost": 2});
    let page = report(&run).html();
    assert_shows(&page, &["correct nodes lost 2 frames", "totality ✓ holds does not apply"]);
    assert!(!words(&page).contains("≤ 3.1e-9 ε"));
}

#[test]
fn a_run_without_deliveries_says_why_it_is_inconclusive() {
    let mut run = Run::new("contagion");
    run.outcome = json!({"end": "interrupted"});
    let phrases = ["? Inconclusive", "The run was interrupted.", "no broadcast and no delivery"];
    assert_shows(&report(&run).html(), &phrases);
    assert_shows(&report(&run.sends(0, "a")).html(), &["0 of 1", "delivered anything"]);
}

#[test]
fn damaged_and_missing_files_are_named() {
    let run = Run::good();
    let folder = run.write();
    edit(&folder.node_log(NodeId::new(1)), |log| format!("junk\n{log}"));
    fs::remove_file(folder.node_log(NodeId::new(2))).unwrap();
    fs::remove_file(folder.outcome()).unwrap();
    assert_shows(
        &Report::read(folder).unwrap().html(),
        &[
            "? Inconclusive",
            "outcome.json is missing",
            "There is no log of node 2",
            "The log of node 1 is damaged",
            "experiment.toml cannot be read",
        ],
    );
}
