//! Names for nodes, groups, broadcasts and payloads.

use serde::{Deserialize, Serialize};
use std::fmt;

/// A node's position in its group, from 0 to N − 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(u32);

impl NodeId {
    /// The node at this position.
    pub const fn new(id: u32) -> Self {
        Self(id)
    }

    /// The position as a number.
    pub const fn get(self) -> u32 {
        self.0
    }

    /// The position as an index into a table of nodes.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Every id in a group of this size, in order.
    pub fn all(nodes: u32) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..nodes).map(Self)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One broadcast: who sent it, and which of theirs it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BroadcastId {
    /// The origin, whose signature the broadcast carries.
    pub sender: NodeId,
    /// The origin's sequence number.
    pub seq: u64,
}

impl BroadcastId {
    /// The next id in order: the sender's next number, or after its last, the next sender's first.
    pub(crate) fn successor(self) -> Option<Self> {
        match self.seq.checked_add(1) {
            Some(seq) => Some(Self { seq, ..self }),
            None => Some(Self { sender: NodeId(self.sender.0.checked_add(1)?), seq: 0 }),
        }
    }
}

impl fmt::Display for BroadcastId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}:{}", self.sender, self.seq))
    }
}

/// The BLAKE3 hash of a payload. It prints in hex; a precision (`{:.8}`) shortens it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest(
    #[serde(serialize_with = "as_hex", deserialize_with = "hex::deserialize")] pub(crate) [u8; 32],
);

/// Unlike `hex::serialize`, this allocates nothing. Nearly every log line has a digest.
fn as_hex<S: serde::Serializer>(hash: &[u8; 32], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&blake3::Hash::from(*hash).to_hex())
}

impl Digest {
    /// Hashes a payload.
    pub fn of(payload: &[u8]) -> Self {
        Self(blake3::hash(payload).into())
    }

    /// A digest that was computed elsewhere.
    pub const fn from_bytes(hash: [u8; 32]) -> Self {
        Self(hash)
    }

    /// The hash itself.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&blake3::Hash::from(self.0).to_hex())
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:.8}")
    }
}

/// Names a group, or one run of the testbed. Signatures cover it, so none carries over to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroupId(#[serde(with = "hex")] [u8; 32]);

impl GroupId {
    /// A group named by these bytes, which should be random.
    pub const fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The name itself.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}
