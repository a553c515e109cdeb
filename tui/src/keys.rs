//! What each key means.

use crate::Command;
use crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

/// The keys that the footer offers, each with its purpose.
pub(crate) const HINTS: &[(&str, &str)] = &[("q", "quit")];

pub(crate) fn command(key: KeyEvent) -> Option<Command> {
    if key.kind != KeyEventKind::Press {
        return None;
    }
    match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
        // In raw mode Ctrl-C is a key, and raises no signal.
        (KeyCode::Char('q' | 'Q'), false) | (KeyCode::Char('c'), true) => Some(Command::Quit),
        _ => None,
    }
}
