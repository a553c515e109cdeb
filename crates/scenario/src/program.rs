//! A user's program, which the nodes run in place of a built-in protocol.

use sbr_format::{Offers, ProgramInfo, Topology};
use std::path::PathBuf;
use std::time::Duration;

/// How to start a program, and how its run ends.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Program {
    /// The command line as the user wrote it.
    pub command: String,
    /// The same, split as a shell would. There is at least one word.
    pub words: Vec<String>,
    /// The folder in which it runs.
    pub dir: PathBuf,
    pub topology: Topology,
    /// How long the run waits for its next delivery once the faults have healed.
    pub settle: Duration,
    /// How long a new process may take to answer `init`.
    pub start_timeout: Duration,
    /// What it offers. This is known only once one of its processes has been asked.
    pub offers: Offers,
    /// Whether `init` must have only Maelstrom's keys. This too is learned from a process.
    pub bare_init: bool,
    /// What the Byzantine nodes run in its place, if the user gave that.
    pub byzantine: Option<ByzantineProgram>,
}

/// The Byzantine nodes' own command. Its fields mean what those of [`Program`] do.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct ByzantineProgram {
    pub command: String,
    pub words: Vec<String>,
    pub offers: Offers,
}

impl Program {
    /// The Byzantine nodes' own program, if they have one. It shares this one's folder and limits.
    pub fn of_byzantine(&self) -> Option<Self> {
        let ByzantineProgram { command, words, offers } = self.byzantine.clone()?;
        Some(Self { command, words, offers, byzantine: None, ..self.clone() })
    }

    /// The words of its command, and then those of the Byzantine nodes' own.
    pub fn all_words(&self) -> impl Iterator<Item = &String> {
        self.words.iter().chain(self.byzantine.iter().flat_map(|own| &own.words))
    }

    pub(crate) fn info(&self) -> ProgramInfo {
        ProgramInfo {
            command: self.command.clone(),
            offers: self.offers,
            topology: self.topology,
            byzantine_command: self.byzantine.as_ref().map(|own| own.command.clone()),
        }
    }
}
