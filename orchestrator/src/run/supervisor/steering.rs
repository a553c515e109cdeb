//! What the user changes in a live run, by `sbr fault` or from the dashboard.

use super::Supervisor;
use crate::control::operator::{FaultReply, FaultRequest, FaultRow};
use crate::results::save_experiment;
use sbr_chaos::Fault;
use sbr_format::{End, Moment};
use sbr_scenario::FaultStatus;
use sbr_settings::{MAX_FAULTS, load_fault};
use sbr_tui::{Command, Update};
use std::path::Path;

impl Supervisor<'_> {
    pub(super) fn on_request(&mut self, request: FaultRequest) -> FaultReply {
        match request {
            FaultRequest::Add { line, matrix, remarks } => {
                let parsed = Fault::parse_with(
                    line.trim(),
                    self.run.roles.nodes(),
                    self.run.experiment.kinds(),
                );
                let mut fault = parsed.map_err(|error| error.to_string())?;
                fault.load_matrix(&matrix.unwrap_or_default())?;
                fault.set_remarks(remarks);
                self.add_fault(fault)
            }
            FaultRequest::List => Ok(self.rows(|_| true)),
            FaultRequest::Clear(id) => self.clear_faults(id),
        }
    }

    pub(super) fn on_command(&mut self, command: Command) {
        let listed = |rows: Vec<FaultRow>| match &rows[..] {
            [] => "nothing: there are no faults".into(),
            [row] => format!("fault {}: {}", row.id, row.spec),
            rows => format!("{} faults", rows.len()),
        };
        let answer = match &command {
            Command::Quit => {
                return self.end(End::Interrupted, "the dashboard was closed".into());
            }
            Command::AddFault(line) => self.typed_fault(line).and_then(|fault| {
                let remarks = String::from_iter(fault.remarks().iter().map(|it| format!("; {it}")));
                let rows = self.add_fault(fault)?;
                Ok(rows
                    .iter()
                    .map(|row| format!("added fault {}: {line}{remarks}", row.id))
                    .collect())
            }),
            Command::ClearFaults(id) => {
                self.clear_faults(*id).map(|rows| format!("cleared {}", listed(rows)))
            }
            Command::Broadcast => self.steerable().map(|_| {
                self.run.conductor.broadcast_now();
                "asked the next sender for a broadcast".into()
            }),
            &Command::KeepOpen(keep) => {
                self.run.conductor.keep_open(keep);
                self.watcher.kept_open = keep;
                let then = if keep { "stays open until o is pressed again" } else { "may finish" };
                Ok(format!("the run {then}"))
            }
        };
        self.watcher.show(Update::Answer(command, answer));
    }

    fn typed_fault(&self, line: &str) -> Result<Fault, String> {
        let (nodes, kinds) = (self.run.roles.nodes(), self.run.experiment.kinds());
        let fault = Fault::parse_with(line, nodes, kinds).map_err(|error| error.to_string())?;
        // Reading a pipe or a terminal would stop the run's event loop.
        let special = |path: &&str| Path::new(path).metadata().is_ok_and(|file| !file.is_file());
        if let Some(path) = fault.matrix_path().filter(special) {
            return Err(format!("{path} is not a regular file"));
        }
        load_fault(line, nodes, kinds, Path::new("")).map_err(|error| format!("{error:#}"))
    }

    /// Sends the dashboard the scheduled faults, which the fault log mentions only once they start.
    pub(super) fn show_scheduled(&self) {
        let scheduled =
            self.run.conductor.faults().filter(|fault| fault.1 == FaultStatus::Scheduled);
        let lines = scheduled.map(|(id, _, fault)| (id, fault.to_string()));
        self.watcher.show(Update::Scheduled(lines.collect()));
    }

    /// Adds a fault, whose matrix must be loaded. Its `at` counts from now.
    pub(super) fn add_fault(&mut self, fault: Fault) -> FaultReply {
        self.run.experiment.net.admit_fault(&fault)?;
        let now = self.steerable()?;
        if self.run.conductor.faults().count() >= MAX_FAULTS {
            return Err(format!("the run has reached the limit of {MAX_FAULTS} faults"));
        }
        let added = self.run.conductor.add_fault(now, fault);
        self.take_effect(now)?;
        Ok(self.rows(|id| id == added))
    }

    /// Ends or cancels one fault, or all.
    pub(super) fn clear_faults(&mut self, id: Option<u32>) -> FaultReply {
        let now = self.steerable()?;
        // First end the faults that have expired, so that they are not recorded as cleared, and later.
        self.take_effect(now)?;
        let cleared = self.run.conductor.clear_faults(now, id);
        if let (Some(id), []) = (id, &cleared[..]) {
            return Err(match self.rows(|known| known == id).first() {
                Some(row) => format!("fault {id} is already {}: {}", row.status, row.spec),
                None => format!("there is no fault {id}; `sbr fault list` shows the ids"),
            });
        }
        self.take_effect(now)?;
        Ok(self.rows(|id| cleared.contains(&id)))
    }

    /// The current time, or why faults cannot be changed now.
    fn steerable(&self) -> Result<Moment, String> {
        let (joined, nodes) = (self.joined, self.run.roles.nodes());
        match self.run.clock {
            _ if self.over => Err("the run has ended".into()),
            None => Err(format!(
                "the run is still starting: {joined} of {nodes} nodes have joined; try again soon"
            )),
            Some(_) => Ok(self.run.now()),
        }
    }

    /// Carries a change out and records it, before the user is told of it.
    fn take_effect(&mut self, now: Moment) -> Result<(), String> {
        (self.steered, self.unsaved) = (true, true);
        self.conduct(now).map_err(|error| {
            self.end(End::Failed, format!("{error:#}"));
            format!("the run has failed: {error:#}")
        })?;
        self.show_scheduled();
        Ok(())
    }

    /// Rewrites experiment.toml if the faults have changed, so that it replays them as they happened.
    pub(super) fn save_faults(&mut self) -> anyhow::Result<()> {
        if !std::mem::take(&mut self.unsaved) {
            return Ok(());
        }
        let played = self.run.conductor.faults().filter(|fault| fault.1 != FaultStatus::Cancelled);
        let played = played.map(|(.., fault)| fault).collect();
        let program = self.results.program.as_ref();
        save_experiment(&self.results.folder, self.run.experiment, program, played)
    }

    fn rows(&self, wanted: impl Fn(u32) -> bool) -> Vec<FaultRow> {
        let row = |(id, status, fault): (u32, FaultStatus, Fault)| FaultRow {
            id,
            status: status.name().into(),
            live: id as usize > self.run.experiment.scenario.faults.len(),
            spec: fault.to_string(),
        };
        self.run.conductor.faults().filter(|&(id, ..)| wanted(id)).map(row).collect()
    }
}
