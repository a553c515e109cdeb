//! Runs `sbr` on a pseudo-terminal, types at it, and reads its screen.

use crate::harness::{SBR, Sandbox, eventually};
use crate::processes::Process;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver, TryRecvError};

pub(crate) struct Terminal {
    pub(crate) master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    child: Box<dyn Child + Send + Sync>,
    pub(crate) parser: vt100::Parser,
    first_modes: String,
}

impl Terminal {
    pub(crate) fn run(sandbox: &Sandbox, args: &str) -> Self {
        Self::start_after(sandbox, "true", &format!("run -n 10 {args} --out out"))
    }

    /// Starts `sbr` with `args`, in the process that first ran the shell command `setup`.
    pub(crate) fn start_after(sandbox: &Sandbox, setup: &str, args: &str) -> Self {
        let size = PtySize { rows: 40, cols: 120, ..PtySize::default() };
        let pty = portable_pty::native_pty_system().openpty(size).unwrap();
        let first_modes = format!("{:?}", pty.master.get_termios().unwrap());
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", &format!("{setup} && exec \"$0\" {args}"), SBR]);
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

    pub(crate) fn process(&self) -> Process {
        Process::find(self.child.process_id().unwrap()).expect("sbr has ended")
    }

    pub(crate) fn contents(&self) -> String {
        self.parser.screen().contents()
    }

    /// Takes in all output so far, and says whether that was the last.
    pub(crate) fn catch_up(&mut self) -> bool {
        loop {
            match self.output.try_recv() {
                Ok(bytes) => self.parser.process(&bytes),
                Err(error) => return error == TryRecvError::Disconnected,
            }
        }
    }

    pub(crate) fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    #[track_caller]
    pub(crate) fn wait_for(&mut self, text: &str) {
        self.wait_until(text, |screen| screen.contains(text));
    }

    #[track_caller]
    pub(crate) fn wait_until(&mut self, what: &str, shows: impl Fn(&str) -> bool) {
        eventually(|| (self.catch_up() || shows(&self.contents())).then_some(()));
        assert!(shows(&self.contents()), "no {what:?} in:\n{}", self.contents());
    }

    #[track_caller]
    pub(crate) fn assert_ends_restored(&mut self, status: u32) {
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
