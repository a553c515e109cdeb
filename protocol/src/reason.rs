//! The reasons for which a node refuses input.

use serde::{Deserialize, Serialize};

/// Why input was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The frame's MAC does not hold: it was altered, or is not from the node that it names.
    BadMac,
    /// The origin did not sign this.
    BadSignature,
    /// The payload does not hash to the signed digest.
    BadDigest,
    /// The bytes are no message.
    Malformed,
    /// The frame or message is longer than any valid one.
    Oversized,
    /// The voter is not in the sample.
    NotInSample,
    /// The peer has already echoed another message.
    SecondEcho,
    /// The protocol has no use for this message from this peer.
    Unexpected,
    /// The peer has already said this. Networks and catch-up repeat messages.
    Duplicate,
    /// The peer is ready for too many messages of one broadcast.
    ReadyCap,
    /// The origin has signed shards that are not those of its payload.
    BadCodeword,
}

impl Reason {
    /// The name in logs and summaries.
    pub fn name(self) -> &'static str {
        match self {
            Self::BadMac => "bad_mac",
            Self::BadSignature => "bad_signature",
            Self::BadDigest => "bad_digest",
            Self::Malformed => "malformed",
            Self::Oversized => "oversized",
            Self::NotInSample => "not_in_sample",
            Self::SecondEcho => "second_echo",
            Self::Unexpected => "unexpected",
            Self::Duplicate => "duplicate",
            Self::ReadyCap => "ready_cap",
            Self::BadCodeword => "bad_codeword",
        }
    }

    /// Whether the input failed a cryptographic check.
    pub fn is_forgery(self) -> bool {
        matches!(self, Self::BadMac | Self::BadSignature | Self::BadDigest | Self::BadCodeword)
    }
}
