//! The one `srun` that runs all agents: its start, what it says, and its end.

use crate::request::{HIDDEN_VARIABLES, SrunRequest};
use anyhow::{Context, anyhow};
use rustix::process::{Pid, Signal};
use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use std::collections::VecDeque;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Runs on each host, with the program's size, its hash and then its arguments. The program arrives on
/// standard input, into a file that has already lost its name. So no copy stays, however the job ends,
/// which `srun --bcast` cannot promise. Slurm does not protect that stream, hence the hash.
const RECEIVE_AND_RUN: &str = r#"set -e
say() { echo "$SLURMD_NODENAME: $*" >&2; }
open_in() {
    folder=$1
    why="no file can be made in $folder"
    file=$(mktemp -p "$folder" 2>/dev/null) || return 1
    exec 3>"$file" 4<"$file"
    chmod 700 "$file"
    rm "$file"
    why="no program may run from $folder, which is mounted noexec"
    [ -x /proc/self/fd/4 ]
}
if ! open_in "${TMPDIR:-/tmp}"; then
    first=$why
    if ! open_in /tmp; then
        [ "$first" = "$why" ] || why="$first, and $why"
        say "$why; set TMPDIR to a folder from which programs may run"
        exit 1
    fi
    say "TMPDIR: $first, so the agent runs from /tmp"
fi
if ! head -c "$1" >&3; then
    say "the sbr program does not fit into $folder; set TMPDIR to a folder with room"
    exit 1
fi
exec 3>&-
if [ "$(b2sum </proc/self/fd/4)" != "$2  -" ]; then
    say "the sbr program did not arrive intact"
    exit 1
fi
shift 2
exec /proc/self/fd/4 "$@""#;

/// The end of the one line of that script that reports no failure.
pub(crate) const FALLS_BACK: &str = "so the agent runs from /tmp";

const LONGEST_LINE: u64 = 1000;
const LINES_KEPT: usize = 64;

/// How long srun gets for each way of ending, before a harder one is tried.
const PATIENCE: Duration = Duration::from_secs(3);

/// A line from srun or the agents.
pub(crate) enum SrunLine {
    Output(String),
    Error(String),
}

pub(crate) struct Srun {
    child: Child,
    _keeper: Keeper,
    /// Sends the program, and then holds standard input open: its end tells a waiting agent to go.
    feeder: Option<JoinHandle<ChildStdin>>,
    /// The last lines of standard error.
    said: Arc<Mutex<VecDeque<String>>>,
    /// Slurm's job and step, once an agent has named them.
    pub(crate) step: Option<(u32, u32)>,
    is_in_allocation: bool,
}

fn b2sum(bytes: &[u8]) -> anyhow::Result<String> {
    let mut hasher = DefaultResolver.resolve_hash(&HashChoice::Blake2b).context("no BLAKE2b")?;
    let mut hash = [0; 64];
    hasher.input(bytes);
    hasher.result(&mut hash);
    Ok(hex::encode(hash))
}

/// A shell that leads srun's process group, and ends srun if sbr is killed. It also keeps Ctrl-C from
/// srun, so that sbr can end the agents in good order.
struct Keeper(Child);

