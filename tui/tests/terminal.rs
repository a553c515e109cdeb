//! The dashboard on a real pseudo-terminal. Each test starts this binary again as its `child`.

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use sbr_format::Manifest;
use sbr_tui::{Command, Dashboard, Update};
use std::io::{Read, Write};
use std::sync::mpsc;
use std::time::Duration;

/// The longest that a child lives, which also bounds every read from its terminal.
const PATIENCE: Duration = Duration::from_secs(20);
const ROLE: &str = "SBR_TUI_TEST_CHILD";
const QUIT: i32 = 42;

#[test]
#[ignore = "the other tests run it on a pseudo-terminal"]
fn child() {
    let Ok(role) = std::env::var(ROLE) else { return };
    let manifest = Manifest { nodes: 4, ..Manifest::default() };
    let (commands, inbox) = mpsc::channel();
    let dashboard = Dashboard::open(&manifest, move |c| drop(commands.send(c))).unwrap();
    dashboard.update(Update::Notice("on air".into()));
    if role == "panic" {
        std::thread::spawn(|| panic!("a bystander failed"));
    }
    assert_eq!(inbox.recv_timeout(PATIENCE), Ok(Command::Quit));
    drop(dashboard);
    std::process::exit(QUIT);
}

fn cells(count: u16) -> std::num::NonZeroU16 {
    count.try_into().unwrap()
}

struct Session {
    master: Box<dyn MasterPty + Send>,
    output: Box<dyn Read + Send>,
    child: Box<dyn Child + Send + Sync>,
    terminal: vt100::Parser,
    modes: String,
}

impl Session {
    fn start(role: &str) -> Self {
        let pty = portable_pty::native_pty_system().openpty(PtySize::default()).unwrap();
        let modes = format!("{:?}", pty.master.get_termios().unwrap());
        let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
        command.args(["--exact", "child", "--ignored", "--nocapture"]);
        command.env(ROLE, role);
        command.env("RUST_BACKTRACE", "0");
        // Otherwise a hang-up ends the child by SIGHUP, before the dashboard can notice.
        command.set_controlling_tty(role != "hang-up");
        let child = pty.slave.spawn_command(command).unwrap();
        let output = pty.master.try_clone_reader().unwrap();
        Self {
            master: pty.master,
            output,
            child,
            terminal: vt100::Parser::new(cells(24), cells(80), 0),
            modes,
        }
    }

    fn read(&mut self) -> bool {
        let mut bytes = [0; 4096];
        let length = self.output.read(&mut bytes).unwrap_or(0);
        self.terminal.process(&bytes[..length]);
        length > 0
    }

    fn wait_for(&mut self, text: &str) {
        while !self.terminal.screen().contents().contains(text) {
            assert!(self.read(), "no {text:?} in:\n{}", self.terminal.screen().contents());
        }
    }

    fn assert_quits_and_restores(&mut self) {
        while self.read() {}
        assert_eq!(self.child.wait().unwrap().exit_code(), QUIT as u32);
        let screen = self.terminal.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        assert_eq!(format!("{:?}", self.master.get_termios().unwrap()), self.modes);
    }
}

#[test]
fn q_and_ctrl_c_quit_and_restore_the_terminal() {
    for key in [b"q", b"\x03"] {
        let mut session = Session::start("keys");
        session.wait_for("on air");
        assert!(session.terminal.screen().alternate_screen());
        let mut keyboard = session.master.take_writer().unwrap();
        keyboard.write_all(key).unwrap();
        session.assert_quits_and_restores();
    }
}

#[test]
fn a_resize_is_followed() {
    let mut session = Session::start("keys");
    session.wait_for("on air");
    session.terminal.screen_mut().set_size(cells(50), cells(200));
    session.master.resize(PtySize { rows: 50, cols: 200, ..PtySize::default() }).unwrap();
    session.wait_for("overflowed");
    let mut keyboard = session.master.take_writer().unwrap();
    keyboard.write_all(b"q").unwrap();
    session.assert_quits_and_restores();
}

#[test]
fn a_panic_on_any_thread_restores_the_terminal_and_is_readable() {
    let mut session = Session::start("panic");
    session.assert_quits_and_restores();
    assert!(session.terminal.screen().contents().contains("a bystander failed"));
}

#[test]
fn a_lost_terminal_asks_to_quit() {
    let mut session = Session::start("hang-up");
    session.wait_for("on air");
    let Session { master, output, mut child, .. } = session;
    drop((master, output));
    assert_eq!(child.wait().unwrap().exit_code(), QUIT as u32);
}
