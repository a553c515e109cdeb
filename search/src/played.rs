//! Judges a play that has ended, with the checker of every other run.

use sbr_analysis::Verdict;
use sbr_format::story::Story;
use sbr_format::{Entry, FaultEntry, Manifest, Outcome, Property};
use sbr_program::Failure;

/// What a counterexample shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Broken(Property),
    /// A correct node's program ended.
    Crash,
}

impl Flaw {
    /// The property's name, or `crash`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Broken(property) => property.name(),
            Self::Crash => "crash",
        }
    }
}

/// A play that has ended.
pub struct Played {
    pub outcome: Outcome,
    pub log: Vec<Entry>,
    /// What the Byzantine nodes said, for faults.jsonl. Only a replay has it, and the story.
    pub attacks: Vec<FaultEntry>,
    pub story: Story,
    pub failure: Option<Failure>,
}

impl Played {
    /// What it shows to be wrong, and whether it ran to its end.
    pub(crate) fn judge(&self, manifest: &Manifest) -> (Vec<Flaw>, bool) {
        let summary = sbr_analysis::check_in_memory(
            manifest.clone(),
            self.outcome.clone(),
            Vec::new(),
            self.log.clone(),
        );
        let broken = summary
            .findings
            .iter()
            .filter(|finding| finding.promised)
            .map(|finding| Flaw::Broken(finding.property));
        (
            broken.chain(self.has_crashed().then_some(Flaw::Crash)).collect(),
            summary.verdict != Verdict::Inconclusive,
        )
    }

    /// Whether a correct node's program ended.
    pub fn has_crashed(&self) -> bool {
        self.failure.as_ref().is_some_and(|failure| failure.is_crash)
    }
}