impl Keeper {
    fn start() -> std::io::Result<Self> {
        // SIGTERM makes srun give up its job, queued or running, and kill the agents. So these first get
        // time to notice that sbr has gone, and to remove their files.
        const SCRIPT: &str = "read _; sleep 3; kill -TERM 0";
        let mut shell = Command::new("/bin/sh");
        shell
            .args(["-c", SCRIPT])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        shell.process_group(0).spawn().map(Self)
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Passes on a stream's lines. It reads to the end even if nobody listens, so that srun never blocks.
fn read_lines(
    stream: impl Read + Send + 'static,
    lines: SyncSender<SrunLine>,
    sort: impl Fn(String) -> SrunLine + Send + 'static,
) -> std::io::Result<()> {
    let read = move || {
        let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
        while stream.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).is_ok_and(|n| n > 0) {
            let _ = lines.send(sort(String::from_utf8_lossy(&line).trim().into()));
            line.clear();
        }
    };
    std::thread::Builder::new().spawn(read).map(drop)
}

fn lock(said: &Mutex<VecDeque<String>>) -> MutexGuard<'_, VecDeque<String>> {
    said.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Srun {
    /// Runs this very program with `arguments` on each host.
    pub(crate) fn start(
        request: &SrunRequest,
        arguments: &[&str],
    ) -> anyhow::Result<(Self, Receiver<SrunLine>)> {
        let program = std::fs::read("/proc/self/exe");
        let program = program.context("cannot read the sbr program, to send it to the hosts")?;
        let mut command = Command::new("srun");
        command.args(request.options());
        command.args(["/bin/sh", "-c", RECEIVE_AND_RUN, "sbr"]);
        command.args([program.len().to_string(), b2sum(&program)?]).args(arguments);
        for variable in HIDDEN_VARIABLES {
            command.env_remove(variable);
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let keeper = Keeper::start().context("cannot start a shell to watch over srun")?;
        command.process_group(keeper.0.id() as i32);
        let mut child = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow!(
                "--hosts needs Slurm, and its `srun` is not on the PATH; run sbr on a cluster's login \
                 host or in a job, or leave out --hosts"
            ),
            _ => anyhow!("cannot start srun: {error}"),
        })?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let mut srun = Self {
            child,
            _keeper: keeper,
            feeder: None,
            said: Arc::default(),
            step: None,
            is_in_allocation: request.is_in_allocation(),
        };
        let (Some(mut input), Some(output), Some(errors)) = pipes else {
            unreachable!("all three are piped")
        };
        srun.feeder = Some(std::thread::Builder::new().spawn(move || {
            // If srun has gone, its own words say why.
            let _ = input.write_all(&program);
            input
        })?);
        let ((sender, lines), said) = (sync_channel(LINES_KEPT), srun.said.clone());
        read_lines(output, sender.clone(), SrunLine::Output)?;
        read_lines(errors, sender, move |line| {
            let mut said = lock(&said);
            if said.len() == LINES_KEPT {
                said.pop_front();
            }
            said.push_back(line.clone());
            SrunLine::Error(line)
        })?;
        Ok((srun, lines))
    }

    /// Whether srun has taken the whole program, which it does only once the job runs.
    pub(crate) fn has_sent_program(&self) -> bool {
        self.feeder.as_ref().is_some_and(JoinHandle::is_finished)
    }

    pub(crate) fn said(&self) -> Vec<String> {
        lock(&self.said).iter().cloned().collect()
    }

    /// Its status, if it ends soon.
    pub(crate) fn wait_a_while(&mut self) -> Option<ExitStatus> {
        let start = Instant::now();
        while start.elapsed() < PATIENCE {
            if let Ok(Some(status)) = self.child.try_wait() {
                return Some(status);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        None
    }
}

impl Drop for Srun {
    fn drop(&mut self) {
        self.feeder = None;
        if matches!(self.child.try_wait(), Ok(Some(_))) {
            return;
        }
        let _ = rustix::process::kill_process(Pid::from_child(&self.child), Signal::TERM);
        if self.wait_a_while().is_some() {
            return;
        }
        // srun would wait for a silent host, so cancel the job; or in the user's allocation, only
        // the step.
        if let Some((job, step)) = self.step {
            let ours =
                if self.is_in_allocation { format!("{job}.{step}") } else { job.to_string() };
            let mut cancel = Command::new("scancel");
            let _ = cancel.arg(ours).stdin(Stdio::null()).output();
        } else if (0..10).any(|_| self.wait_a_while().is_some()) {
            // The job's id is unknown, so only srun can cancel it, and a busy controller may be slow.
            return;
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
