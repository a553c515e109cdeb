//! Gives a case to the `sbr` binary, through its command line.

use super::case::Case;
use super::draw::MATRIX;
use super::examples::Program;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// A case that takes longer has hung. Nearly all take under a second.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);

pub(super) struct Player {
    binary: PathBuf,
    /// Where sbr runs. It has the programs and the latency matrix.
    inputs: TempDir,
    /// Whether a printed command needs that folder after the test.
    keeps_inputs: AtomicBool,
}

/// What `sbr` left behind.
pub(super) struct Played {
    /// `None` if it hung.
    pub(super) status: Option<ExitStatus>,
    folder: TempDir,
}

impl Played {
    /// Reads `stdout`, `stderr`, or a file in `out/`. One that is missing reads as empty.
    pub(super) fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join(name)).unwrap_or_default()).into()
    }
}

impl Player {
    pub(super) fn new(binary: PathBuf) -> Self {
        assert!(binary.is_file(), "there is no sbr at {}", binary.display());
        let inputs = TempDir::with_prefix("sbr-soak-").unwrap();
        fs::write(inputs.path().join(MATRIX.0), MATRIX.1).unwrap();
        for program in Program::all() {
            fs::write(inputs.path().join(program.file_name()), program.text()).unwrap();
        }
        Self { binary, inputs, keeps_inputs: false.into() }
    }

    pub(super) fn play(&self, case: &Case) -> Played {
        let folder = TempDir::new().unwrap();
        let file = |name| File::create(folder.path().join(name)).unwrap();
        let mut child = Command::new(&self.binary)
            .args(case.args())
            .args(["--json", "--out"])
            .arg(folder.path().join("out"))
            .current_dir(&self.inputs)
            .stdin(Stdio::null())
            .stdout(file("stdout"))
            .stderr(file("stderr"))
            .spawn()
            .unwrap();
        let start = Instant::now();
        while child.try_wait().unwrap().is_none() && start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(2));
        }
        let status = child.try_wait().unwrap();
        // The processes that sbr has started end with it.
        child.kill().unwrap();
        child.wait().unwrap();
        Played { status, folder }
    }

    /// A line for a shell.
    pub(super) fn command_to_repeat(&self, case: &Case) -> String {
        self.keeps_inputs.store(true, Ordering::Relaxed);
        let [inputs, binary] = [self.inputs.path(), &self.binary].map(|it| it.to_string_lossy());
        let (inputs, binary) = (shell_words::quote(&inputs), shell_words::quote(&binary));
        format!("(cd {inputs} && {binary} {})", shell_words::join(case.args()))
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        self.inputs.disable_cleanup(*self.keeps_inputs.get_mut());
    }
}
