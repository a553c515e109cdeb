//! The member's own records, in the same store as the protocol's, so that one commit covers both.
//!
//! Most are the delivery index: which broadcast each index stands for, and the reverse. A broadcast's
//! entries go when the protocol removes it.

use bytes::Bytes;
use sbr_protocol::{BroadcastId, Store, StoreKey};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Keys that start with this byte are the member's. The protocol's start lower.
const OWN: u8 = 0xff;

const CHECKSUM_LEN: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) enum LedgerKey {
    Format,
    Identity,
    Progress,
    /// The index of a delivered broadcast.
    IndexOf(BroadcastId),
    /// The broadcast that has an index. These keys come last.
    Delivery(u64),
}

impl LedgerKey {
    fn key(self) -> StoreKey {
        let (table, sender, number) = match self {
            Self::Format => (0, 0, 0),
            Self::Identity => (1, 0, 0),
            Self::Progress => (2, 0, 0),
            Self::IndexOf(id) => (3, id.sender.get(), id.seq),
            Self::Delivery(index) => (4, 0, index),
        };
        let mut bytes = [0; StoreKey::LEN];
        bytes[..2].copy_from_slice(&[OWN, table]);
        bytes[5..9].copy_from_slice(&sender.to_be_bytes());
        bytes[9..].copy_from_slice(&number.to_be_bytes());
        StoreKey::from_bytes(bytes)
    }

    fn checksum(self, content: &[u8]) -> [u8; CHECKSUM_LEN] {
        let hash = blake3::Hasher::new().update(self.key().as_bytes()).update(content).finalize();
        std::array::from_fn(|at| hash.as_bytes()[at])
    }

    fn damaged(self) -> io::Error {
        io::Error::new(ErrorKind::InvalidData, format!("the record {self:?} is missing or altered"))
    }
}

/// The member's store. Clones share it. The process has one as its [`Store`], and sees only its own keys.
#[derive(Clone)]
pub(crate) struct StoreLedger(Arc<Mutex<LedgerState>>);

struct LedgerState {
    store: Box<dyn Store>,
    /// The broadcasts that were removed since the last commit.
    removed: BTreeSet<BroadcastId>,
}

impl StoreLedger {
    pub(super) fn new(store: impl Store + 'static) -> Self {
        Self(Arc::new(Mutex::new(LedgerState { store: Box::new(store), removed: BTreeSet::new() })))
    }

    fn lock(&self) -> MutexGuard<'_, LedgerState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn write(&self, record: LedgerKey, value: &impl Serialize) -> io::Result<()> {
        let mut bytes = postcard::to_stdvec(value).map_err(io::Error::other)?;
        bytes.extend(record.checksum(&bytes));
        self.lock().store.put(record.key(), bytes.into())
    }

    fn find<T: DeserializeOwned>(&self, record: LedgerKey) -> io::Result<Option<T>> {
        let Some(bytes) = self.lock().store.get(record.key())? else { return Ok(None) };
        let sound = bytes.split_last_chunk().filter(|(it, sum)| **sum == record.checksum(it));
        let value = sound.and_then(|(content, _)| postcard::from_bytes(content).ok());
        value.map(Some).ok_or_else(|| record.damaged())
    }

    pub(super) fn read<T: DeserializeOwned>(&self, record: LedgerKey) -> io::Result<T> {
        self.find(record)?.ok_or_else(|| record.damaged())
    }

    pub(crate) fn add_delivery(&self, index: u64, id: BroadcastId) -> io::Result<()> {
        self.write(LedgerKey::Delivery(index), &id)?;
        self.write(LedgerKey::IndexOf(id), &index)
    }

    /// The first `most` deliveries that are kept, from index `from` on.
    pub(crate) fn deliveries(&self, from: u64, most: usize) -> io::Result<Vec<(u64, BroadcastId)>> {
        let keys = self.lock().store.keys(LedgerKey::Delivery(from).key(), most)?;
        let indices = keys.iter().filter_map(|key| key.as_bytes().last_chunk().copied());
        let entry = |index| Ok((index, self.read(LedgerKey::Delivery(index))?));
        indices.map(u64::from_be_bytes).map(entry).collect()
    }

    pub(crate) fn was_just_removed(&self, id: BroadcastId) -> bool {
        self.lock().removed.contains(&id)
    }

    pub(super) fn clear_removed(&self) {
        self.lock().removed.clear();
    }
}

impl Store for StoreLedger {
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>> {
        self.lock().store.get(key)
    }

    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()> {
        self.lock().store.put(key, value)
    }

    fn remove(&mut self, key: StoreKey) -> io::Result<()> {
        if let Some(id) = key.broadcast() {
            self.lock().removed.insert(id);
            if let Some(index) = self.find(LedgerKey::IndexOf(id))? {
                self.lock().store.remove(LedgerKey::Delivery(index).key())?;
                self.lock().store.remove(LedgerKey::IndexOf(id).key())?;
            }
        }
        self.lock().store.remove(key)
    }

    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>> {
        let mut keys = self.lock().store.keys(from, most)?;
        keys.retain(|key| key.as_bytes()[0] != OWN);
        Ok(keys)
    }
}
