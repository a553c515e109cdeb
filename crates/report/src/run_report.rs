//! The data of one run's report: its set-up, its summary and the numbers behind its charts.

use crate::details::Details;
use crate::fault_log::FaultLog;
use crate::figures::Figures;
use crate::page;
use crate::trace::TraceDigest;
use sbr_analysis::{CheckError, CheckedRun, Summary, read};
use sbr_format::{ClockKind, Folder, Manifest};

/// All that the page of one run shows.
pub struct Report {
    pub(crate) folder: Folder,
    pub(crate) manifest: Manifest,
    /// The text of experiment.toml, or why it cannot be read.
    pub(crate) experiment: Result<String, String>,
    pub(crate) summary: Summary,
    pub(crate) faults: FaultLog,
    /// If the run followed a script: its story, or why that cannot be read.
    pub(crate) story: Option<std::io::Result<sbr_format::story::Story>>,
    /// If the run was traced: what is shown of messages.csv, or why that cannot be read.
    pub(crate) trace: Option<std::io::Result<TraceDigest>>,
    pub(crate) figures: Figures,
}

impl Report {
    /// Judges the run in `folder`, for its report alone.
    pub fn read(folder: &Folder) -> Result<Self, CheckError> {
        let mut details = Details::default();
        let run = CheckedRun::read(folder, &mut details)?;
        Ok(Self::of(&run, details))
    }

    /// The report of a run that was read with `details` as its visitor.
    pub fn of(run: &CheckedRun, details: Details) -> Self {
        Self {
            folder: run.folder.clone(),
            manifest: run.manifest().clone(),
            experiment: read::experiment(&run.folder).map_err(|error| error.to_string()),
            summary: run.summary.clone(),
            figures: Figures::of(run, &details),
            faults: details.faults,
            story: run.folder.story().exists().then(|| read::story(&run.folder)),
            trace: TraceDigest::of(run),
        }
    }

    /// The run's name. In place of the default, which tells no runs apart, its protocol and N.
    pub(crate) fn name(&self) -> String {
        let Manifest { name, nodes, .. } = &self.manifest;
        match name.trim() {
            "" | "run" => format!("{}, N={nodes}", self.subject()),
            name => page::text(name),
        }
    }

    /// The protocol's name, or the program's command.
    pub(crate) fn subject(&self) -> String {
        match &self.manifest.program {
            Some(program) => page::text(&sbr_format::text::shortened(&program.command, 60)),
            None => self.manifest.protocol.to_string(),
        }
    }

    pub(crate) fn is_simulated(&self) -> bool {
        self.manifest.is_simulated()
    }

    /// Whether its times are virtual, as the simulator's are and real processes' may be.
    pub(crate) fn is_virtual(&self) -> bool {
        self.manifest.clock() == ClockKind::Virtual
    }
}
