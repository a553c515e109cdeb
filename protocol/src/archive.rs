//! The broadcasts in a node's [`Store`]: their records, and each sender's share of the room.
//!
//! When the store is over its limit, the sender that takes the most room loses its lowest-numbered
//! broadcast. So each of N senders can always keep an Nth of the limit, whatever the others do.

use crate::runs::Runs;
use crate::store::Table;
use crate::{BroadcastId, NodeId, Store, StoreError, StoreKey};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The first byte of every record. It changes when their layout does.
const RECORD_FORMAT: u8 = 1;
const CHECKSUM_LEN: usize = 8;

/// What an entry is taken to cost beyond its value: its key, and the store's own bookkeeping.
const ENTRY_OVERHEAD: u64 = 96;

type Result<T> = std::result::Result<T, StoreError>;

/// What a node knows of one broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// It has never heard of it.
    New,
    Open,
    /// It has delivered it, and cast its votes. It may or may not still hold it.
    Finished,
    /// It has given its number up without finishing it, to make room.
    GivenUp,
}

/// The start of a broadcast's record, which is the same under every protocol.
#[derive(Serialize, Deserialize)]
pub(crate) struct Head {
    pub(crate) finished: bool,
    pub(crate) delivered: bool,
    /// For each of its signed messages, the payload's length if the node holds it.
    payloads: Vec<Option<u32>>,
}

impl Head {
    /// The room that a record of `length` bytes takes, with its payloads.
    fn weight(&self, length: usize) -> u64 {
        let entries = self.payloads.iter().flatten().map(|&length| u64::from(length));
        entries.chain([length as u64]).map(|length| length + ENTRY_OVERHEAD).sum()
    }
}

/// What the store holds of one sender.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Account {
    bytes: u64,
    /// The weight of its largest broadcast so far.
    heaviest: u64,
    pub(crate) highest: Option<u64>,
    /// Numbers up to this one that have no record were removed, or can no longer be told from those.
    pub(crate) removed_up_to: Option<u64>,
    /// Numbers that need nothing more. A sender with many gaps has others too, as their records show.
    pub(crate) finished: Runs,
    /// The node has been told what it missed below this number.
    pub(crate) reported_below: u64,
    #[serde(skip)]
    unsaved: bool,
}

pub(crate) struct Archive {
    store: Box<dyn Store>,
    limit: u64,
    bytes: u64,
    accounts: BTreeMap<NodeId, Account>,
}

fn checksum(key: StoreKey, content: &[u8]) -> [u8; CHECKSUM_LEN] {
    let hash = blake3::Hasher::new().update(key.as_bytes()).update(content).finalize();
    std::array::from_fn(|at| hash.as_bytes()[at])
}

fn damaged(key: StoreKey) -> StoreError {
    StoreError::Damaged(format!(
        "the entry {} is not as it was written",
        hex::encode(key.as_bytes())
    ))
}

fn record_key(id: BroadcastId) -> StoreKey {
    StoreKey::new(Table::Broadcasts, id, 0)
}

impl Archive {
    /// Takes over a store, which is empty or was filled by an earlier life of the same node.
    pub(crate) fn open(store: Box<dyn Store>, limit: u64) -> Result<Self> {
        let mut archive = Self { store, limit, bytes: 0, accounts: BTreeMap::new() };
        let mut from = StoreKey::FIRST;
        while let Some(&key) = archive.store.keys(from, 1)?.first()
            && let Some(id) = key.id_in(Table::Senders)
        {
            let (account, _) = archive.read::<Account>(key)?.ok_or_else(|| damaged(key))?;
            archive.bytes += account.bytes;
            archive.accounts.insert(id.sender, account);
            from = StoreKey::new(Table::Senders, id, 1);
        }
        Ok(archive)
    }

    pub(crate) fn into_store(self) -> Box<dyn Store> {
        self.store
    }

    pub(crate) fn accounts(&self) -> &BTreeMap<NodeId, Account> {
        &self.accounts
    }

    pub(crate) fn account_mut(&mut self, sender: NodeId) -> &mut Account {
        let account = self.accounts.entry(sender).or_default();
        account.unsaved = true;
        account
    }

    /// Decodes the start of a record, and gives the record's length too.
    fn read<T: DeserializeOwned>(&mut self, key: StoreKey) -> Result<Option<(T, usize)>> {
        let Some(record) = self.store.get(key)? else { return Ok(None) };
        let decode = || {
            let (content, sum) = record.split_last_chunk()?;
            let value = content
                .strip_prefix(&[RECORD_FORMAT])
                .filter(|_| *sum == checksum(key, content))?;
            postcard::from_bytes(value).ok()
        };
        Ok(Some((decode().ok_or_else(|| damaged(key))?, record.len())))
    }

    fn write(store: &mut dyn Store, key: StoreKey, value: &impl Serialize) -> Result<usize> {
        let mut record =
            postcard::to_extend(value, vec![RECORD_FORMAT]).map_err(|_| damaged(key))?;
        record.extend(checksum(key, &record));
        let length = record.len();
        store.put(key, record.into_boxed_slice().into())?;
        Ok(length)
    }

    fn head(&mut self, id: BroadcastId) -> Result<Option<(Head, usize)>> {
        // Most questions are about new broadcasts, and those need no look at the store.
        let highest = self.accounts.get(&id.sender).and_then(|account| account.highest);
        if Some(id.seq) > highest { Ok(None) } else { self.read(record_key(id)) }
    }

