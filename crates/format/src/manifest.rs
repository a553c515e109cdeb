//! manifest.json: what was run.

use crate::{ClockKind, Guarantee, ProgramInfo, Property, UnderTest};
use sbr_protocol::{Config, NodeId, Params, Sampling};
use serde::{Deserialize, Serialize};

/// The version of the results format that this release writes.
pub const FORMAT: u32 = 1;

/// What was run. It is all that a reader needs, beside the logs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The experiment's name. It is the user's text.
    pub name: String,
    pub nodes: u32,
    /// The Byzantine nodes, sorted.
    pub byzantine: Vec<NodeId>,
    /// f as it was asked for.
    pub byzantine_fraction: f64,
    /// How many faulty nodes the protocol was set up for. Older folders lack it, so read it with
    /// [`tolerates`](Self::tolerates).
    #[serde(default, rename = "tolerates")]
    pub recorded_tolerates: Option<u32>,
    pub seed: u64,
    pub protocol: UnderTest,
    /// The user's program, if the nodes ran one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<ProgramInfo>,
    /// The properties that the run is held to, if the user chose them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub promises: Option<Vec<Property>>,
    pub params: Params,
    /// Whether the echo, ready and delivery samples are drawn anew for each broadcast.
    #[serde(default)]
    pub samples: Sampling,
    /// The ε of those samples, if it was recorded.
    #[serde(default)]
    pub bounds: Option<Guarantee>,
    /// What the Byzantine nodes do. Under `none` they behave.
    pub adversary: String,
    /// How many broadcasts the workload has.
    pub broadcasts: u64,
    /// The network: `proxy`, `mesh`, or `sim` for the simulator.
    pub net: String,
    /// The run's clock. Older folders lack it, so read it with [`clock`](Self::clock).
    #[serde(default, rename = "clock")]
    pub recorded_clock: Option<ClockKind>,
    /// For real processes on the virtual clock, added when the run ends: its wall time over its virtual time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slowdown: Option<f64>,
    /// Whether one brief events.jsonl stands in for the per-node logs.
    #[serde(default)]
    pub combined_log: bool,
    /// The release that ran.
    pub version: String,
    /// When the run started, in RFC 3339.
    pub started: String,
    pub machine: Host,
}

impl Manifest {
    /// Whether the simulator played it, and not real processes.
    pub fn is_simulated(&self) -> bool {
        self.net == "sim"
    }

    /// ⌊f·N⌋.
    pub fn faulty_by_f(&self) -> u32 {
        // The nudge undoes binary rounding, by which 0.29 times 100 falls short of 29.
        (self.byzantine_fraction * f64::from(self.nodes) + 1e-9).floor() as u32
    }

    /// How many faulty nodes the protocol was set up for.
    pub fn tolerates(&self) -> u32 {
        let by_quorums = || self.protocol.built_in()?.spec().most_tolerated(self.nodes);
        self.recorded_tolerates.or_else(by_quorums).unwrap_or_else(|| self.faulty_by_f())
    }

    /// Whether a restart makes a node faulty. It does for a program that does not offer `save`.
    pub fn restarts_forget(&self) -> bool {
        self.protocol.is_program() && !self.program.as_ref().is_some_and(|it| it.offers.save)
    }

    /// The clock of all times in the logs.
    pub fn clock(&self) -> ClockKind {
        if self.is_simulated() {
            ClockKind::Virtual
        } else {
            self.recorded_clock.unwrap_or_default()
        }
    }

    /// Why real processes cannot run this on the virtual clock, if they cannot.
    pub fn needs_wall_clock(&self) -> Option<&'static str> {
        let reasons = [
            (self.net == "mesh", "the virtual clock needs the proxy, and a mesh has none"),
            (
                self.program.as_ref().is_some_and(|program| !program.offers.done),
                "the virtual clock needs a program that offers \"done\" in its `init_ok`, and this one does not",
            ),
        ];
        reasons.into_iter().find_map(|(applies, why)| applies.then_some(why))
    }

    /// What the nodes ran, unless that is a program, or the parameters do not fit the protocol.
    pub fn config(&self) -> Option<Config> {
        let config = Config::new(self.nodes, self.protocol.built_in()?, self.params).ok()?;
        config.with_sampling(self.samples).tolerating(self.tolerates()).ok()
    }

    /// The samples that the nodes drew. A program has none.
    pub fn params_used(&self) -> Params {
        self.protocol.built_in().map(|protocol| self.params.used_by(protocol)).unwrap_or_default()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Host {
    /// The operating system and its release.
    pub os: String,
    pub cpu: String,
    /// The cores that the run could use.
    pub cores: u32,
    pub memory_mib: Option<u64>,
}
