//! What the Byzantine nodes do. Each is a real node; the adversary withholds, replaces and adds to
//! its traffic, and knows no more than a [`View`](view::View) shows.

mod blackjack;
mod coalition;
mod equivocate;
mod flood;
mod forced_ready;
mod forge;
mod omniscient;
mod two_phase;
mod view;

pub(crate) use coalition::Coalition;
pub(crate) use view::Content;

use crate::Roles;
use sbr_protocol::{Config, GroupId, NodeId};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// A strategy for the Byzantine nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Adversary {
    /// They behave.
    None,
    /// They send nothing.
    Silent,
    /// A Byzantine sender signs two messages, and its accomplices back each side.
    Equivocate,
    /// They add altered payloads, bad signatures, frames in others' names and replays.
    Forge,
    /// A third forge and a third are silent, and Byzantine senders equivocate.
    #[default]
    Mixed,
    /// The paper's attack on Sieve: one message to a node at a time until one delivers, then another.
    TwoPhase,
    /// The paper's attack on Contagion's consistency: all are ready for a second message.
    ForcedReady,
    /// The paper's attack on totality: one more node is made ready at a time.
    Blackjack,
    /// They send subscriptions, sequence numbers, digests and bad frames for as long as the run lasts.
    Flood,
    /// They see the echo samples, which the paper's model rules out.
    Omniscient,
}

impl Adversary {
    const NAMES: [(Self, &str); 10] = [
        (Self::None, "none"),
        (Self::Silent, "silent"),
        (Self::Equivocate, "equivocate"),
        (Self::Forge, "forge"),
        (Self::Mixed, "mixed"),
        (Self::TwoPhase, "two-phase"),
        (Self::ForcedReady, "forced-ready"),
        (Self::Blackjack, "blackjack"),
        (Self::Flood, "flood"),
        (Self::Omniscient, "omniscient"),
    ];

    /// Whether it chooses its steps by what nodes are ready for or have delivered. Such an attack
    /// is played by a Byzantine sender.
    pub fn is_adaptive(self) -> bool {
        matches!(self, Self::TwoPhase | Self::ForcedReady | Self::Blackjack | Self::Omniscient)
    }
}

impl fmt::Display for Adversary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Adversary {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::NAMES
            .iter()
            .find(|(_, name)| name.eq_ignore_ascii_case(&text.trim().replace('_', "-")));
        let names = || Self::NAMES.map(|(_, name)| name).join(", ");
        found
            .map(|(adversary, _)| *adversary)
            .ok_or_else(|| format!("{text:?} is not one of {}", names()))
    }
}

/// All that the adversary is given at the start.
#[derive(Clone, Serialize, Deserialize)]
pub struct Conspiracy {
    adversary: Adversary,
    config: Config,
    pub(crate) group: GroupId,
    pub(crate) roles: Roles,
    /// In the order of [`Roles::byzantine`].
    secret_keys: Vec<[u8; 32]>,
    /// Every node's echo sample, for the one adversary that is outside the model.
    echo_samples: Option<Vec<Vec<NodeId>>>,
}

impl Conspiracy {
    /// `secret_key` is asked only for Byzantine nodes' keys.
    pub fn new(
        adversary: Adversary,
        config: Config,
        group: GroupId,
        roles: Roles,
        secret_key: impl Fn(NodeId) -> [u8; 32],
    ) -> Self {
        let secret_keys = roles.byzantine().iter().map(|&node| secret_key(node)).collect();
        Self { adversary, config, group, roles, secret_keys, echo_samples: None }
    }

    /// Gives [`Adversary::Omniscient`] the echo samples. For any other, `echo_sample` is not called.
    #[must_use]
    pub fn leak(mut self, echo_sample: impl Fn(NodeId) -> Vec<NodeId>) -> Self {
        if self.adversary == Adversary::Omniscient {
            self.echo_samples = Some(NodeId::all(self.roles.nodes()).map(echo_sample).collect());
        }
        self
    }
}
