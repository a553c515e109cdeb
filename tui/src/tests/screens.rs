//! Whole screens. A snapshot has no colour, so it also shows what reads by glyph alone.

use super::script::Run;
use crate::view::Colours;
use crate::{RunState, Update};
use insta::assert_snapshot;
use ratatui::style::{Color, Modifier};
use sbr_format::{ClockKind, Moment};
use sbr_protocol::Protocol;
use std::time::Duration;

fn launching() -> Run {
    let mut run = Run::new(Protocol::Contagion, 512);
    run.0.apply(Update::State(RunState::Launching { joined: 200 }));
    run
}

fn finished() -> Run {
    let mut run = Run::busy(512);
    run.interrupt();
    run
}

#[test]
fn a_run_at_each_group_size() {
    for nodes in [4, 16, 512, 4096] {
        let run = Run::busy(nodes);
        assert_snapshot!(format!("n{nodes}_80x24"), run.screen(80, 24));
        assert_snapshot!(format!("n{nodes}_200x50"), run.screen(200, 50));
    }
}

#[test]
fn the_start_and_the_end() {
    assert_snapshot!("launching_80x24", launching().screen(80, 24));
    assert_snapshot!("finished_80x24", finished().screen(80, 24));
}

#[test]
fn conflicting_messages() {
    let violated = Run::split(Protocol::Contagion, 512);
    assert_snapshot!("violated_80x24", violated.screen(80, 24));
    assert_snapshot!("violated_200x50", violated.screen(200, 50));
    assert_snapshot!("murmur_split_80x24", Run::split(Protocol::Murmur, 512).screen(80, 24));
}

#[test]
fn the_checkers_violation_fits_a_small_screen() {
    let mut run = Run::split(Protocol::Contagion, 512);
    run.interrupt();
    assert_snapshot!("finished_violated_80x24", run.screen(80, 24));
}

#[test]
#[ignore = "slow"]
fn slow_every_size_is_survived_and_keeps_the_alarm() {
    let violated = Run::split(Protocol::Contagion, 100);
    let empty = Run::new(Protocol::Bracha, 0);
    let runs = [launching(), finished(), Run::busy(4), Run::busy(4096), empty];
    for width in (0..26).chain([49, 50, 60, 75, 76, 80, 129, 130, 300]) {
        for height in (0..26).chain([38, 39, 40, 90]) {
            for run in runs.iter().chain([&violated]) {
                run.buffer(width, height, Colours::On);
            }
            if width >= 13 && height > 0 {
                assert!(violated.screen(width, height).contains("VIOLATED"), "{width}x{height}");
            }
        }
    }
}

#[test]
fn without_colour_the_alarm_is_still_a_bar() {
    let buffer = Run::split(Protocol::Contagion, 16).buffer(80, 24, Colours::Off);
    assert!(buffer.content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)));
    assert!(buffer.content[..160].iter().all(|cell| cell.modifier.contains(Modifier::REVERSED)));
}

#[test]
fn a_users_text_stays_text() {
    let mut run = Run::new(Protocol::Sieve, 4);
    run.0.manifest.name = "name\x1b[2J".into();
    run.0.apply(Update::Notice("notice\x1b[2J".into()));
    run.fault(0, 1, "latency-matrix file\x1b[2J", &[]);
    let screen = run.screen(200, 50);
    assert!(!screen.contains('\x1b'));
    assert_eq!(screen.matches(r"\u{1b}[2J").count(), 4);
}

#[test]
fn the_header_has_the_bound_while_it_applies() {
    use sbr_format::{Guarantee, NoClaim, Proved, RunTerms};
    let risks = RunTerms::named([None, None, Some((8.51e-10, 0.0))]);
    let ends = Some((2, NoClaim::ReusedSamples));
    let run_terms = Some(RunTerms { planned: 1, byzantine_senders: true, risks, ends });
    let mut run = Run::new(Protocol::Contagion, 16);
    let mut manifest = run.0.manifest.clone();
    (manifest.name, manifest.broadcasts) = ("a long name ".repeat(9), 1);
    let proved = Some(Proved::new([None, None, Some(8.51e-10)]));
    manifest.bounds = Some(Guarantee { run_terms, proved, ..Guarantee::default() });
    run.0 = crate::model::Model::new(&manifest);
    run.0.apply(Update::State(RunState::Subscribing));
    let title = |run: &Run| run.screen(80, 24).lines().next().unwrap().to_owned();
    let inside = title(&run);
    assert!(inside.contains("ε ≤ 8.6e-10 for the run subscribing"), "{inside}");

    run.0.apply(Update::State(RunState::Running));
    for seq in 0..2 {
        let id = sbr_protocol::BroadcastId { sender: sbr_protocol::NodeId::new(0), seq };
        let of = sbr_format::Subject { id, digest: sbr_protocol::Digest::of(b"m") };
        let record = sbr_format::Record::Broadcast { of, bytes: 1, due: None };
        let entry = sbr_format::Entry::new(sbr_format::Moment::ZERO, id.sender, record);
        run.0.apply_log(id.sender, &[entry]);
        assert_eq!(title(&run).contains("no bound without --samples fresh"), seq == 1);
    }
    run.0.verdict.left_model = true;
    let outside = title(&run);
    assert!(outside.contains("outside the model") && !outside.contains("bound"), "{outside}");
}

#[test]
fn the_title_names_the_clock_and_says_how_far_a_virtual_one_lags() {
    let mut run = Run::new(Protocol::Contagion, 16);
    run.0.manifest.recorded_clock = Some(ClockKind::Virtual);
    for (virtual_ms, wall_ms, width, expected) in [
        (2, 300, 80, "0:00.0 virtual  no violation"),
        (2000, 2010, 100, "0:02.0 virtual  no violation so far"),
        (2000, 2010, 140, "virtual, in step with real time"),
        (2000, 2600, 80, "0:02.0 virtual, 1.3× slower  no violation yet"),
        (2000, 50_000, 140, "virtual, 25 times slower than real time"),
    ] {
        run.0.apply(Update::WallTime(Duration::from_millis(wall_ms)));
        run.0.apply(Update::Clock(Moment::from_micros(virtual_ms * 1000)));
        let screen = run.screen(width, 24);
        assert!(screen.lines().next().unwrap().contains(expected), "{screen}");
    }
}
