//! The engine's observer, which passes what it sees on to the run.

use sbr_format::{Entry, FaultEntry, Moment};
use sbr_program::HostNews;
use sbr_protocol::Process;
use sbr_sim::{Observer, Recorder};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How often a stepper gives a sign of life, and its counts.
pub(crate) const REPORT_EVERY: Duration = Duration::from_millis(100);

pub(crate) struct Reporter<'a> {
    pub(crate) tell: &'a dyn Fn(HostNews),
    /// Writes programs' logs. Node processes write their own.
    pub(crate) recorder: Option<Recorder<'a>>,
    is_cut_short: &'a AtomicBool,
    told_at: Cell<Instant>,
}

impl<'a> Reporter<'a> {
    pub(crate) fn new(tell: &'a dyn Fn(HostNews), is_cut_short: &'a AtomicBool) -> Self {
        Self { tell, recorder: None, is_cut_short, told_at: Cell::new(Instant::now()) }
    }
}

impl Observer for Reporter<'_> {
    fn on_log_line(&mut self, entry: Entry) {
        self.recorder.iter_mut().for_each(|recorder| recorder.on_log_line(entry.clone()));
        (self.tell)(HostNews::Logged(vec![entry]));
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        (self.tell)(HostNews::Fault(entry.clone()));
    }

    fn on_end(&mut self, now: Moment, processes: &mut [Process]) {
        self.recorder.iter_mut().for_each(|recorder| recorder.on_end(now, processes));
    }

    /// Whatever waits for a node asks this, so it also tells the run that the stepper has not hung.
    fn should_stop(&self) -> bool {
        if self.told_at.get().elapsed() >= REPORT_EVERY {
            self.told_at.set(Instant::now());
            (self.tell)(HostNews::Alive);
        }
        self.is_cut_short.load(Relaxed)
    }
}
