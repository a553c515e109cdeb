//! From flags and an experiment file to what will run.
//!
//! [`Flags`] and a TOML file both give [`Settings`]: unchecked text, each piece with its origin.
//! [`Settings::resolve`] checks them together and gives an [`Experiment`]. A new setting is a row in
//! [`keys::KEYS`], which makes its flag, help, file key and saved form, and a line in `resolve`.

mod faults;
mod file;
mod flags;
mod keys;
mod resolve;
mod settings;
mod shipped;
mod sizing;
#[cfg(test)]
mod tests;
mod tuning;
mod values;

pub(crate) use faults::load_fault;
pub(crate) use flags::{Flags, SizingFlags};
pub(crate) use settings::Settings;
pub(crate) use sizing::Sizing;
pub(crate) use tuning::Goal;

use sbr_chaos::Fault;
use sbr_format::{FORMAT, Guarantee, Manifest};
use sbr_scenario::Scenario;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

/// An experiment that is checked, with nothing left to choose.
#[derive(Clone, Debug)]
pub(crate) struct Experiment {
    /// The user's text, which may hold anything: make it safe for a path or a terminal.
    pub(crate) name: String,
    pub(crate) scenario: Scenario,
    /// f as it was asked for.
    pub(crate) fraction: f64,
    /// The ε of the samples in use, and the target.
    pub(crate) guarantee: Guarantee,
    /// `None` follows the workload.
    pub(crate) timeout: Option<Duration>,
    /// The most bytes of frames that the network holds back.
    pub(crate) hold_limit: usize,
    pub(crate) out: Option<PathBuf>,
    pub(crate) no_tui: bool,
    pub(crate) json: bool,
    /// What will run, but is probably not what the user meant.
    pub(crate) warnings: Vec<String>,
}

impl Experiment {
    /// The file that repeats this experiment with `faults`. It does not say where output goes.
    pub(crate) fn to_toml(&self, faults: &[Fault]) -> String {
        let mut saved = self.clone();
        saved.scenario.faults = faults.to_vec();
        let table: toml::Table = keys::KEYS
            .iter()
            .filter_map(|key| Some((key.name.into(), (key.save)(&saved)?)))
            .collect();
        format!("# `sbr run` on this file repeats the run.\n{table}")
    }

    /// The manifest of a run that starts now, without its `machine`.
    pub(crate) fn manifest(&self, net: &str) -> Manifest {
        let scenario = &self.scenario;
        let mut manifest = Manifest::default();
        manifest.format = FORMAT;
        manifest.name.clone_from(&self.name);
        manifest.nodes = scenario.config.nodes();
        manifest.byzantine = scenario.roles().byzantine().to_vec();
        manifest.byzantine_fraction = self.fraction;
        manifest.seed = scenario.seed;
        manifest.protocol = scenario.config.protocol();
        manifest.params = scenario.config.params();
        manifest.bounds = Some(self.guarantee.clone());
        manifest.adversary = scenario.adversary.to_string();
        manifest.broadcasts = scenario.broadcasts;
        manifest.net = net.into();
        manifest.version = env!("CARGO_PKG_VERSION").into();
        manifest.started = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        manifest
    }
}
