//! The two forms of the bounds.

use crate::BoundsError;
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Which bounds to use for Sieve's consistency and for Contagion's ε_b.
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
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Paper { "paper" } else { "tight" })
    }
}

impl FromStr for Form {
    type Err = BoundsError;

    fn from_str(text: &str) -> Result<Self, BoundsError> {
        let named = |form: &Self| form.to_string().eq_ignore_ascii_case(text.trim());
        let form = [Self::Paper, Self::Tight].into_iter().find(named);
        form.ok_or_else(|| BoundsError(format!("{text:?} is not one of paper, tight")))
    }
}
