//! What the pages say of the two clocks.

use crate::fixture::Run;
use crate::{assert_shows, report, words};
use sbr_report::compare;
use serde_json::json;

#[test]
fn real_processes_on_the_virtual_clock_are_not_called_simulated() {
    let page = report(&Run::good().on_virtual_clock(5000.0)).html();
    let phrases = [
        "4 real nodes",
        "Clock virtual",
        "virtual clock, which ran 2.5 times slower than real time",
        "Latency, in virtual time",
        "virtual seconds",
    ];
    assert_shows(&page, &phrases);
    assert!(!words(&page).contains("simulated"));
}

#[test]
fn late_frames_get_one_warning() {
    let page = report(&Run::good().late_by(20)).html();
    assert_shows(&page, &["Clock wall", "Frames were late"]);
    assert_eq!(words(&page).matches("--clock virtual").count(), 1);
}

#[test]
fn a_comparison_warns_of_mixed_clocks_and_not_of_mixed_engines() {
    let (real, mut simulated) = (Run::good().on_virtual_clock(5000.0), Run::good());
    simulated.manifest["net"] = json!("sim");
    let page = compare(&[report(&real), report(&Run::good())]);
    assert_shows(&page, &["times are mixed", "Clock ≠ virtual wall", "2.5 times slower"]);
    assert!(!words(&compare(&[report(&real), report(&simulated)])).contains("times are mixed"));
}
