//! The report, on small folders whose lines are spelled out as JSON.

#[allow(dead_code, reason = "the checker's tests use the rest")]
#[path = "../../../analysis/tests/check/fixture.rs"]
mod fixture;

mod clock;
mod comparison;
mod figures;
mod limits;
mod programs;
mod verdicts;

use fixture::Run;
use sbr_report::Report;

fn report(run: &Run) -> Report {
    Report::read(run.write()).unwrap()
}

/// What a reader sees: the words of the body, with a space in place of each tag.
fn words(html: &str) -> String {
    assert!(!html.contains("NaN") && !html.contains("inf%"), "{html}");
    let body = html.split_once("<body>").unwrap().1;
    let pieces = body.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    Vec::from_iter(pieces.flat_map(str::split_whitespace)).join(" ")
}

#[track_caller]
fn assert_shows(html: &str, phrases: &[&str]) {
    let words = words(html);
    phrases.iter().for_each(|phrase| assert!(words.contains(phrase), "no {phrase:?} in\n{words}"));
}
