//! What keys ask of the run, and where they lead.

use super::script::{Run, subject};
use crate::Command::{self, *};
use crate::Update;
use crate::ui::{Action, Tab};
use sbr_format::{FaultEntry, FaultEvent, Moment};
use sbr_protocol::{NodeId, Protocol};
use std::time::Duration;

#[track_caller]
fn assert_asks<const N: usize>(run: &mut Run, keys: &str, commands: [Command; N]) {
    assert_eq!(run.press(keys), commands.map(Action::Run));
}

fn add(line: &str) -> Command {
    AddFault(line.into())
}

#[test]
fn presets_strike_the_chosen_node_and_end_their_own_fault() {
    let mut run = Run::new(Protocol::Contagion, 14);
    assert_asks(&mut run, "pzk", ["partition 0-6", "pause 10%", "kill 12"].map(add));
    assert_asks(&mut run, "→→→zk", ["pause 2", "kill 2"].map(add));
    run.fault(0, 7, "pause 2", &[2]);
    assert_asks(&mut run, "zhn", [ClearFaults(Some(7)), ClearFaults(None), Broadcast]);
}

#[test]
fn the_run_is_kept_open_only_once_it_says_so() {
    let mut run = Run::new(Protocol::Contagion, 4);
    assert_asks(&mut run, "o", [KeepOpen(true)]);
    assert!(!run.screen(80, 24).contains("kept open"));
    run.0.apply(Update::Answer(KeepOpen(true), Ok("done".into())));
    assert!(run.screen(80, 24).contains("kept open"));
    assert_asks(&mut run, "o", [KeepOpen(false)]);
}

#[test]
fn a_prompt_takes_every_key_and_stays_until_its_line_is_taken() {
    let mut run = Run::new(Protocol::Contagion, 4);
    assert_asks(&mut run, ":qill 2⇱→\x08k\n", [add("kill 2")]);
    for (line, open) in [("drop 10%", true), ("kill 2", false)] {
        run.0.apply(Update::Answer(add(line), Ok("added".into())));
        run.2.refresh(&mut run.0, Duration::ZERO);
        assert_eq!(run.2.prompt.is_some(), open);
    }
    assert_asks(&mut run, ":↑\x081\n", [add("kill 1")]);
}

#[test]
fn a_fault_that_ends_does_not_pass_the_choice_to_another() {
    let mut run = Run::stalled(Protocol::Contagion, 16);
    run.press("f↓");
    let end = FaultEvent::End { id: 2, why: "expired".into() };
    run.0.apply(Update::Fault(FaultEntry::new(Moment::from_micros(5), end)));
    assert_asks(&mut run, "c", [ClearFaults(Some(2))]);
}

#[test]
fn a_chosen_broadcast_is_followed_until_the_latest_is_asked_for() {
    let mut run = Run::busy(16);
    for (keys, sender, seq) in [("b↑\n", 1, 0), ("[[", 0, 0), ("]", 1, 0), ("l", 0, 1)] {
        run.press(keys);
        assert_eq!(run.0.broadcasts.followed().unwrap().id, subject(sender, seq, "").id);
    }
}

#[test]
fn a_node_is_found_by_cursor_by_id_or_by_waiting() {
    let mut run = Run::stalled(Protocol::Contagion, 512);
    run.screen(80, 24);
    for (keys, node) in [("↓↓→↑↑↓\n", 65), ("/511\n→", 511), ("www", 4), ("/512\n", 4)]
    {
        run.press(keys);
        assert_eq!((run.2.view, run.2.cursor), (Tab::Inspector, Some(NodeId::new(node))));
    }
    assert!(run.screen(80, 24).contains("the ids go from 0 to 511"));
}
