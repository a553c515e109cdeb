//! report.html: one page that needs no network and runs no script.
//!
//! The checker's pass over the logs also fills [`Details`], which is boiled down to figures of a
//! bounded size. The page is drawn from those and from the [`Summary`].

mod chart;
mod compare;
mod details;
mod facts;
mod fault_log;
mod figures;
mod latency;
mod page;
mod setup;
mod stats;
mod timeline;
mod traffic;
mod verdict;

pub use compare::compare;
pub(crate) use details::Details;
pub(crate) use fault_log::FaultLog;

use crate::caveats::Run;
use crate::{CheckError, Summary, check, read, write};
use figures::Figures;
use maud::html;
use sbr_format::{Folder, Manifest};

/// All that the page of one run shows.
pub struct Report {
    folder: Folder,
    manifest: Manifest,
    /// The text of experiment.toml, or why it cannot be read.
    experiment: Result<String, String>,
    summary: Summary,
    faults: FaultLog,
    figures: Figures,
}

impl Report {
    /// How every page begins, by which a report is told from a file that must not be replaced.
    pub const OPENING: &str = "<!DOCTYPE html><!-- sbr report -->";

    /// Judges the run in `folder`, and writes nothing.
    pub fn read(folder: &Folder) -> Result<Self, CheckError> {
        let (run, summary) = check::judge(folder, true)?;
        Ok(Self::of(folder, run, summary))
    }

    /// Does what [`check`](crate::check()) does, with the same one pass over the logs.
    pub fn check(folder: &Folder) -> Result<Self, CheckError> {
        let (run, mut summary) = check::judge(folder, true)?;
        check::save(folder, &run, &mut summary);
        Ok(Self::of(folder, run, summary))
    }

    fn of(folder: &Folder, mut run: Run, summary: Summary) -> Self {
        let details = run.evidence.details.take().unwrap_or_default();
        Self {
            folder: folder.clone(),
            experiment: read::whole(&folder.experiment()).map_err(|error| error.to_string()),
            figures: Figures::of(&run, &details),
            manifest: run.manifest,
            faults: run.faults.log,
            summary,
        }
    }

    /// The verdict and the statistics.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Writes the folder's report.html, whole or not at all. The error names the file.
    pub fn save(&self) -> Result<(), String> {
        write::report(&self.folder, &self.html())
    }

    /// The page.
    pub fn html(&self) -> String {
        let body = html! {
            (verdict::banner(self))
            (verdict::headline(self))
            (verdict::properties(self))
            (verdict::evidence(self))
            (timeline::section(self))
            (latency::section(self))
            (traffic::load(self))
            (traffic::slowest(self))
            (traffic::rejected(self))
            (timeline::broadcasts(self))
            (setup::section(self))
        };
        page::document(&self.name(), &setup::byline(self), body)
    }

    /// The default name would not tell one run from another.
    fn name(&self) -> String {
        let Manifest { name, protocol, nodes, .. } = &self.manifest;
        match name.trim() {
            "" | "run" => format!("{protocol}, N={nodes}"),
            name => page::text(name),
        }
    }

    fn is_simulated(&self) -> bool {
        self.manifest.net == "sim"
    }
}
