//! Takes the terminal, and gives it back however the program ends.

use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style::ResetColor};
use ratatui::{Frame, Terminal, backend::CrosstermBackend};
use std::io::{self, IsTerminal, Write};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// Whether the terminal is ours. It changes only under stdout's lock.
static TAKEN: AtomicBool = AtomicBool::new(false);

/// Whether standard output is a terminal that can show a dashboard.
pub fn has_terminal() -> bool {
    io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Whether another process group has the terminal, as under `timeout` in a script, or after `&`.
/// The kernel would stop this process for changing the terminal's modes or reading its keys.
fn is_in_background() -> bool {
    rustix::termios::tcgetpgrp(io::stdout()).is_ok_and(|group| group != rustix::process::getpgrp())
}

/// The terminal in raw mode, on its alternate screen, until this is dropped or any thread panics.
pub(crate) struct Screen(Terminal<CrosstermBackend<FrameWriter>>);

impl Screen {
    pub(crate) fn take() -> io::Result<Self> {
        if !io::stdout().is_terminal() {
            return Err(io::Error::other("the dashboard needs a terminal on standard output"));
        }
        if is_in_background() {
            return Err(io::Error::other(
                "sbr is in the terminal's background; start it without `&`, or with \
                 `timeout --foreground`",
            ));
        }
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                restore();
                report(panic);
            }));
        });

        let mut out = io::stdout().lock();
        if TAKEN.swap(true, SeqCst) {
            return Err(io::Error::other("another dashboard has the terminal"));
        }
        terminal::enable_raw_mode()
            .and_then(|()| execute!(out, EnterAlternateScreen, Clear(ClearType::All)))
            .and_then(|()| Terminal::new(CrosstermBackend::new(FrameWriter::default())))
            .map(Self)
            .inspect_err(|_| restore())
    }

    /// Draws a frame. `render` has returned before anything is written, so what it borrows is never
    /// held up by a slow terminal. Fails once the terminal is gone or given back.
    pub(crate) fn draw(&mut self, render: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.0.draw(render)?;
        if TAKEN.load(SeqCst) { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    let mut out = io::stdout().lock();
    if TAKEN.swap(false, SeqCst) {
        // If these fail the terminal is gone, and nobody is left to tell.
        let _ = terminal::disable_raw_mode();
        let _ = execute!(out, ResetColor, LeaveAlternateScreen, cursor::Show);
    }
}

/// Gathers a frame and writes it whole, unless the terminal has been given back: a frame that was
/// under way must not cover a panic's message.
#[derive(Default)]
struct FrameWriter(Vec<u8>);

impl Write for FrameWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        let frame = std::mem::take(&mut self.0);
        let mut out = io::stdout().lock();
        if TAKEN.load(SeqCst) { out.write_all(&frame).and_then(|()| out.flush()) } else { Ok(()) }
    }
}
