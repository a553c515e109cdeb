//! Which release saved an experiment file. Its key `saved-by` says so.

use crate::values;
use std::fmt;
use std::str::FromStr;

/// The key, which is no setting and has no flag.
pub const SAVED_BY: &str = "saved-by";

/// The keys that release 0.1.0 wrote into every results folder's experiment.toml. Release 0.1.1 added
/// `keep`, and people seldom write them all.
#[rustfmt::skip]
const ALWAYS_SAVED_AT_FIRST: [&str; 14] = [
    "nodes", "byzantine", "protocol", "bound", "adversary", "sender", "broadcasts", "rate", "payload",
    "fault", "net", "seed", "hold-limit", "name",
];

/// A version of sbr. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Release([u32; 3]);

impl Release {
    pub(crate) const FIRST: Self = Self([0, 1, 0]);

    pub(crate) fn this() -> Self {
        env!("CARGO_PKG_VERSION").parse().expect("cargo checks the version")
    }

    /// Files from before 0.1.2 have no `saved-by`. Those of the first release are known by their keys.
    pub(crate) fn of_unmarked_file(has_key: impl Fn(&str) -> bool) -> Option<Self> {
        (!has_key("keep") && ALWAYS_SAVED_AT_FIRST.into_iter().all(has_key)).then_some(Self::FIRST)
    }

    /// What to tell the user of a file from a later release than this one.
    pub(crate) fn remark_if_later(self) -> Option<String> {
        let this = Self::this();
        (self > this).then(|| format!("sbr {self} saved this file, and this is the older {this}"))
    }
}

impl FromStr for Release {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.trim().split(['-', '+']).next().unwrap_or_default().split('.');
        let numbers: Option<Vec<u32>> = numbers.map(|number| number.parse().ok()).collect();
        numbers.and_then(|numbers| numbers.try_into().ok()).map(Self).ok_or_else(|| {
            format!("\"{}\" is no version of sbr, such as \"0.1.2\"", values::excerpt(text))
        })
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch] = self.0;
        write!(f, "{major}.{minor}.{patch}")
    }
}
