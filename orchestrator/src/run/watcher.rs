//! What the user sees during a run: the dashboard, or plain lines on standard error.

use crate::console;
use sbr_format::{FaultEvent, Manifest, Moment};
use sbr_tui::{Command, Dashboard, RunState, Update};
use std::time::Duration;
use tokio::sync::mpsc;

const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// How far the workload has come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct RunProgress {
    pub(super) started: u64,
    /// Deliveries by correct nodes.
    pub(super) deliveries: u64,
    pub(super) held: u64,
}

pub(super) struct Watcher {
    dashboard: Option<Dashboard>,
    pub(super) commands: mpsc::UnboundedReceiver<Command>,
    /// Whether the user keeps the run from finishing.
    pub(super) kept_open: bool,
    broadcasts: u64,
    shown: (Moment, RunProgress),
}

impl Watcher {
    /// Opens the dashboard if it is `wanted` and there is a terminal for it.
    pub(super) fn open(manifest: &Manifest, wanted: bool) -> Self {
        let (sender, commands) = mpsc::unbounded_channel();
        let open = || {
            let dashboard = Dashboard::open(manifest, move |command| drop(sender.send(command)));
            dashboard.inspect_err(|error| console::warn(format_args!("no dashboard: {error}"))).ok()
        };
        let dashboard = (wanted && sbr_tui::has_terminal()).then(open).flatten();
        Self {
            dashboard,
            commands,
            kept_open: false,
            broadcasts: manifest.broadcasts,
            shown: Default::default(),
        }
    }

    pub(super) fn is_dashboard(&self) -> bool {
        self.dashboard.is_some()
    }

    pub(super) fn show(&self, update: Update) {
        if let Some(dashboard) = &self.dashboard {
            return dashboard.update(update);
        }
        match update {
            Update::State(RunState::Checking) => console::note("checking the logs"),
            Update::Notice(text) => console::note(text),
            Update::Fault(entry) => match entry.event {
                FaultEvent::Start { id, spec, .. } => {
                    note_at(entry.time, &format!("fault {id}: {spec}"))
                }
                FaultEvent::End { id, why } => note_at(entry.time, &format!("fault {id} {why}")),
                FaultEvent::LeftModel { why } => {
                    note_at(entry.time, &format!("left the model: {why}"))
                }
                _ => {}
            },
            _ => {}
        }
    }

    pub(super) fn tick(&mut self, now: Moment, progress: RunProgress) {
        self.show(Update::Clock(now));
        if self.is_dashboard() || now < self.shown.0 + PROGRESS_EVERY || progress == self.shown.1 {
            return;
        }
        self.shown = (now, progress);
        let RunProgress { started, deliveries, held } = progress;
        let held = if held == 0 { String::new() } else { format!(", {held} frames held") };
        note_at(
            now,
            &format!(
                "{started} of {} broadcasts started, {deliveries} deliveries{held}",
                self.broadcasts
            ),
        );
    }
}

fn note_at(time: Moment, text: &str) {
    console::note(format_args!("{:6.1} s  {text}", sbr_analysis::numbers::seconds(time)));
}
