//! What each key means, and how the help names it.

use super::presets::Preset;
use super::{Intent, Tab};
use crate::playback::Control;
use crossterm::event::KeyCode::{self, *};

/// A title, and keys with their purposes.
pub(crate) type KeyGroup = (&'static str, &'static [(&'static str, &'static str)]);

pub(crate) const LOOK: KeyGroup = (
    "Look",
    &[
        ("←↑↓→", "choose a node, or a row"),
        ("enter", "inspect it, or follow it"),
        ("/", "inspect a node by its id"),
        ("w", "next node that still waits"),
        ("b", "list the broadcasts"),
        ("[ ]", "previous, next broadcast"),
        ("l", "follow the latest broadcast"),
        ("f", "list the faults"),
        ("v", "verdict and events in full"),
        ("esc", "back; drop the cursor"),
        ("?", "this help"),
        ("q", "quit"),
    ],
);

pub(crate) const STEER: KeyGroup = (
    "Steer",
    &[
        ("p", "partition into halves"),
        ("d", "delay every frame"),
        ("r", "reorder frames"),
        ("x", "drop frames"),
        ("z", "pause chosen node, or 10%"),
        ("k", "kill chosen node, or last"),
        ("", "(again: ends that fault)"),
        (":", "type any fault line"),
        ("c", "clear one, in the list"),
        ("h", "heal all faults"),
        ("n", "broadcast now"),
        ("o", "keep the run open, or not"),
    ],
);

pub(crate) const PLAY: KeyGroup = (
    "Play",
    &[
        ("space", "pause, or play"),
        (". ,", "one event on, back"),
        ("> <", "half a second of play"),
        ("+ -", "faster, slower"),
        ("r", "this broadcast again"),
        ("home", "the run's start"),
        ("end", "its end, and the verdict"),
        ("i", "skip idle time, or not"),
        ("m", "a node's messages, or not"),
    ],
);

pub(super) fn intent(key: KeyCode, replay: bool) -> Option<Intent> {
    look(key).or_else(|| if replay { play(key) } else { steer(key) })
}

fn look(key: KeyCode) -> Option<Intent> {
    Some(match key {
        Char('q' | 'Q') => Intent::Quit,
        Char('?') | F(1) => Intent::Help,
        Esc => Intent::Back,
        Enter => Intent::Choose,
        Left => Intent::Across(-1),
        Right => Intent::Across(1),
        Up => Intent::Down(-1),
        Down => Intent::Down(1),
        PageUp => Intent::Down(-10),
        PageDown => Intent::Down(10),
        Char('/') => Intent::AskNode,
        Char('w') => Intent::NextWaiting,
        Char('b') => Intent::Show(Tab::Broadcasts),
        Char('f') => Intent::Show(Tab::Faults),
        Char('v') => Intent::Show(Tab::Verdict),
        Char('[') => Intent::Neighbour(-1),
        Char(']') => Intent::Neighbour(1),
        Char('l') => Intent::Latest,
        _ => return None,
    })
}

fn steer(key: KeyCode) -> Option<Intent> {
    Some(match key {
        Char(':') => Intent::AskFault,
        Char('c') | Delete => Intent::Clear,
        Char('h') => Intent::Heal,
        Char('n') => Intent::Broadcast,
        Char('o') => Intent::KeepOpen,
        Char(key) => Intent::Preset(Preset::ALL.into_iter().find(|preset| preset.key() == key)?),
        _ => return None,
    })
}

fn play(key: KeyCode) -> Option<Intent> {
    Some(Intent::Play(match key {
        Char(' ') => Control::Pause,
        Char('.') => Control::Step,
        Char(',') => Control::StepBack,
        Char('>') => Control::Forward,
        Char('<') => Control::Rewind,
        Char('+' | '=') => Control::Faster,
        Char('-') => Control::Slower,
        Char('i') => Control::SkipIdle,
        Home => Control::Start,
        End => Control::End,
        Char('m') => return Some(Intent::Messages),
        Char('r') => return Some(Intent::Neighbour(0)),
        _ => return None,
    }))
}
