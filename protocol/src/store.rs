//! Where a node keeps the broadcasts that do not fit in its memory, or must outlive it.

use crate::{BroadcastId, NodeId};
use bytes::Bytes;
use std::collections::BTreeMap;
use std::io;

/// An ordered map from keys to values, which a [`Process`](crate::Process) fills as it needs.
///
/// A read must see every earlier write. A store that is to survive a crash must come back with
/// exactly the writes up to the end of some [`Process::save`](crate::Process::save), and its driver
/// must make those durable before it carries out the step.
pub trait Store: Send {
    /// The value of a key.
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>>;

    /// Sets the value of a key.
    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()>;

    /// Removes a key, if it is there.
    fn remove(&mut self, key: StoreKey) -> io::Result<()>;

    /// The first `most` keys that are not below `from`, in order.
    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>>;
}

/// Why a store cannot be used. A process whose store has failed does nothing more, so that it can
/// never vote twice.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// It could not be read or written, for this reason.
    #[error("the store cannot be read or written: {0}")]
    Io(String),
    /// It holds something that the process did not write.
    #[error("the store is damaged: {0}")]
    Damaged(String),
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        Self::Io(error.to_string())
    }
}

/// A key of a [`Store`]. Keys are ordered as their bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StoreKey([u8; Self::LEN]);

/// What a key names. It is the key's first byte.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StoreTable {
    Senders,
    Broadcasts,
    Payloads,
}

impl StoreKey {
    /// The length of every key, in bytes.
    pub const LEN: usize = 17;

    /// The lowest key.
    pub const FIRST: Self = Self([0; Self::LEN]);

    /// The key that has these bytes.
    pub const fn from_bytes(bytes: [u8; Self::LEN]) -> Self {
        Self(bytes)
    }

    /// The key's bytes.
    pub fn as_bytes(&self) -> &[u8; Self::LEN] {
        &self.0
    }

    /// The broadcast whose main record this key names, if it names one. When that key is removed,
    /// the node has forgotten the broadcast.
    pub fn broadcast(&self) -> Option<BroadcastId> {
        self.id_in(StoreTable::Broadcasts)
    }

    /// The table, the sender, the sequence number and the part, all big-endian.
    pub(crate) fn new(table: StoreTable, id: BroadcastId, part: u32) -> Self {
        let mut bytes = [table as u8; Self::LEN];
        bytes[1..5].copy_from_slice(&id.sender.get().to_be_bytes());
        bytes[5..13].copy_from_slice(&id.seq.to_be_bytes());
        bytes[13..].copy_from_slice(&part.to_be_bytes());
        Self(bytes)
    }

    pub(crate) fn id_in(&self, table: StoreTable) -> Option<BroadcastId> {
        let (sender, seq) = (self.0[1..].first_chunk()?, self.0[5..].first_chunk()?);
        let (sender, seq) = (NodeId::new(u32::from_be_bytes(*sender)), u64::from_be_bytes(*seq));
        (self.0[0] == table as u8).then_some(BroadcastId { sender, seq })
    }
}

/// A [`Store`] in memory. Its payloads are shared with whoever else holds them.
#[derive(Clone, Debug, Default)]
pub struct MemoryStore(BTreeMap<StoreKey, Bytes>);

impl Store for MemoryStore {
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>> {
        Ok(self.0.get(&key).cloned())
    }

    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()> {
        self.0.insert(key, value);
        Ok(())
    }

    fn remove(&mut self, key: StoreKey) -> io::Result<()> {
        self.0.remove(&key);
        Ok(())
    }

    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>> {
        Ok(self.0.range(from..).take(most).map(|(&key, _)| key).collect())
    }
}
