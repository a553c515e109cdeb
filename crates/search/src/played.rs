//! Judges a play that has ended, with the checker of every other run.

use crate::crash_site;
use crate::narrator::Narrator;
use crate::play::fingerprint;
use sbr_analysis::Verdict;
use sbr_format::story::Story;
use sbr_format::{Entry, Failure, FaultEntry, Manifest, Outcome, Property};
use sbr_scenario::Scenario;

/// What a counterexample shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Broken(Property),
    /// A correct node's program ended. The number stands for the place in its code. Without one, any
    /// crash shows this flaw.
    Crash(Option<u64>),
}

impl Flaw {
    /// The property's name, or `crash`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Broken(property) => property.name(),
            Self::Crash(_) => "crash",
        }
    }

    /// The same flaw, wherever the program crashes.
    pub(crate) fn anywhere(self) -> Self {
        if let Self::Crash(_) = self { Self::Crash(None) } else { self }
    }
}

/// Why a scenario could not be judged. The earlier ones are the likelier to be a program's bug.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    OutOfSteps,
    OutOfBytes,
    /// A program did not answer its last `read`.
    Unread,
    /// No correct node's program acknowledged a broadcast.
    Unacknowledged,
    TwinCrashed,
    /// The program uses only its topology's links, and the Byzantine nodes split that topology.
    CutTopology,
    /// The checker has another reason.
    Other,
}

impl Doubt {
    /// Its name in the search's results.
    pub fn name(self) -> &'static str {
        match self {
            Self::OutOfSteps => "out_of_steps",
            Self::OutOfBytes => "out_of_bytes",
            Self::Unread => "unread",
            Self::Unacknowledged => "unacknowledged",
            Self::TwinCrashed => "twin_crashed",
            Self::CutTopology => "cut_topology",
            Self::Other => "other",
        }
    }
}

/// A play that has ended.
pub struct Played {
    pub outcome: Outcome,
    pub log: Vec<Entry>,
    /// What the Byzantine nodes said, for faults.jsonl. Only a replay fills this and `story`.
    pub attacks: Vec<FaultEntry>,
    pub story: Story,
    pub failure: Option<Failure>,
    /// Why it cannot be judged, as far as that is known before the checker has seen it.
    pub doubt: Option<Doubt>,
    /// Has the story until a replay has finished it.
    pub(crate) narrator: Option<Narrator>,
}

/// The checker's judgement of a play. Each flaw and doubt comes with a description.
pub(crate) struct Judged {
    pub(crate) flaws: Vec<(Flaw, String)>,
    pub(crate) doubt: Option<(Doubt, String)>,
}

/// A manifest by which to judge any script of this group.
pub(crate) fn manifest(scenario: &Scenario) -> Manifest {
    Manifest { broadcasts: 0, ..scenario.manifest() }
}

impl Played {
    pub(crate) fn judge(&self, manifest: &Manifest) -> Judged {
        let summary = sbr_analysis::check_in_memory(
            manifest.clone(),
            self.outcome.clone(),
            Vec::new(),
            self.log.clone(),
        );
        let broken = summary.findings.iter().filter(|finding| finding.promised);
        let broken = broken.map(|finding| (Flaw::Broken(finding.property), finding.to_string()));
        let cause = || summary.cause.clone().filter(|_| !self.outcome.end.is_complete());
        let site = self.failure.as_ref().map(|it| fingerprint(&crash_site::of(&it.message)));
        let crash = summary.crashed.map(|_| (Flaw::Crash(site), cause().unwrap_or_default()));
        let doubt = (summary.verdict == Verdict::Inconclusive).then(|| {
            let is_unanswered = summary.broadcasts.iter().any(|it| it.answer.is_some());
            let otherwise = if is_unanswered { Doubt::Unacknowledged } else { Doubt::Other };
            let why = cause().unwrap_or_else(|| summary.inconclusive.join("; "));
            (self.doubt.unwrap_or(otherwise), why)
        });
        Judged { flaws: broken.chain(crash).collect(), doubt }
    }

    /// The evidence for `flaw` in words, if this play of `scenario` shows it.
    pub fn evidence_of(&self, flaw: Flaw, scenario: &Scenario) -> Option<String> {
        let flaws = self.judge(&manifest(scenario)).flaws;
        let shown = flaws.into_iter().find(|(shown, _)| flaw == *shown || flaw == shown.anywhere());
        shown.map(|(_, evidence)| evidence)
    }
}
