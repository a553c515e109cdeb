//! What can go wrong.

use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_protocol::text::printable;
use std::path::{Path, PathBuf};

/// Why a roster or a key cannot be used, or a node cannot join or broadcast.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A roster, a key, a counter or a store cannot be read or written.
    #[error("{}: {why}", printable(&path.to_string_lossy()))]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The cause, with the line if there is one.
        why: String,
    },
    /// A value is impossible.
    #[error("{0}")]
    Invalid(String),
    /// The key's public half is not in the roster.
    #[error("the key belongs to no member of this roster")]
    NotAMember,
    /// The node cannot listen.
    #[error("cannot listen on {address}: {why}")]
    #[non_exhaustive]
    Listen {
        /// Where it tried.
        address: String,
        /// The cause.
        why: std::io::Error,
    },
    /// The operating system gives no randomness.
    #[error("the operating system gives no randomness: {0}")]
    Randomness(String),
    /// The payload has this many bytes, which is too many.
    #[error("the payload has {0} bytes, and the limit is {MAX_PAYLOAD}")]
    TooLarge(usize),
    /// The node has left the group.
    #[error("the node has left the group")]
    Left,
}

impl Error {
    pub(crate) fn file(path: &Path, why: impl ToString) -> Self {
        Self::File { path: path.into(), why: printable(&why.to_string()) }
    }
}
