//! The forms of the bounds.

use crate::BoundsError;
use crate::system::require;
use sbr_protocol::Protocol;
use sbr_protocol::spec::TopLayer;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Which analysis a bound follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Form {
    /// The paper's theorems. Its ε_b assumes an adversary that knows nothing about any sample.
    #[default]
    Paper,
    /// This project's two direct bounds, which are not peer-reviewed. Sieve's is far smaller than the
    /// paper's. ε_b is larger, because it lets the adversary know each sample's Byzantine slots.
    Tight,
    /// This project's analysis of Sieve and Contagion together, which is not peer-reviewed. It allows a
    /// far smaller echo sample, at which Sieve alone promises nothing. Its totality is the only one that
    /// covers readies for other messages, and the ready cap.
    Joint,
}

impl Form {
    /// Refuses Sieve under the joint bound, which says nothing of it.
    #[doc(hidden)]
    pub fn admit(self, protocol: Protocol) -> Result<(), BoundsError> {
        require(
            self != Self::Joint || protocol.spec().top_layer() != Some(TopLayer::Sieve),
            "the joint bound is for contagion, and promises nothing of sieve alone; use paper or tight",
        )
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Paper => "paper",
            Self::Tight => "tight",
            Self::Joint => "joint",
        })
    }
}

impl FromStr for Form {
    type Err = BoundsError;

    fn from_str(text: &str) -> Result<Self, BoundsError> {
        let named = |form: &Self| form.to_string().eq_ignore_ascii_case(text.trim());
        let form = [Self::Paper, Self::Tight, Self::Joint].into_iter().find(named);
        form.ok_or_else(|| BoundsError(format!("{text:?} is not one of paper, tight, joint")))
    }
}
