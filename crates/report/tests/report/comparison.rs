//! Several runs on one page.

use crate::fixture::Run;
use crate::{assert_shows, report, words};
use sbr_report::compare;
use serde_json::json;

#[test]
fn only_what_differs_is_marked() {
    let slow = Run::new("murmur").sends(0, "a");
    let slow = (0..3).fold(slow, |run, node| run.step(node, 8000, "deliver", (0, 0), "a"));
    let page = compare(&[report(&Run::good()), report(&slow)]);
    let phrases = ["Protocol ≠ contagion murmur", "Nodes 4 4", "Median latency ≠ 1.0 ms 7.0 ms"];
    assert_shows(&page, &phrases);
    assert!(!words(&page).contains("virtual"));
    let chart = page.split(r#"id="chart-latency""#).nth(1).unwrap();
    let plot = chart.split("preserveAspectRatio").nth(1).unwrap().split("</svg>").next().unwrap();
    assert_eq!(plot.matches("<path").count(), 2);
}

#[test]
fn each_run_keeps_its_caveats() {
    let mut empty = Run::new("contagion");
    (empty.manifest["net"], empty.outcome) = (json!("sim"), json!({"end": "timeout"}));
    assert_shows(
        &compare(&[report(&Run::good()), report(&empty)]),
        &["Verdict ≠ ✓ holds ? inconclusive", "The run timed out", "virtual times are mixed"],
    );
}
