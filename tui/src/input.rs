//! Reads the terminal's keys on a thread of their own.

use crossterm::event::{self, Event};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::time::Duration;

/// How soon the reader notices that it is no longer needed.
const POLL: Duration = Duration::from_millis(50);

/// What wakes a painter before its next frame.
pub(crate) enum Input {
    Terminal(Event),
    TerminalLost,
    Close,
}

/// Sends the terminal's events until it is dropped.
#[derive(Debug)]
pub(crate) struct Keyboard(Arc<AtomicBool>);

impl Keyboard {
    pub(crate) fn listen(inputs: Sender<Input>) -> io::Result<Self> {
        let closed = Arc::new(AtomicBool::new(false));
        let keyboard = Self(Arc::clone(&closed));
        let read = move || {
            while !closed.load(Relaxed) {
                match event::poll(POLL).and_then(|ready| ready.then(event::read).transpose()) {
                    Ok(Some(event)) => drop(inputs.send(Input::Terminal(event))),
                    Ok(None) => {}
                    Err(_) => return drop(inputs.send(Input::TerminalLost)),
                }
            }
        };
        // Never joined: after half an escape sequence, crossterm blocks until the next key.
        std::thread::Builder::new().name("dashboard-keys".into()).spawn(read)?;
        Ok(keyboard)
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
