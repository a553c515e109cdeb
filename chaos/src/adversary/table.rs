//! The table of adversaries, with one row for each name that `--adversary` takes.

use super::strategy::{self, Strategy};
use super::view::{Insight, View};
use super::{
    blackjack, equivocate, false_shards, flood, forced_ready, forge, mixed, omniscient, probe,
    split, two_phase, withhold,
};
use std::{fmt, str::FromStr};

/// Makes a strategy at the start of a run.
type Start = fn(&mut View) -> Box<dyn Strategy>;

/// A row of the table: an attack, and what it needs from a run. It prints as its name.
#[derive(Clone, Copy, Debug)]
pub struct Adversary {
    name: &'static str,
    /// What the Byzantine nodes do, in a few words for `--help`.
    help: &'static str,
    /// Whether it needs a Byzantine sender.
    pub sender: SenderNeed,
    /// Whether nodes must report what they are ready for and have delivered.
    needs_progress: bool,
    /// How it runs without the proxy.
    pub on_mesh: OnMesh,
    /// How it runs against a user's program.
    pub on_program: OnProgram,
    /// What it is told of the correct nodes' samples.
    pub insight: Insight,
    /// The most broadcasts that it starts itself for each of the workload's, if nodes draw samples
    /// for them.
    pub own_broadcasts: u64,
    pub(super) strategy: Start,
}

/// Whose broadcasts an adversary attacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SenderNeed {
    /// Any sender's.
    Any,
    /// Only a Byzantine sender's. A run without one gets a warning.
    Byzantine,
    /// The same, and the senders are Byzantine unless `--sender` says otherwise.
    ByzantineByDefault,
}

/// What Byzantine nodes do in a mesh, where no proxy can run a strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnMesh {
    /// They run as correct nodes do.
    Honest,
    /// They are started with their sending turned off.
    Muted,
    /// The adversary cannot run there.
    Refused,
}

/// What Byzantine nodes do when they run a user's program, whose messages no strategy understands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnProgram {
    /// They run as correct nodes do.
    Honest,
    /// What they send to other nodes is withheld.
    Silent,
    /// Each is two processes with one identity, and each of those talks to one camp.
    Twins,
    /// The adversary cannot attack a program.
    Refused,
}

impl Adversary {
    /// The Byzantine nodes behave.
    pub const NONE: Self = Self {
        on_mesh: OnMesh::Honest,
        on_program: OnProgram::Honest,
        ..Self::new("none", "they behave", |_| Box::new(strategy::honest))
    };
    /// They send nothing.
    pub const SILENT: Self = Self {
        on_mesh: OnMesh::Muted,
        on_program: OnProgram::Silent,
        ..Self::new("silent", "they send nothing", |_| Box::new(strategy::silent))
    };
    /// The default with the proxy.
    pub const MIXED: Self =
        Self::new("mixed", "some forge, some are silent, senders equivocate", mixed::strategy);

    /// Every adversary, in the order of the help.
    pub const ALL: &[Self] = &[
        Self::NONE,
        Self::SILENT,
        Self {
            sender: SenderNeed::Byzantine,
            on_program: OnProgram::Twins,
            ..Self::new("equivocate", "a sender signs two messages", equivocate::strategy)
        },
        Self::new("forge", "bad signatures, false names and replays", |_| {
            Box::new(forge::send_lies)
        }),
        Self::MIXED,
        Self::adaptive("two-phase", "the attack on Sieve", two_phase::strategy),
        Self::adaptive("forced-ready", "the attack on consistency", forced_ready::strategy),
        Self::adaptive("blackjack", "the attack on totality", blackjack::strategy),
        Self {
            insight: Insight::ByzantineSlots,
            ..Self::adaptive(
                "informed-blackjack",
                "the same, knowing each node's Byzantine slots",
                blackjack::informed,
            )
        },
        Self {
            insight: Insight::ByzantineSlots,
            ..Self::adaptive("split", "the attack on small echo samples", split::strategy)
        },
        Self::adaptive("probe", "learns a reused sample over many broadcasts", probe::strategy),
        Self {
            own_broadcasts: 2,
            ..Self::new("flood", "they try to fill nodes' memory", flood::strategy)
        },
        Self::new(
            "withhold",
            "they announce large payloads, and stall, trickle or lie",
            withhold::strategy,
        ),
        Self {
            sender: SenderNeed::ByzantineByDefault,
            ..Self::new(
                "false-shards",
                "a sender signs shards that are no codeword",
                false_shards::strategy,
            )
        },
        Self {
            insight: Insight::EchoSamples,
            ..Self::adaptive("omniscient", "they know the echo samples", omniscient::strategy)
        },
    ];

    /// An adversary inside the paper's model that needs only the proxy.
    const fn new(name: &'static str, help: &'static str, strategy: Start) -> Self {
        let (sender, on_mesh) = (SenderNeed::Any, OnMesh::Refused);
        Self {
            name,
            help,
            sender,
            needs_progress: false,
            on_mesh,
            on_program: OnProgram::Refused,
            insight: Insight::Subscriptions,
            own_broadcasts: 0,
            strategy,
        }
    }

    /// One that a Byzantine sender plays step by step, by how far the correct nodes have come.
    const fn adaptive(name: &'static str, help: &'static str, strategy: Start) -> Self {
        let sender = SenderNeed::ByzantineByDefault;
        Self { sender, needs_progress: true, ..Self::new(name, help, strategy) }
    }

    /// Whether it chooses its steps by what nodes are ready for or have delivered.
    pub fn is_adaptive(self) -> bool {
        self.needs_progress
    }

    /// Whether it sends frames of its own in Byzantine nodes' names.
    pub fn speaks(self) -> bool {
        self != Self::NONE && self != Self::SILENT
    }

    /// Each name with what it does, for `--help`.
    pub fn help() -> String {
        Vec::from_iter(Self::ALL.iter().map(|row| format!("{row} ({})", row.help))).join(", ")
    }

    /// The names of the adversaries that `wanted` picks.
    pub fn names(wanted: fn(&Self) -> bool) -> Vec<&'static str> {
        Self::ALL.iter().filter(|row| wanted(row)).map(|row| row.name).collect()
    }
}

impl PartialEq for Adversary {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Display for Adversary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl serde::Serialize for Adversary {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> serde::Deserialize<'de> for Adversary {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl FromStr for Adversary {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().replace('_', "-");
        let found = Self::ALL.iter().find(|row| row.name.eq_ignore_ascii_case(&name)).copied();
        found.ok_or_else(|| format!("{text:?} is not one of {}", Self::names(|_| true).join(", ")))
    }
}
