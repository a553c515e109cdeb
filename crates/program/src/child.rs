//! One process of a program, in a process group that cannot outlive sbr.

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use sbr_scenario::Program;
use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, ChildStderr, ChildStdout, Command, Stdio};

/// The shell script that leads a program's process group. It waits for EOF on a pipe that only sbr
/// holds, and then kills the group. The kernel closes that pipe however sbr ends, even by SIGKILL.
/// A parent-death signal would miss the processes that the program has started.
const GUARDIAN: &str = r#"trap "" HUP INT TERM; read _; kill -s KILL 0"#;

/// Linux can shrink a pipe, and tells at its write end how much it holds. macOS can do neither.
pub(crate) const IS_LINUX: bool = cfg!(target_os = "linux");

/// A process group. Dropping it kills all its processes.
struct ProcessGroup {
    /// The shell that leads the group. Until it is reaped, no other group can get this group's id.
    guardian: process::Child,
    program: Option<process::Child>,
}

impl ProcessGroup {
    fn id(&self) -> Pid {
        Pid::from_child(&self.guardian)
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        let _ = kill_process_group(self.id(), Signal::KILL);
        // The program may have left the group.
        for process in self.program.iter_mut().chain([&mut self.guardian]) {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

/// A running program and its pipes, none of which blocks.
pub(crate) struct Child {
    group: ProcessGroup,
    pub(crate) stdin: PipeWriter,
    /// The read end of `stdin`, kept on systems where only that end tells how much the pipe holds.
    /// There, a program that closes its input seems to hang.
    stdin_reader: Option<PipeReader>,
    pub(crate) stdout: ChildStdout,
    /// `None` once the program has closed it.
    pub(crate) stderr: Option<ChildStderr>,
}

impl Child {
    pub(crate) fn spawn(program: &Program) -> io::Result<Self> {
        let mut guardian = Command::new("/bin/sh");
        guardian.args(["-c", GUARDIAN]).process_group(0);
        guardian.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut group = ProcessGroup { guardian: guardian.spawn()?, program: None };

        let (name, arguments) = program.words.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        let dir =
            std::path::absolute(if program.dir == *"" { ".".as_ref() } else { &*program.dir })?;
        // As in a shell, a name without a slash is looked up in PATH.
        let path = if name.contains('/') { dir.join(name) } else { name.into() };
        let mut command = Command::new(path);
        command.args(arguments).current_dir(dir).process_group(group.id().as_raw_pid());
        let (reader, stdin) = io::pipe()?;
        let stdin_reader = (!IS_LINUX).then(|| reader.try_clone()).transpose()?;
        command.stdin(reader).stdout(Stdio::piped()).stderr(Stdio::piped());
        let process = group.program.insert(command.spawn()?);
        let (Some(stdout), Some(stderr)) = (process.stdout.take(), process.stderr.take()) else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        rustix::io::ioctl_fionbio(&stdin, true)?;
        rustix::io::ioctl_fionbio(&stdout, true)?;
        rustix::io::ioctl_fionbio(&stderr, true)?;
        Ok(Self { group, stdin, stdin_reader, stdout, stderr: Some(stderr) })
    }

    /// Shrinks the input pipe to one page. `poll` then calls it writable only when it is empty.
    pub(crate) fn narrow_input(&self) {
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&self.stdin, 1);
    }

    /// Whether the program has read all that was written to it.
    pub(crate) fn is_input_empty(&self) -> bool {
        let end = self.stdin_reader.as_ref().map_or(self.stdin.as_fd(), AsFd::as_fd);
        !matches!(rustix::io::ioctl_fionread(end), Ok(1..))
    }

    pub(crate) fn set_paused(&self, paused: bool) {
        let signal = if paused { Signal::STOP } else { Signal::CONT };
        let _ = kill_process_group(self.group.id(), signal);
        let _ = kill_process(self.group.id(), Signal::CONT);
    }

    /// How the program ended, if it has.
    pub(crate) fn ending(&mut self) -> Option<String> {
        let status = self.group.program.as_mut()?.try_wait().ok()??;
        Some(match status.code() {
            Some(code) => format!("exit status {code}"),
            None => format!("signal {}", status.signal().unwrap_or_default()),
        })
    }
}
