//! The sweeps that come with sbr, built in so that they run from any folder.

macro_rules! shipped {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../experiments/paper/", $name, ".toml")))),*]
    };
}

/// Each name, with the text of its file.
pub const ALL: &[(&str, &str)] = shipped![
    "attacks",
    "crossover",
    "odds",
    "payload",
    "probe",
    "sample-size",
    "scaling",
    "system-size"
];

/// The name and the text of a sweep, asked for with or without `paper/`.
pub fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let name = name.trim().to_ascii_lowercase().replace('_', "-");
    ALL.iter().copied().find(|(known, _)| *known == name.trim_start_matches("paper/"))
}

pub fn names() -> String {
    ALL.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
}
