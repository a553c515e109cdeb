//! The lines of users' programs under faults.

use crate::fixtures::{NODES, adversary_setup, assert_near};
use sbr_chaos::{Adversary, Fault, Kinds, Network, OnProgram};
use sbr_format::Moment;
use sbr_protocol::{NodeId, Reason};
use std::time::Duration;

struct Lines(Network<()>);

impl Lines {
    fn new(adversary: Adversary, faults: &[&str]) -> Self {
        let mut lines = Self(Network::new(adversary_setup(adversary, 0), Duration::ZERO, 1 << 20));
        (0..).zip(faults).for_each(|(id, line)| lines.start(id, line));
        lines
    }

    fn start(&mut self, id: u32, line: &str) {
        self.0.start_fault(
            Moment::ZERO,
            id,
            Fault::parse_with(line, NODES, Kinds::Program).unwrap(),
        );
    }

    fn send(&mut self, from: u32, to: u32, body: &str, kind: Option<&str>) {
        let line = sbr_chaos::Line { text: &body.into(), kind, size: body.len(), is_shared: false };
        self.0.send_line(Moment::ZERO, NodeId::new(from), NodeId::new(to), line, 1);
    }

    fn arrivals(&mut self) -> Vec<Result<String, Reason>> {
        let (mut all, mut frames) = (Vec::new(), Vec::new());
        while let Some(due) = self.0.next_due() {
            self.0.poll_frames(due, &mut frames);
            all.extend(frames.iter().map(|frame| {
                let (body, twin) = frame.body.content()?;
                assert_eq!(twin, 1);
                Ok(String::from_utf8(body.into()).unwrap())
            }));
        }
        all
    }
}

#[test]
fn each_sending_of_one_line_has_its_own_fate_whatever_other_links_carry() {
    let fates = |noise: bool| {
        let mut lines = Lines::new(Adversary::NONE, &["drop 50%"]);
        Vec::from_iter((0..1000).map(|_| {
            if noise {
                lines.send(0, 2, "retry", None);
                lines.arrivals();
            }
            lines.send(0, 1, "retry", None);
            lines.arrivals().len() as u64
        }))
    };
    assert_near(fates(false).iter().sum(), 500, 60);
    assert_eq!(fates(false), fates(true));
}

#[test]
fn kind_names_types_in_their_exact_case() {
    let mut lines = Lines::new(Adversary::NONE, &["drop 100% KIND = Vote , 1sec,(none)"]);
    for kind in [Some("Vote"), Some("vote"), Some("1sec"), Some("1s"), None] {
        lines.send(0, 1, kind.unwrap_or("none"), kind);
    }
    assert_eq!(lines.arrivals(), [Ok("vote".into()), Ok("1s".into())]);
    assert!(Fault::parse("drop 1% kind=Vote", NODES).is_err());
    for line in ["drop 1% kind=a,,b", "partition 0 kind=a- lossy", "drop 1% kind=a="] {
        assert!(Fault::parse_with(line, NODES, Kinds::Program).is_err(), "{line}");
    }
}

#[test]
fn a_corrupted_line_is_refused_and_keeps_its_type() {
    let mut lines = Lines::new(Adversary::NONE, &["corrupt 100%", "partition 0 kind=a"]);
    lines.send(0, 1, "{}", Some("a"));
    assert_eq!(lines.arrivals(), []);
    lines.0.end_fault(Moment::ZERO, 1);
    assert_eq!(lines.arrivals(), [Err(Reason::BadMac)]);
    assert_eq!(lines.0.stats().lost, 1);
}

#[test]
fn resets_and_restarts_lose_the_lines_between_correct_nodes() {
    for (cut, lost) in [("reset 1", 2), ("restart 1", 3)] {
        let mut lines = Lines::new(Adversary::SILENT, &["delay 1s"]);
        for (from, to) in [(0, 1), (1, 2), (1, 7), (2, 3)] {
            lines.send(from, to, "before", None);
        }
        lines.start(1, cut);
        lines.send(0, 1, "after", None);
        assert_eq!((lines.0.stats().lost, lines.0.stats().dropped), (lost, 0), "{cut}");
        assert_eq!(lines.arrivals().len() as u64, 4 - lost);
    }
}

#[test]
fn no_strategy_touches_a_line() {
    let admitted = |row: &Adversary| row.on_program != OnProgram::Refused;
    assert_eq!(Adversary::names(admitted), ["none", "silent", "equivocate"]);
    for adversary in Adversary::ALL.iter().copied().filter(admitted) {
        let mut lines = Lines::new(adversary, &[]);
        lines.send(7, 0, "lie", None);
        assert_eq!(lines.arrivals(), [Ok("lie".into())]);
        assert!(!lines.0.awaits_quiet());
    }
}

#[test]
fn held_lines_count_against_the_hold_limit() {
    let mut lines = Lines::new(Adversary::NONE, &["partition 0"]);
    (0..20).for_each(|_| lines.send(0, 1, &"x".repeat(100_000), None));
    assert_eq!(
        (lines.arrivals().len(), lines.0.stats().held, lines.0.stats().overflowed),
        (0, 10, 10)
    );
}
