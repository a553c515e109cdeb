//! The observer of a switch's engine, which passes what it sees on to the run.

use sbr_chaos::switch::{FinalCounts, Mailbox, REPORT_EVERY, SwitchReport};
use sbr_format::trace::TraceBatch;
use sbr_format::{End, Entry, Failure, FaultEntry, Outcome};
use sbr_sim::{Nodes, Observer, Recorder, SimEngine};
use std::cell::Cell;
use std::time::Instant;

pub(super) struct Reporter<'a> {
    pub(super) mailbox: &'a Mailbox,
    pub(super) report: &'a dyn Fn(SwitchReport),
    /// Writes programs' logs. Node processes write their own.
    recorder: Option<Recorder<'a>>,
    /// The log lines that the run has not been sent yet.
    unsent: Vec<Entry>,
    ready: u32,
    alive_at: Cell<Instant>,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(
        mailbox: &'a Mailbox,
        report: &'a dyn Fn(SwitchReport),
        recorder: Option<Recorder<'a>>,
    ) -> Self {
        let alive_at = Cell::new(Instant::now());
        Self { mailbox, report, recorder, unsent: Vec::new(), ready: 0, alive_at }
    }

    /// Sends the run the new log lines.
    pub(super) fn send_log(&mut self) {
        if !self.unsent.is_empty() {
            (self.report)(SwitchReport::Logged(std::mem::take(&mut self.unsent)));
        }
    }
}

impl Observer for Reporter<'_> {
    fn on_starting(&mut self, ready: u32) {
        if std::mem::replace(&mut self.ready, ready) != ready {
            (self.report)(SwitchReport::Joined(ready));
        }
    }

    fn on_log_line(&mut self, entry: Entry) {
        self.recorder.iter_mut().for_each(|recorder| recorder.record(&entry));
        self.unsent.push(entry);
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        (self.report)(SwitchReport::Fault(entry.clone()));
    }

    fn on_trace(&mut self, batch: TraceBatch) {
        (self.report)(SwitchReport::Trace(batch));
    }

    /// Every wait for a node polls this, so it also sends the run the switch's sign of life.
    fn should_stop(&self) -> bool {
        if self.alive_at.get().elapsed() >= REPORT_EVERY {
            self.alive_at.set(Instant::now());
            (self.report)(SwitchReport::Alive);
        }
        self.mailbox.is_cut_short()
    }
}

/// Brings the run and the log files up to date.
pub(super) fn report_progress(
    engine: &mut SimEngine<'_, Reporter<'_>, impl Nodes>,
) -> Result<(), Failure> {
    engine.pass_on_records();
    let reporter = &mut *engine.world.observer;
    reporter.send_log();
    (reporter.report)(SwitchReport::Stats(engine.world.network.stats()));
    reporter.recorder.as_mut().map_or(Ok(()), Recorder::flush).map_err(Failure::general)
}

/// Ends the logs, reports any failure, and returns the counts. `served` is `Ok(true)` if complete.
pub(super) fn stop(
    mut engine: SimEngine<'_, Reporter<'_>, impl Nodes>,
    served: Result<bool, Failure>,
) -> FinalCounts {
    let end = if served == Ok(true) { End::Quiet } else { End::Failed };
    let mut outcome = Outcome { end, ..Outcome::default() };
    let ended = engine.nodes.end(&mut outcome, &mut engine.world);
    engine.world.end_trace();
    // A run that was cut short has its cause already, and its nodes may be gone.
    let is_cut_short = engine.world.observer.should_stop();
    let failure = served.and(ended).err().filter(|_| !is_cut_short);
    if let Some(failure) = failure.or(report_progress(&mut engine).err()) {
        (engine.world.observer.report)(SwitchReport::Failed(failure));
    }
    FinalCounts {
        touched: Some(engine.world.network.touched()),
        handled: None,
        logs_ended_at: engine.world.now,
        reads: outcome.reads,
        notes: outcome.notes,
    }
}
