//! The experiments and sweeps that come with sbr, built in so that they run from any folder.
//!
//! This crate is a part of the `sbr` command, and may change in any release.

use std::path::Path;

/// The files of one folder.
pub struct Shipped {
    folder: &'static str,
    /// Each name, with the text of its file.
    pub files: &'static [(&'static str, &'static str)],
}

macro_rules! shipped {
    ($folder:literal: $($name:literal)*) => {
        Shipped {
            folder: $folder,
            files: &[$(($name, include_str!(concat!("../", $folder, $name, ".toml")))),*],
        }
    };
}

pub const EXPERIMENTS: Shipped = shipped!("":
    "default" "blackjack-tuned" "blackjack-weak" "equivocate" "flood" "forced-ready-tuned"
    "forced-ready-weak" "informed-blackjack" "lossy" "omniscient" "one-core" "partition" "probe-fresh"
    "probe-reused" "two-phase-tuned" "two-phase-weak" "withhold" "wide-area"
);

pub const SWEEPS: Shipped = shipped!("paper/":
    "attacks" "choice" "crossover" "depth" "odds" "payload" "probe" "sample-size"
    "saturation" "scaling" "system-size"
);

impl Shipped {
    /// The name and the text of a file, asked for in any letter case, with or without its folder.
    pub fn find(&self, name: &str) -> Option<(&'static str, &'static str)> {
        let name = name.trim().to_ascii_lowercase().replace('_', "-");
        self.files.iter().copied().find(|(known, _)| *known == name.trim_start_matches(self.folder))
    }

    /// All the names, for a message.
    pub fn names(&self) -> String {
        Vec::from_iter(self.files.iter().map(|(name, _)| *name)).join(", ")
    }
}

/// The latency matrix that a shipped experiment names.
pub fn matrix(path: &Path) -> Option<&'static str> {
    (path == "regions.csv").then_some(include_str!("../regions.csv"))
}
