//! From flags and an experiment file to what will run.
//!
//! [`Flags`] and a TOML file both give [`Settings`]: unchecked text, each piece with its origin.
//! [`Settings::resolve`] checks them together and gives an [`Experiment`]. A new setting is a row in
//! `keys::KEYS`, which makes its flag, help, file key and saved form, and a line in `resolve`.

mod clock;
mod copies;
mod faults;
mod file;
mod flags;
mod hosts;
mod joint;
mod keys;
mod net;
mod program;
mod release;
mod resolve;
mod sampling;
mod saved_program;
mod search;
mod settings;
mod sizing;
#[cfg(test)]
mod tests;
mod tolerance;
mod trace;
mod tuning;
mod values;
mod workload;

pub use copies::hash_of_file;
pub use faults::{MAX_FAULTS, load_fault};
pub use file::{parse_toml, scalar};
pub use flags::{Flags, SearchFlags, SizingFlags};
pub use hosts::{host_count, srun_option};
pub use joint::JOINT_PRICE;
pub use keys::plain;
pub use net::Net;
pub use release::SAVED_BY;
pub use resolve::MAX_TRIALS;
pub use saved_program::{PROGRAM_COPIES, SAVED_PROGRAM, SavedProgram};
pub use search::{ONLY_FOR_SEARCH, SearchPlan};
pub use settings::Settings;
pub use sizing::Sizing;
pub use tuning::{Goal, attack_odds, bounds, on_slow_tuning};
pub use values::{budget, share_of, size, timeout, whole};

use sbr_chaos::{Fault, Kinds};
use sbr_format::trace::TracePlan;
use sbr_format::{ClockKind, Guarantee, Manifest};
use sbr_protocol::Sampling;
use sbr_scenario::Scenario;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

/// Above this N, a simulation writes one brief log unless it is asked for one a node.
const NODE_LOGS_UP_TO: u32 = 4096;

/// An experiment that is checked, with nothing left to choose.
#[derive(Clone, Debug)]
pub struct Experiment {
    /// The user's text, which may hold anything: make it safe for a path or a terminal.
    pub name: String,
    /// The group, its workload and its faults.
    pub scenario: Scenario,
    /// f as it was asked for.
    pub fraction: f64,
    /// `--tolerate` as it was asked for.
    tolerance: Option<tolerance::Tolerance>,
    /// The ε of the samples in use, and the target. It says nothing of a program.
    pub guarantee: Guarantee,
    pub net: Net,
    /// The clock of a run of real processes, once [`fit_clock`](Self::fit_clock) has checked it.
    pub clock: ClockKind,
    clock_is_from_flag: bool,
    /// Whether the user has stated `payload` beside a program, which may not offer that.
    program_is_given_payload: bool,
    /// How many hosts Slurm is asked for. `None` stays on this machine.
    pub hosts: Option<u32>,
    /// The user's own options for srun.
    pub srun_args: Vec<String>,
    /// The time limit. `None` derives one from the workload.
    pub timeout: Option<Duration>,
    /// The most bytes of frames that the network holds back.
    pub hold_limit: usize,
    /// How many trials to play. Only the simulator plays trials.
    pub trials: Option<u32>,
    /// Whether a simulation writes a log for each node. `None` decides by N.
    pub node_logs: Option<bool>,
    /// Which frames go into messages.csv, if there is one.
    pub trace: Option<TracePlan>,
    pub out: Option<PathBuf>,
    /// Print progress lines in place of the dashboard.
    pub no_tui: bool,
    pub json: bool,
    /// What will run, but is probably not what the user meant.
    pub warnings: Vec<String>,
    /// A line to print under the summary. A command that wants one asks [`Settings::joint_saving`].
    pub hint: Option<String>,
}

impl Experiment {
    /// The file that repeats this experiment with `faults`. It does not say where output goes.
    pub fn to_toml(&self, faults: &[Fault]) -> String {
        self.to_toml_beside(faults, None)
    }

    /// The same, for a folder that holds the `program`'s copies. If those are enough to run it, the file
    /// does not say where the program was.
    pub fn to_toml_beside(&self, faults: &[Fault], program: Option<&SavedProgram>) -> String {
        let is_whole = program.is_some_and(|program| program.gaps.is_empty());
        let record = program.map(SavedProgram::to_line).unwrap_or_default();
        let mut saved = self.clone();
        saved.scenario.faults = faults.to_vec();
        let stated = keys::KEYS
            .iter()
            .filter(|key| key.scope.includes(self.scenario.program.is_some()))
            .filter(|key| {
                self.scenario.script.is_none() || !search::REPLACED_BY_SCRIPT.contains(&key.name)
            })
            .filter(|key| !(is_whole && key.name == "program-dir"))
            .filter_map(|key| Some((key.name.into(), (key.save)(&saved)?)));
        let mark = (String::from(SAVED_BY), toml::Value::from(env!("CARGO_PKG_VERSION")));
        let table = toml::Table::from_iter([mark].into_iter().chain(stated));
        if self.scenario.script.is_some() {
            let steps_in_lines =
                toml::to_string_pretty(&table).unwrap_or_else(|_| table.to_string());
            return format!("# `sbr sim` on this file plays its script.\n{steps_in_lines}{record}");
        }
        format!("# `sbr run` or `sbr sim` on this file repeats the run.\n{table}{record}")
    }

    /// What `kind=` may name in its faults.
    pub fn kinds(&self) -> Kinds {
        faults::kinds(self.scenario.program.is_some())
    }

    /// One line that says what will run.
    pub fn introduction(&self) -> String {
        let (scenario, config) = (&self.scenario, &self.scenario.config);
        let (protocol, nodes, params) = (config.protocol(), config.nodes(), config.params());
        let (byzantine, adversary, seed) =
            (scenario.byzantine, scenario.adversary_name(), scenario.seed);
        let group = format!("on {nodes} nodes, {byzantine} Byzantine ({adversary}), seed {seed}");
        if let Some(program) = &scenario.program {
            return format!("the program {group}  topology {}", program.topology);
        }
        let group = format!("{protocol} {group}");
        let fresh = if config.sampling() == Sampling::Fresh { " (fresh)" } else { "" };
        let parts = [group, format!("{params}{fresh}"), self.guarantee.run.to_string()];
        Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join("  ")
    }

    /// The manifest of a run that starts now, without its `machine`.
    pub fn manifest(&self, net: &str) -> Manifest {
        let mut manifest = self.scenario.manifest();
        manifest.name.clone_from(&self.name);
        manifest.byzantine_fraction = self.fraction;
        manifest.bounds = self.scenario.program.is_none().then(|| self.guarantee.clone());
        manifest.combined_log =
            !self.node_logs.unwrap_or(manifest.nodes <= NODE_LOGS_UP_TO || net != "sim");
        manifest.net = net.into();
        manifest.recorded_clock =
            Some(if manifest.is_simulated() { ClockKind::Virtual } else { self.clock });
        manifest.version = env!("CARGO_PKG_VERSION").into();
        manifest.started = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        manifest
    }
}
