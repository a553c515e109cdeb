//! A thread that starts child processes, with a table of descriptors of its own.
//!
//! A child gets a copy of its parent's table, closes the entries one by one, and keeps the empty
//! table for life. A run has a connection for each node, so from any other thread a node's start
//! and its memory would grow with N.

use anyhow::Context;
use rustix::process::Pid;
use std::process::Child;
use std::sync::mpsc;

type SpawnJob = Box<dyn FnOnce() -> anyhow::Result<Child> + Send>;

/// The thread ends when this is dropped, and with it the children that asked to
/// [`die_with_parent`](super::die_with_parent).
pub(crate) struct Spawner {
    jobs: mpsc::Sender<SpawnJob>,
    children: mpsc::Receiver<anyhow::Result<Pid>>,
}

impl Spawner {
    pub(crate) fn start() -> anyhow::Result<Self> {
        let ((jobs, waiting), (started, children)) = (mpsc::channel::<SpawnJob>(), mpsc::channel());
        let work = move || {
            // Signal handlers write to descriptors, which this thread will not have.
            if block_signals(true) {
                leave_shared_descriptors();
            }
            waiting.iter().try_for_each(|job| started.send(job().map(|it| Pid::from_child(&it))))
        };
        std::thread::Builder::new().spawn(work).context("cannot start a thread")?;
        Ok(Self { jobs, children })
    }

    /// Runs `job` on the thread, and waits for it. The child must call [`unblock_signals`].
    ///
    /// # Safety
    ///
    /// `job` must use and drop no descriptor but the standard streams and those that it opens, and
    /// must leave none behind for another thread.
    #[expect(unsafe_code, reason = "a descriptor's number means another file on the thread")]
    pub(crate) unsafe fn spawn(
        &self,
        job: impl FnOnce() -> anyhow::Result<Child> + Send + 'static,
    ) -> anyhow::Result<Pid> {
        let answer = self.jobs.send(Box::new(job)).ok().and_then(|()| self.children.recv().ok());
        answer.context("the thread that starts processes has ended")?
    }
}

/// Unblocks the signals that a child inherits blocked from the [`Spawner`].
pub(crate) fn unblock_signals() {
    block_signals(false);
}

/// Blocks all signals on this thread, or none. Says whether that worked.
#[expect(unsafe_code, reason = "no safe call sets a thread's signal mask")]
fn block_signals(all: bool) -> bool {
    // SAFETY: all-zero is a valid `sigset_t`, and the calls touch only it and this thread's mask.
    unsafe {
        let mut set: libc::sigset_t = std::mem::zeroed();
        let filled = if all { libc::sigfillset(&mut set) } else { libc::sigemptyset(&mut set) };
        filled == 0 && libc::pthread_sigmask(libc::SIG_SETMASK, &set, std::ptr::null_mut()) == 0
    }
}

/// Gives this thread a table with only the standard streams. Before Linux 5.9, and on other systems,
/// it keeps the shared one.
#[allow(unsafe_code, reason = "rustix does not offer this call")]
fn leave_shared_descriptors() {
    #[cfg(target_os = "linux")]
    // SAFETY: the call closes only this thread's copies, which by `Spawner::spawn`'s terms no job uses.
    unsafe {
        libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_UNSHARE);
    }
}
