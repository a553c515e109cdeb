//! A run on a pseudo-terminal.

use crate::harness::{LONG, QUICK, SBR, Sandbox, eventually};
use crate::processes::{Process, assert_all_end};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use rustix::process::Signal;
use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver, TryRecvError};

struct Terminal {
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    child: Box<dyn Child + Send + Sync>,
    parser: vt100::Parser,
    first_modes: String,
}

impl Terminal {
    fn run(sandbox: &Sandbox, args: &str) -> Self {
        let size = PtySize { rows: 40, cols: 120, ..PtySize::default() };
        let pty = portable_pty::native_pty_system().openpty(size).unwrap();
        let first_modes = format!("{:?}", pty.master.get_termios().unwrap());
        let mut command = CommandBuilder::new(SBR);
        command.args(format!("run -n 10 {args} --out out").split(' '));
        command.cwd(sandbox.path(""));
        command.env("TERM", "xterm-256color");
        let child = pty.slave.spawn_command(command).unwrap();

        // A read from the terminal has no time-out, so it gets a thread.
        let (mut reader, (sender, output)) =
            (pty.master.try_clone_reader().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut bytes)
                && sender.send(bytes[..length].to_vec()).is_ok()
            {}
        });
        let [rows, cols] = [size.rows, size.cols].map(|cells| cells.try_into().unwrap());
        let (keyboard, parser) =
            (pty.master.take_writer().unwrap(), vt100::Parser::new(rows, cols, 0));
        Self { master: pty.master, keyboard, output, child, parser, first_modes }
    }

    fn process(&self) -> Process {
        Process::find(self.child.process_id().unwrap()).expect("sbr has ended")
    }

    fn contents(&self) -> String {
        self.parser.screen().contents()
    }

    /// Takes in all output so far, and says whether that was the last.
    fn catch_up(&mut self) -> bool {
        loop {
            match self.output.try_recv() {
                Ok(bytes) => self.parser.process(&bytes),
                Err(error) => return error == TryRecvError::Disconnected,
            }
        }
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str) {
        eventually(|| (self.catch_up() || self.contents().contains(text)).then_some(()));
        assert!(self.contents().contains(text), "no {text:?} in:\n{}", self.contents());
    }

    #[track_caller]
    fn assert_ends_restored(&mut self, status: u32) {
        let ended = eventually(|| self.catch_up().then_some(()));
        assert!(ended.is_some(), "it did not end:\n{}", self.contents());
        assert_eq!(self.child.wait().unwrap().exit_code(), status, "{}", self.contents());
        let screen = self.parser.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        assert_eq!(format!("{:?}", self.master.get_termios().unwrap()), self.first_modes);
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}

#[test]
fn the_final_screen_stays_until_q() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::run(&sandbox, QUICK);
    terminal.wait_for("Result");
    terminal.wait_for("HOLDS");
    sandbox.results("out").assert_all_delivered(9, 3);
    assert_all_end(&terminal.process().children());

    // Only a dashboard that is still there draws its footer again on a new last row.
    let [rows, cols] = [50, 120].map(|cells: u16| cells.try_into().unwrap());
    terminal.parser.screen_mut().set_size(rows, cols);
    terminal.master.resize(PtySize { rows: 50, cols: 120, ..PtySize::default() }).unwrap();
    let redrawn = |terminal: &Terminal| {
        terminal.contents().lines().nth(49).is_some_and(|row| row.contains("q quit"))
    };
    eventually(|| (terminal.catch_up() || redrawn(&terminal)).then_some(()));
    assert!(redrawn(&terminal) && terminal.parser.screen().alternate_screen());

    terminal.keyboard.write_all(b"q").unwrap();
    terminal.assert_ends_restored(0);
    assert!(terminal.contents().contains("holds"), "no summary in:\n{}", terminal.contents());
}

#[test]
fn an_interruption_restores_the_terminal() {
    let interruptions: [fn(&mut Terminal); 3] = [
        |terminal| terminal.keyboard.write_all(b"q").unwrap(),
        |terminal| terminal.keyboard.write_all(b"\x03").unwrap(),
        |terminal| terminal.process().signal(Signal::TERM),
    ];
    for interrupt in interruptions {
        let sandbox = Sandbox::new();
        let mut terminal = Terminal::run(&sandbox, LONG);
        terminal.wait_for("began at");
        let children = terminal.process().children();
        interrupt(&mut terminal);
        terminal.assert_ends_restored(130);
        assert_all_end(&children);
        assert!(terminal.contents().contains("interrupted"), "{}", terminal.contents());
    }
}

#[test]
fn with_no_tui_a_run_on_a_terminal_ends_by_itself() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::run(&sandbox, &format!("{QUICK} --no-tui"));
    terminal.assert_ends_restored(0);
    assert!(terminal.contents().contains("subscribed"), "{}", terminal.contents());
}
