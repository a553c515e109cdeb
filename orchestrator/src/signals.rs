//! The signals that commands answer.

use anyhow::Context;
use sbr_format::End;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use tokio::signal::unix::{Signal, SignalKind, signal};

/// A Ctrl-C this soon after the first signal is taken for a duplicate: `timeout`, `make` and shells
/// forward a signal to a process that has also got it as a member of their group.
const COPIES_WITHIN: Duration = Duration::from_secs(1);

/// A request to stop.
pub(crate) struct Interrupt {
    pub(crate) name: &'static str,
    /// The user pressed Ctrl-C again, and does not want to wait for an orderly end. SIGTERM and
    /// SIGHUP never mean that, however often they come.
    pub(crate) at_once: bool,
}

pub(crate) struct Interrupts {
    interrupt: Signal,
    terminate: Signal,
    hangup: Option<Signal>,
    first: Option<Instant>,
}

impl Interrupts {
    /// From here on, Ctrl-C, SIGTERM and a closed terminal end the run in good order. Under `nohup`,
    /// SIGHUP stays ignored.
    pub(crate) fn catch() -> anyhow::Result<Self> {
        let hangup = (!crate::sys::ignores_hangup()).then(|| listen(SignalKind::hangup()));
        Ok(Self {
            interrupt: listen(SignalKind::interrupt())?,
            terminate: listen(SignalKind::terminate())?,
            hangup: hangup.transpose()?,
            first: None,
        })
    }

    /// Waits for the next signal. It can be cancelled without loss.
    pub(crate) async fn next(&mut self) -> Interrupt {
        let (name, by_key) = tokio::select! {
            _ = self.interrupt.recv() => ("Ctrl-C", true),
            _ = self.terminate.recv() => ("SIGTERM", false),
            Some(()) = async { self.hangup.as_mut()?.recv().await } => ("SIGHUP", false),
        };
        let first = self.first.get_or_insert_with(Instant::now);
        Interrupt { name, at_once: by_key && first.elapsed() > COPIES_WITHIN }
    }

    /// Whether [`next`](Self::next) has returned one.
    pub(crate) fn any_came(&self) -> bool {
        self.first.is_some()
    }
}

pub(crate) fn listen(kind: SignalKind) -> anyhow::Result<Signal> {
    signal(kind).context("cannot listen for signals")
}

/// Catches the same signals as `Interrupts`, as a flag for synchronous work to poll.
pub(crate) struct StopFlag {
    asked: Arc<AtomicBool>,
    /// Whether the first signal already ends the process.
    is_abrupt: Arc<AtomicBool>,
}

impl StopFlag {
    /// The first signal asks the work to stop in good order, and a later Ctrl-C ends the process.
    pub(crate) fn catch() -> anyhow::Result<Self> {
        let runtime = crate::control::runtime()?;
        let mut interrupts = runtime.block_on(async { Interrupts::catch() })?;
        let stop = Self { asked: Arc::default(), is_abrupt: Arc::default() };
        let (asked, is_abrupt) = (stop.asked.clone(), stop.is_abrupt.clone());
        let watch = move || {
            runtime.block_on(interrupts.next());
            asked.store(true, Relaxed);
            while !is_abrupt.load(Relaxed) && !runtime.block_on(interrupts.next()).at_once {}
            std::process::exit(crate::status::Exit::Interrupted as i32)
        };
        std::thread::Builder::new().spawn(watch).context("cannot listen for signals")?;
        Ok(stop)
    }

    /// Does work that never looks at the flag and has nothing to save. A signal meanwhile ends the
    /// process at once, with the usual status.
    pub(crate) fn exit_during<T>(&self, work: impl FnOnce() -> T) -> T {
        self.is_abrupt.store(true, Relaxed);
        let result = work();
        self.is_abrupt.store(false, Relaxed);
        result
    }

    /// Why the work must end now, if it must: a signal has come, or `deadline` has passed.
    pub(crate) fn ending(&self, deadline: Option<Instant>) -> Option<End> {
        let is_late = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if self.is_asked() { Some(End::Interrupted) } else { is_late().then_some(End::Timeout) }
    }

    pub(crate) fn is_asked(&self) -> bool {
        self.asked.load(Relaxed)
    }

    pub(crate) fn flag(&self) -> &AtomicBool {
        &self.asked
    }
}
