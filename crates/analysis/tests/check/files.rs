//! Folders that cannot be checked, or written to.

use crate::fixture::Run;
use sbr_analysis::{Verdict, check};
use sbr_format::Folder;
use serde_json::json;
use std::fs;

#[track_caller]
fn assert_refused(folder: &Folder, reason: &str) {
    let message = check(folder).unwrap_err().to_string();
    assert!(message.contains(reason), "{message}");
}

#[test]
fn what_is_not_a_results_folder() {
    let run = Run::good();
    let folder = run.write();
    assert_refused(&Folder::new(folder.nodes()), "not a results folder: it has no manifest.json");
    assert_refused(&Folder::new(folder.outcome()), "it is a file");
    assert_refused(&Folder::new(folder.root().join("absent")), "it does not exist");
    fs::write(folder.manifest(), "{\"format\": 1, ").unwrap();
    assert_refused(folder, "manifest.json: it is damaged");
}

#[test]
fn an_impossible_manifest() {
    for (key, value, reason) in [
        ("format", json!(2), "use a newer sbr"),
        ("nodes", json!(0), "claims 0 nodes"),
        ("nodes", json!(1u64 << 40), "claims 1099511627776 nodes"),
        ("nodes", json!(-1), "damaged"),
        ("byzantine", json!([4]), "node 4 is not one of its 4 nodes"),
        ("byzantine_fraction", json!(1.5), "1.5 is not between 0 and 1"),
        ("protocol", json!("\x1b[2J"), "\\u{1b}[2J"),
    ] {
        let mut run = Run::good();
        run.manifest[key] = value;
        assert_refused(run.write(), reason);
        assert!(!run.folder.summary().exists());
    }
}

#[test]
fn a_failed_write_keeps_the_verdict_and_leaves_no_draft() {
    let run = Run::good();
    let summary = run.check_after(|folder| {
        fs::create_dir(folder.deliveries()).unwrap();
        fs::create_dir(folder.summary()).unwrap();
    });
    assert_eq!(summary.verdict, Verdict::Holds);
    let error = summary.write_error.unwrap();
    assert!(error.contains("deliveries.csv") && error.contains("summary.json"), "{error}");
    assert_eq!(fs::read_dir(run.folder.root()).unwrap().count(), 6);
}

#[test]
fn an_earlier_summary_is_replaced_not_believed() {
    let run = Run::good();
    run.check();
    let run = run.delivers(&[1], 0, "a");
    assert_eq!(run.check().write_error, None);
    assert!(fs::read_to_string(run.folder.summary()).unwrap().contains("violated"));
}
