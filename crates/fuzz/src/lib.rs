//! What must hold for any input to sbr's parsers.
//!
//! libFuzzer drives these targets in `make fuzz`, and a seeded test drives them in `make test`.

mod experiment;
mod faults;
mod logs;
mod messages;
mod mutation;
mod sweep;
mod text;
mod wire;

pub use mutation::mutate;

use std::path::PathBuf;

/// One parser, and the code that acts on what it reads.
pub struct Target {
    name: &'static str,
    /// Panics at a finding. Otherwise says whether the parser accepted the input.
    pub check: fn(&[u8]) -> bool,
    /// Valid inputs, made by the product's own writers where it has them.
    seeds: fn() -> Vec<Vec<u8>>,
}

static TARGETS: [Target; 10] = [
    Target { name: "frames", check: wire::check, seeds: wire::seeds },
    Target { name: "messages", check: messages::check, seeds: messages::seeds },
    Target { name: "faults", check: faults::check_line, seeds: faults::lines },
    Target { name: "params", check: text::check_params, seeds: text::params },
    Target { name: "matrix", check: faults::check_matrix, seeds: faults::matrices },
    Target { name: "text", check: text::check_decoding, seeds: text::encodings },
    Target { name: "rosters", check: text::check_roster, seeds: text::rosters },
    Target { name: "logs", check: logs::check, seeds: logs::seeds },
    Target { name: "experiment", check: experiment::check, seeds: experiment::seeds },
    Target { name: "sweep", check: sweep::check, seeds: sweep::seeds },
];

impl Target {
    /// The target that `SBR_FUZZ` names.
    pub fn from_env() -> &'static Self {
        let name = std::env::var("SBR_FUZZ").unwrap_or_default();
        let found = TARGETS.iter().find(|target| target.name == name);
        let names = TARGETS.each_ref().map(|target| target.name);
        found.unwrap_or_else(|| panic!("the target is one of {names:?}, not {name:?}"))
    }

    /// Writes the seeds into the folder that `SBR_CORPUS` names, if it is set.
    pub fn sow(&self) {
        let Some(corpus) = std::env::var_os("SBR_CORPUS").map(PathBuf::from) else { return };
        for (number, seed) in (self.seeds)().into_iter().enumerate() {
            std::fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
        }
    }
}

/// Asserts that the text holds nothing that a terminal would act on.
#[track_caller]
fn assert_printable(text: impl ToString) {
    for line in text.to_string().split('\n') {
        assert_eq!(sbr_format::text::printable(line), line);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_target_accepts_its_seeds_and_survives_their_mutants() {
        for Target { name, check, seeds } in &TARGETS {
            let seeds = seeds();
            for seed in &seeds {
                assert!(check(seed), "{name} refuses {}", seed.escape_ascii());
            }
            let mutants = (0..400).zip(seeds.iter().cycle()).map(|(at, seed)| mutate(seed, at));
            let accepted = mutants.filter(|mutant| check(mutant)).count();
            assert!((1..400).contains(&accepted), "{name} accepts {accepted} of 400 mutants");
        }
    }

    #[test]
    fn the_script_runs_every_target() {
        let names = TARGETS.each_ref().map(|target| target.name).join(" ");
        assert!(include_str!("../run").contains(&format!("set -- {names}\n")));
    }
}
