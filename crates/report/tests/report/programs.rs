//! Pages about a user's program.

use crate::fixture::Run;
use crate::{assert_shows, report, words};
use serde_json::json;

#[test]
fn a_programs_page_has_its_own_facts_and_none_of_a_protocols() {
    let html = report(&Run::program(false).spreads(&[0, 1, 2, 3])).html();
    assert_shows(
        &html,
        &[
            "python3 node.py on 4 real nodes",
            "The run settled",
            "consistency not judged no",
            "Every correct node delivers a correct sender's message",
            "too long by up to 20.0 ms on average",
            "gossip 100 96.2%",
            "Kind of program plain Topology line",
        ],
    );
    for absent in ["ε", "bracha", "contagion", "echo", "Samples", "paper", "Subscriptions"] {
        assert!(!words(&html).contains(absent), "{absent}");
    }
}

#[test]
fn commands_types_and_values_stay_text() {
    let value = "\"<script>\"";
    let mut run = Run::program(true).spreads(&[0, 1, 2, 3]).names(value).delivers(&[1], 0, value);
    run.manifest["program"]["command"] = json!("<script>\u{1b}");
    let html = report(&run).html();
    assert!(!html.contains("<script") && !html.contains('\u{1b}'));
    assert_shows(&html, &["&lt;b&gt;", "&lt;script&gt;&quot; was delivered by node 1"]);
}

#[test]
fn a_program_can_be_compared_with_a_protocol() {
    let runs = [Run::program(false).spreads(&[0, 1, 2]), Run::good()];
    assert_shows(
        &sbr_report::compare(&runs.each_ref().map(report)),
        &[
            "Protocol ≠ program contagion Command ≠ python3 node.py –",
            "Times are coarse",
            "A program has no layers",
        ],
    );
}
