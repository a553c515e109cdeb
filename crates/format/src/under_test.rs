//! What the nodes of a run ran.

use sbr_protocol::Protocol;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A built-in protocol, or a user's program. In a file it is the protocol's name, or `program`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum UnderTest {
    Protocol(Protocol),
    /// The manifest's `program` says which.
    Program,
}

const PROGRAM: &str = "program";

impl UnderTest {
    /// The protocol, unless it is a program.
    pub fn built_in(self) -> Option<Protocol> {
        match self {
            Self::Protocol(protocol) => Some(protocol),
            Self::Program => None,
        }
    }

    pub fn is_program(self) -> bool {
        self == Self::Program
    }
}

impl Default for UnderTest {
    fn default() -> Self {
        Protocol::default().into()
    }
}

impl From<Protocol> for UnderTest {
    fn from(protocol: Protocol) -> Self {
        Self::Protocol(protocol)
    }
}

impl fmt::Display for UnderTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.built_in().map_or(PROGRAM, Protocol::name))
    }
}

impl From<UnderTest> for String {
    fn from(under_test: UnderTest) -> Self {
        under_test.to_string()
    }
}

impl TryFrom<String> for UnderTest {
    type Error = <Protocol as std::str::FromStr>::Err;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        if name == PROGRAM { Ok(Self::Program) } else { name.parse().map(Self::Protocol) }
    }
}
