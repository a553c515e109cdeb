//! Runs of a user's program.

use super::script::{Run, subject};
use crate::Update;
use insta::assert_snapshot;
use sbr_analysis::Verdict;
use sbr_format::{FaultEntry, FaultEvent, Moment, Record, Traffic};

fn tick(run: &mut Run, micros: u64) {
    run.0.apply(Update::Clock(Moment::from_micros(micros)));
}

/// A lossy partition keeps `value` among nodes 0 to 2, and node 5 has been restarted.
fn cut(command: &str, kind: &str, value: &str) -> Run {
    let (mut run, of) = (Run::program(command), subject(0, 0, value));
    run.fault(100_000, 1, "partition 0-2 lossy", &[0, 1, 2]);
    run.fault(200_000, 2, "restart 5 for=100ms", &[5]);
    let why = || "expired".to_owned();
    for event in [FaultEvent::End { id: 2, why: why() }, FaultEvent::LeftModel { why: why() }] {
        run.0.apply(Update::Fault(FaultEntry::new(Moment::from_micros(300_000), event)));
    }
    run.log(0, 500_000, Record::Value { digest: of.digest, text: value.into() });
    run.log(0, 500_000, Record::Broadcast { of, bytes: value.len(), due: None });
    for node in [0, 1, 2, 5] {
        run.log(node, 520_000 + 10_000 * u64::from(node), Record::Deliver(of));
        let sent_by_type = [(kind.into(), 12), ("ack".into(), 2)].into();
        let traffic = Traffic { sent_by_type, received: 4, ..Traffic::default() };
        run.log(node, 900_000, Record::Counts(traffic));
    }
    tick(&mut run, 1_000_000);
    run
}

fn gossip() -> Run {
    cut("python3 node.py", "gossip", "17")
}

#[test]
fn the_overview_and_the_inspector() {
    let mut run = gossip();
    assert_snapshot!("overview_80x24", run.screen(80, 24));
    assert_snapshot!("overview_140x40", run.screen(140, 40));
    run.press("/4\n");
    assert_snapshot!("inspector_80x24", run.screen(80, 24));
}

#[test]
fn a_restarted_program_leaves_the_figures() {
    let run = gossip();
    assert_eq!((run.0.correct(), run.0.latency.deliveries()), (8, 3));
    assert!(!run.0.verdict.left_model);
}

#[test]
fn what_a_restarted_program_loses_or_repeats_is_no_violation() {
    let (mut run, of) = (gossip(), subject(0, 0, "17"));
    run.log(1, 1_100_000, Record::Lost(of));
    tick(&mut run, 1_200_000);
    run.fault(1_300_000, 3, "restart 1", &[1]);
    run.log(1, 1_400_000, Record::Deliver(of));
    tick(&mut run, 1_500_000);
    assert_eq!(run.0.verdict.so_far(), None);
}

#[test]
fn a_lost_or_invented_value_is_a_violation_at_once() {
    for (record, words) in [
        (Record::Lost(subject(0, 0, "17")), "node 1 lost the value 17"),
        (
            Record::Deliver(subject(9, 0, "99")),
            "node 1 delivered the value 99, which nobody broadcast",
        ),
    ] {
        let mut run = gossip();
        run.log(
            1,
            1_100_000,
            Record::Value { digest: subject(9, 0, "99").digest, text: "99".into() },
        );
        run.log(1, 1_100_000, record);
        tick(&mut run, 1_200_000);
        assert_eq!(run.0.verdict.so_far(), Some(Verdict::Violated));
        assert!(run.screen(120, 30).contains(words), "{}", run.screen(120, 30));
        run.interrupt();
        assert!(run.screen(120, 30).contains(words), "{}", run.screen(120, 30));
    }
}

#[test]
fn every_view_shows_a_programs_text_as_text() {
    let text = "\u{1b}[2J\u{202e}界".repeat(40);
    for keys in ["", "b", "v", "f", ":", "/1\n", "/5\n"] {
        let mut run = cut(&text, &text, &text);
        run.press(keys);
        for (width, height) in [(1, 1), (20, 8), (80, 24), (200, 50)] {
            assert!(!run.screen(width, height).contains(['\u{1b}', '\u{202e}']));
        }
    }
}
