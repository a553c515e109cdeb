//! The experiments that come with sbr, built in so that they run from any folder.

use std::path::Path;

/// Embeds the files. `experiments` is a link in the crate, since a package holds nothing outside it.
macro_rules! shipped {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../experiments/", $name, ".toml")))),*]
    };
}

/// Each name, with the text of its file.
pub const ALL: &[(&str, &str)] = shipped![
    "default",
    "blackjack-tuned",
    "blackjack-weak",
    "equivocate",
    "flood",
    "forced-ready-tuned",
    "forced-ready-weak",
    "informed-blackjack",
    "lossy",
    "omniscient",
    "partition",
    "probe-fresh",
    "probe-reused",
    "two-phase-tuned",
    "two-phase-weak",
    "withhold",
    "wide-area"
];

/// The latency matrix that a shipped experiment names.
pub fn matrix(path: &Path) -> Option<&'static str> {
    (path == "regions.csv").then_some(include_str!("../experiments/regions.csv"))
}

/// The name and the text of an experiment, asked for in any letter case.
pub fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let name = name.trim().replace('_', "-");
    ALL.iter().copied().find(|(known, _)| known.eq_ignore_ascii_case(&name))
}

pub(crate) fn names() -> String {
    ALL.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
}
