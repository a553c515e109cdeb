//! The views beside the overview.

use super::script::Run;
use crate::view::Colours;
use crate::{Command, Update};
use insta::assert_snapshot;
use ratatui::style::Modifier;
use sbr_protocol::Protocol;

fn after(mut run: Run, keys: &str) -> Run {
    run.press(keys);
    run
}

fn refused(mut run: Run, line: &str, why: &str) -> Run {
    run.0.apply(Update::Answer(Command::AddFault(line.into()), Err(why.into())));
    run.2.refresh(&mut run.0, std::time::Duration::ZERO);
    run
}

fn views(nodes: u32) -> [(&'static str, Run); 11] {
    let stalled = |keys| after(Run::stalled(Protocol::Contagion, nodes), keys);
    let split = |keys| after(Run::split(Protocol::Contagion, nodes), keys);
    let typo = "\"dealy\" is not a fault; did you mean delay?\n  dealy 5ms\n  ^^^^^";
    [
        ("broadcasts", after(Run::busy(nodes), "b↑")),
        ("inspector", stalled("/4\n")),
        ("inspector_bracha", after(Run::stalled(Protocol::Bracha, nodes), "/4\n")),
        ("inspector_split", split("/5\n")),
        ("faults", stalled("f↓")),
        ("verdict", split("v")),
        ("help", stalled("?")),
        ("prompt", stalled(":drop 5")),
        ("prompt_error", refused(stalled(":dealy 5ms\n"), "dealy 5ms", typo)),
        ("refusal", refused(stalled("d"), "delay 200ms jitter=50ms", "this network has no proxy")),
        ("cursor", stalled("→→→→→")),
    ]
}

#[test]
fn each_view_at_both_sizes() {
    for (name, run) in views(512) {
        assert_snapshot!(format!("{name}_80x24"), run.screen(80, 24));
        assert_snapshot!(format!("{name}_200x50"), run.screen(200, 50));
    }
}

#[test]
#[ignore = "slow"]
fn slow_each_view_survives_every_size() {
    for (_, run) in views(24) {
        for width in (0..12).chain([19, 30, 45, 60, 79, 129, 130, 300]) {
            for height in (0..13).chain([19, 20, 33, 34, 39, 40, 90]) {
                run.buffer(width, height, Colours::Off);
            }
        }
    }
}

#[test]
fn the_cursor_shows_without_colour_on_every_kind_of_cell() {
    for nodes in [6, 64, 512, 4096] {
        let reversed = |keys| {
            let buffer = after(Run::busy(nodes), keys).buffer(80, 24, Colours::Off);
            buffer.content.iter().filter(|cell| cell.modifier.contains(Modifier::REVERSED)).count()
        };
        assert!(reversed("→→→→") > reversed(""), "{nodes} nodes");
    }
}

#[test]
fn typed_text_and_answers_stay_text() {
    let hostile = "x\x1b[2J\u{202e}";
    let mut run = after(Run::stalled(Protocol::Sieve, 16), "f:a\u{202e}\u{9b}\n");
    run.0.apply(Update::Scheduled(vec![(9, hostile.into())]));
    let screen = refused(run, "a\u{202e}\u{9b}", hostile).screen(80, 24);
    assert!(!screen.contains(['\x1b', '\u{202e}', '\u{9b}']));
    assert_eq!(screen.matches(r"\u{202e}").count(), 3, "{screen}");
}
