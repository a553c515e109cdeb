//! What `kind=` may name.

use super::spelling::{unknown, usual_value};
use sbr_protocol::Kind;
use serde::{Deserialize, Serialize};

/// The kinds of message that a run has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kinds {
    /// Those of the built-in protocols, in any letter case.
    BuiltIn,
    /// Any `type` of a body, in its exact case.
    Program,
}

impl Kinds {
    /// The usual spelling of what follows `kind=`.
    pub(super) fn usual(self, typed: &str) -> String {
        match self {
            Self::BuiltIn => usual_value(typed).to_ascii_lowercase(),
            Self::Program => Vec::from_iter(typed.split(',').map(str::trim)).join(","),
        }
    }

    pub(super) fn admit(self, name: &str) -> Result<String, String> {
        let known = Vec::from_iter(Kind::ALL.iter().map(|kind| kind.name()));
        match self {
            Self::BuiltIn if !known.contains(&name) => {
                Err(unknown("a kind of message", name, &known))
            }
            Self::Program if name.is_empty() => {
                Err("a type is missing; write kind=TYPE, or kind=(none) for bodies without one"
                    .into())
            }
            // A name with such an ending would join the next word when the saved line is read again.
            Self::Program
                if name.contains(char::is_whitespace) || name.ends_with(['-', '–', '=']) =>
            {
                Err(format!(
                    "kind= cannot name {name:?}: a type may hold no space, and not end in - or ="
                ))
            }
            Self::BuiltIn | Self::Program => Ok(name.into()),
        }
    }
}
