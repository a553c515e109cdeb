//! The five properties, and which protocol promises which.

use sbr_protocol::Protocol;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A property of one broadcast, over the correct nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Property {
    /// No correct node delivers more than once.
    NoDuplication,
    /// What a correct node delivers from a correct sender is what that sender broadcast.
    Integrity,
    /// A correct sender delivers its own message. Under Sieve or a program, every correct node does.
    Validity,
    /// All correct nodes that deliver, deliver the same message.
    Consistency,
    /// If a correct node delivers, every correct node delivers some message.
    Totality,
}

impl Property {
    pub const ALL: &[Self] =
        &[Self::NoDuplication, Self::Integrity, Self::Validity, Self::Consistency, Self::Totality];

    /// The name in summaries.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoDuplication => "no_duplication",
            Self::Integrity => "integrity",
            Self::Validity => "validity",
            Self::Consistency => "consistency",
            Self::Totality => "totality",
        }
    }

    /// Whether `protocol` itself promises it. What a run is held to is
    /// [`RunPromises`](crate::RunPromises).
    pub fn is_promised_by(self, protocol: Protocol) -> bool {
        match self {
            Self::NoDuplication | Self::Integrity | Self::Validity => true,
            Self::Consistency => protocol.spec().promises.consistency,
            Self::Totality => protocol.spec().promises.totality,
        }
    }

    /// Whether it says "eventually", so that only a quiet run can break it.
    pub fn is_liveness(self) -> bool {
        matches!(self, Self::Validity | Self::Totality)
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name().replace('_', " "))
    }
}

impl std::str::FromStr for Property {
    type Err = String;

    /// Takes any letter case, and `-` or a space for `_`.
    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().to_lowercase().replace(['-', ' '], "_");
        let names = || Self::ALL.iter().map(|property| property.name());
        Self::ALL.iter().copied().find(|property| property.name() == name).ok_or_else(|| {
            match crate::spelling::likely_meant(&name, names()) {
                Some(near) => format!("unknown property; did you mean {near}?"),
                None => format!("the properties are {}", Vec::from_iter(names()).join(", ")),
            }
        })
    }
}
