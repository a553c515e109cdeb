//! The sweeps that come with sbr, built in so that they run from any folder.

macro_rules! shipped {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../experiments/paper/", $name, ".toml")))),*]
    };
}

pub(crate) const ALL: &[(&str, &str)] =
    shipped!["attacks", "crossover", "sample-size", "scaling", "system-size"];

/// The name and the text of a sweep, asked for with or without `paper/`.
pub(crate) fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let name = name.trim().to_ascii_lowercase().replace('_', "-");
    ALL.iter().copied().find(|(known, _)| *known == name.trim_start_matches("paper/"))
}

pub(super) fn names() -> String {
    ALL.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::ALL;
    use crate::sweep::file::Sweep;

    #[test]
    fn every_sweep_of_the_paper_is_shipped_and_reads() {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/experiments/paper");
        assert_eq!(std::fs::read_dir(folder).unwrap().count(), ALL.len());
        for (name, _) in ALL {
            assert!(Sweep::open(name.as_ref()).unwrap().points.len() > 1, "{name}");
        }
    }
}