    pub(crate) fn standing(&mut self, id: BroadcastId) -> Result<Standing> {
        let Some(account) = self.accounts.get(&id.sender) else { return Ok(Standing::New) };
        if account.finished.contains(id.seq) {
            return Ok(Standing::Finished);
        }
        let is_removed = Some(id.seq) <= account.removed_up_to;
        Ok(match self.head(id)? {
            Some((head, _)) if head.finished => Standing::Finished,
            Some(_) => Standing::Open,
            None if is_removed => Standing::GivenUp,
            None => Standing::New,
        })
    }

    /// A broadcast's state and its payloads, as they were saved.
    pub(crate) fn load<T: DeserializeOwned>(
        &mut self,
        id: BroadcastId,
    ) -> Result<Option<(T, Vec<Option<Bytes>>)>> {
        let Some(((head, state), _)) = self.read::<(Head, T)>(record_key(id))? else {
            return Ok(None);
        };
        let mut payloads = Vec::new();
        for (part, length) in (0..).zip(head.payloads) {
            let key = StoreKey::new(Table::Payloads, id, part);
            payloads.push(
                length.map(|_| self.store.get(key)?.ok_or_else(|| damaged(key))).transpose()?,
            );
        }
        Ok(Some((state, payloads)))
    }

    /// Writes a broadcast's state, and those of its payloads that are not in the store yet.
    pub(crate) fn save(
        &mut self,
        id: BroadcastId,
        [finished, delivered]: [bool; 2],
        state: &impl Serialize,
        payloads: &[Option<&Bytes>],
    ) -> Result<()> {
        let old = self.head(id)?;
        let is_stored = |part: usize| {
            old.as_ref().is_some_and(|(head, _)| matches!(head.payloads.get(part), Some(Some(_))))
        };
        for (part, payload) in payloads.iter().enumerate().filter(|&(part, _)| !is_stored(part)) {
            if let Some(&payload) = payload.as_ref() {
                self.store.put(StoreKey::new(Table::Payloads, id, part as u32), payload.clone())?;
            }
        }
        let lengths = payloads.iter().map(|payload| payload.map(|payload| payload.len() as u32));
        let head = Head { finished, delivered, payloads: lengths.collect() };
        let weight = head.weight(Self::write(&mut *self.store, record_key(id), &(&head, state))?);
        let old_weight = old.map_or(0, |(head, length)| head.weight(length));

        self.bytes = (self.bytes + weight).saturating_sub(old_weight);
        let account = self.account_mut(id.sender);
        account.bytes = (account.bytes + weight).saturating_sub(old_weight);
        account.heaviest = account.heaviest.max(weight);
        account.highest = account.highest.max(Some(id.seq));
        if finished {
            account.finished.insert_or_drop(id.seq);
        }
        Ok(())
    }

    /// If the store is over its limit, removes one broadcast and says which.
    pub(crate) fn remove_excess(&mut self) -> Result<Option<(BroadcastId, Head)>> {
        let accounts = self.accounts.iter().take_while(|_| self.bytes > self.limit);
        let Some((&sender, _)) = accounts.max_by_key(|(_, account)| account.bytes) else {
            return Ok(None);
        };
        let lost = || StoreError::Damaged(format!("the broadcasts of node {sender} are missing"));
        let lowest = self.ids(BroadcastId { sender, seq: 0 }, 1)?.pop();
        let id = lowest.filter(|id| id.sender == sender).ok_or_else(lost)?;
        let (head, length) = self.head(id)?.ok_or_else(lost)?;
        self.store.remove(record_key(id))?;
        for (part, _) in (0..).zip(&head.payloads).filter(|(_, length)| length.is_some()) {
            self.store.remove(StoreKey::new(Table::Payloads, id, part))?;
        }
        let weight = head.weight(length);
        self.bytes = self.bytes.saturating_sub(weight);
        let account = self.account_mut(sender);
        account.bytes = account.bytes.saturating_sub(weight);
        account.removed_up_to = account.removed_up_to.max(Some(id.seq));
        Ok(Some((id, head)))
    }

    /// Writes the accounts that have changed.
    pub(crate) fn save_accounts(&mut self) -> Result<()> {
        for (&sender, account) in &mut self.accounts {
            if std::mem::take(&mut account.unsaved) {
                let key = StoreKey::new(Table::Senders, BroadcastId { sender, seq: 0 }, 0);
                Self::write(&mut *self.store, key, account)?;
            }
        }
        Ok(())
    }

    /// The first `most` broadcasts from `from` on.
    pub(crate) fn ids(&mut self, from: BroadcastId, most: usize) -> Result<Vec<BroadcastId>> {
        Ok(self.store.keys(record_key(from), most)?.iter().map_while(StoreKey::broadcast).collect())
    }

    /// The room that a broadcast takes. Where none of its sender's has taken more than `small`, that
    /// stands in for it, and the store is not read.
    pub(crate) fn weight_at_most(&mut self, id: BroadcastId, small: u64) -> Result<u64> {
        if self.accounts.get(&id.sender).is_none_or(|account| account.heaviest <= small) {
            return Ok(small);
        }
        Ok(self.head(id)?.map_or(0, |(head, length)| head.weight(length)))
    }
}
