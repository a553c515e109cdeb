//! One experiment of the soak: its flags, and what the generator and the judge must know of it.

use super::examples::Program;

/// How an experiment is played.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Sim,
    Trials,
    Search,
    WallClock,
    VirtualClock,
    Mesh,
}

impl Mode {
    pub(super) fn subcommand(self) -> &'static str {
        match self {
            Self::Sim | Self::Trials => "sim",
            Self::Search => "search",
            Self::WallClock | Self::VirtualClock | Self::Mesh => "run",
        }
    }

    /// Whether a second of the experiment costs a second of the soak.
    pub(super) fn takes_real_time(self) -> bool {
        self.subcommand() == "run"
    }
}

/// How much is broadcast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Load {
    #[default]
    Light,
    /// More broadcasts than a node keeps in memory.
    ManyBroadcasts,
    /// More bytes than a node keeps in memory.
    ManyBytes,
}

#[derive(Clone, Default)]
pub(super) struct Case {
    pub(super) seed: u64,
    pub(super) mode: Mode,
    pub(super) load: Load,
    /// What the nodes run, unless that is a built-in protocol.
    pub(super) program: Option<Program>,
    pub(super) nodes: u32,
    pub(super) byzantine: u32,
    /// How many correct nodes may still fail, inside the model.
    pub(super) spare_nodes: u32,
    /// About how long the workload lasts.
    pub(super) workload_ms: u32,
    /// Whether frames between correct nodes may be lost, so that a program must retry.
    pub(super) needs_retries: bool,
    /// If a limit is set too low on purpose, the words by which a run says that it has met it.
    pub(super) low_limit: &'static [&'static str],
    /// Each flag's name, without dashes, and its value. A switch has an empty one.
    pub(super) flags: Vec<(&'static str, String)>,
}

impl Case {
    pub(super) fn add(&mut self, key: &'static str, value: impl ToString) {
        self.flags.push((key, value.to_string()));
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.flags.iter().find(|flag| flag.0 == key).map(|flag| flag.1.as_str())
    }

    pub(super) fn has(&self, key: &str, value: &str) -> bool {
        self.get(key) == Some(value)
    }

    pub(super) fn number(&self, key: &str) -> Option<u64> {
        self.get(key)?.parse().ok()
    }

    pub(super) fn has_bug(&self) -> bool {
        self.program.is_some_and(|program| program.bug.is_some())
    }

    /// Whether the nodes run a program that makes this offer.
    pub(super) fn offers(&self, offer: &str) -> bool {
        self.program.is_some_and(|program| program.example.offers(offer))
    }

    pub(super) fn is_flooded(&self) -> bool {
        self.byzantine > 0 && self.has("adversary", "flood")
    }

    /// Its row in the soak's closing table.
    pub(super) fn kind(&self) -> String {
        let nodes = match self.program {
            None => "built-in protocol",
            Some(_) if self.has_bug() => "planted bug",
            Some(_) => "correct program",
        };
        format!("{:?}, {nodes}, {:?}", self.mode, self.load)
    }

    pub(super) fn args(&self) -> Vec<String> {
        let flags = self.flags.iter().flat_map(|(key, value)| [format!("--{key}"), value.clone()]);
        [self.mode.subcommand().into()]
            .into_iter()
            .chain(flags.filter(|word| !word.is_empty()))
            .collect()
    }
}
