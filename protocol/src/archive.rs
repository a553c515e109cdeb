//! The broadcasts in a node's [`Store`]: their records, and each sender's share of the room.
//!
//! When the store is over its limit, the sender that takes the most room loses its lowest-numbered
//! broadcast. So each of N senders can always keep an Nth of the limit, whatever the others do.
//!
//! Peers can see what a store drops, and where a page of its ids ends. With fresh samples a
//! record's true length depends on who listens and who has voted, which is secret. So such a record
//! is charged a fixed length. What it takes beyond that is its *surplus*, and all surplus together
//! has a separate budget as large as the limit.

use crate::record::{self, StoredRecord, damaged};
use crate::runs::Runs;
use crate::store::StoreTable;
use crate::{BroadcastId, NodeId, Store, StoreError, StoreKey};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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
    /// It has dropped the broadcast unfinished, to make room, and will not open it again.
    GivenUp,
}

/// The start of a broadcast's record, which is the same under every protocol.
#[derive(Serialize, Deserialize)]
struct RecordHead {
    finished: bool,
    delivered: bool,
    /// For each of its signed messages, the payload's length if the node holds it.
    payloads: Vec<Option<u32>>,
}

/// A broadcast's record, read as far as its head. The extension is the length that it is charged.
type HeadRecord = StoredRecord<u64, RecordHead>;

/// The room that broadcasts take, in bytes.
#[derive(Clone, Copy, Default)]
struct Weight {
    charged: u64,
    surplus: u64,
}

impl Weight {
    fn of(record: &HeadRecord) -> Self {
        let length = record.length as u64;
        let charged_length = record.extension.unwrap_or(length);
        let payloads = record.value.payloads.iter().flatten().map(|&length| u64::from(length));
        Self {
            charged: payloads.chain([charged_length]).map(|length| length + ENTRY_OVERHEAD).sum(),
            surplus: length.saturating_sub(charged_length),
        }
    }

    fn replace(&mut self, old: Self, new: Self) {
        self.charged = (self.charged + new.charged).saturating_sub(old.charged);
        self.surplus = (self.surplus + new.surplus).saturating_sub(old.surplus);
    }
}

/// What the store holds of one sender.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SenderAccount {
    charged: u64,
    /// The largest charge that any one of the sender's broadcasts has had.
    heaviest: u64,
    pub(crate) highest: Option<u64>,
    /// The highest number that was removed.
    pub(crate) removed_up_to: Option<u64>,
    /// The numbers known to be finished. With many gaps some are left out, and only their records tell.
    pub(crate) finished: Runs,
    /// Missed broadcasts below this number have been reported already.
    pub(crate) reported_below: u64,
    #[serde(skip)]
    extension: AccountExtension,
    #[serde(skip)]
    unsaved: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct AccountExtension {
    surplus: u64,
    /// The numbers that were removed, and the lowest gaps between them if there are very many.
    removed: Runs,
}

/// A broadcast that was removed to make room.
pub(crate) struct Removal {
    pub(crate) id: BroadcastId,
    pub(crate) was_delivered: bool,
    /// Whether the surplus budget was exceeded, and not the main limit.
    pub(crate) is_for_surplus: bool,
}

pub(crate) struct Archive {
    store: Box<dyn Store>,
    limit: u64,
    weight: Weight,
    accounts: BTreeMap<NodeId, SenderAccount>,
}

fn record_key(id: BroadcastId) -> StoreKey {
    StoreKey::new(StoreTable::Broadcasts, id, 0)
}

impl Archive {
    /// Takes over a store, which is empty or was filled by the same node before a restart.
    pub(crate) fn open(mut store: Box<dyn Store>, limit: u64) -> Result<Self> {
        let (mut weight, mut accounts) = (Weight::default(), BTreeMap::new());
        let mut from = StoreKey::FIRST;
        while let Some(&key) = store.keys(from, 1)?.first()
            && let Some(id) = key.id_in(StoreTable::Senders)
        {
            let record: StoredRecord<_, SenderAccount> =
                record::read(&mut *store, key)?.ok_or_else(|| damaged(key))?;
            let mut account = record.value;
            // A record without the extension does not say which of the lower numbers were removed.
            account.extension = record.extension.unwrap_or_else(|| AccountExtension {
                surplus: 0,
                removed: account.removed_up_to.map(Runs::up_to).unwrap_or_default(),
            });
            weight.charged += account.charged;
            weight.surplus += account.extension.surplus;
            accounts.insert(id.sender, account);
            from = StoreKey::new(StoreTable::Senders, id, 1);
        }
        Ok(Self { store, limit, weight, accounts })
    }

    pub(crate) fn into_store(self) -> Box<dyn Store> {
        self.store
    }

    pub(crate) fn accounts(&self) -> &BTreeMap<NodeId, SenderAccount> {
        &self.accounts
    }

    pub(crate) fn account_mut(&mut self, sender: NodeId) -> &mut SenderAccount {
        let account = self.accounts.entry(sender).or_default();
        account.unsaved = true;
        account
    }

    /// Updates the totals after one of a sender's records has changed weight, and returns its account.
    fn book(&mut self, sender: NodeId, old: Weight, new: Weight) -> &mut SenderAccount {
        self.weight.replace(old, new);
        let account = self.account_mut(sender);
        let mut weight = Weight { charged: account.charged, surplus: account.extension.surplus };
        weight.replace(old, new);
        (account.charged, account.extension.surplus) = (weight.charged, weight.surplus);
        account
    }

    fn head(&mut self, id: BroadcastId) -> Result<Option<HeadRecord>> {
        // Most questions are about new broadcasts, and those need no look at the store.
        let highest = self.accounts.get(&id.sender).and_then(|account| account.highest);
        if Some(id.seq) > highest {
            return Ok(None);
        }
        record::read(&mut *self.store, record_key(id))
    }

    pub(crate) fn standing(&mut self, id: BroadcastId) -> Result<Standing> {
        let Some(account) = self.accounts.get(&id.sender) else { return Ok(Standing::New) };
        if account.finished.contains(id.seq) {
            return Ok(Standing::Finished);
        }
        let is_removed = account.extension.removed.contains(id.seq);
        Ok(match self.head(id)? {
            Some(head) if head.value.finished => Standing::Finished,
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
        let record = record::read::<u64, (RecordHead, T)>(&mut *self.store, record_key(id))?;
        let Some(StoredRecord { value: (head, state), .. }) = record else { return Ok(None) };
        let mut payloads = Vec::new();
        for (part, length) in (0..).zip(head.payloads) {
            let key = StoreKey::new(StoreTable::Payloads, id, part);
            payloads.push(
                length.map(|_| self.store.get(key)?.ok_or_else(|| damaged(key))).transpose()?,
            );
        }
        Ok(Some((state, payloads)))
    }

    /// Writes a broadcast's state, and those of its payloads that are not in the store yet. The
    /// state is charged `charged_length` if that is given, and otherwise its true length.
    pub(crate) fn save(
        &mut self,
        id: BroadcastId,
        [finished, delivered]: [bool; 2],
        state: &impl Serialize,
        charged_length: Option<u64>,
        payloads: &[Option<&Bytes>],
    ) -> Result<()> {
        let old = self.head(id)?;
        let is_stored = |part: usize| {
            old.as_ref().is_some_and(|old| matches!(old.value.payloads.get(part), Some(Some(_))))
        };
        for (part, payload) in payloads.iter().enumerate().filter(|&(part, _)| !is_stored(part)) {
            if let Some(&payload) = payload.as_ref() {
                self.store
                    .put(StoreKey::new(StoreTable::Payloads, id, part as u32), payload.clone())?;
            }
        }
        let lengths = payloads.iter().map(|payload| payload.map(|payload| payload.len() as u32));
        let head = RecordHead { finished, delivered, payloads: lengths.collect() };
        let length =
            record::write(&mut *self.store, record_key(id), charged_length, &(&head, state))?;
        let weight = Weight::of(&StoredRecord { extension: charged_length, value: head, length });

        let account =
            self.book(id.sender, old.as_ref().map(Weight::of).unwrap_or_default(), weight);
        account.heaviest = account.heaviest.max(weight.charged);
        account.highest = account.highest.max(Some(id.seq));
        if finished {
            account.finished.insert_or_drop(id.seq);
        }
        Ok(())
    }

    /// If the store is over its limit, removes one broadcast and says which.
    pub(crate) fn remove_excess(&mut self) -> Result<Option<Removal>> {
        let is_for_surplus = self.weight.charged <= self.limit;
        if is_for_surplus && self.weight.surplus <= self.limit {
            return Ok(None);
        }
        let taken =
            |it: &SenderAccount| if is_for_surplus { it.extension.surplus } else { it.charged };
        let largest = self.accounts.iter().max_by_key(|(_, account)| taken(account));
        let Some((&sender, _)) = largest else { return Ok(None) };
        let lost = || StoreError::Damaged(format!("the broadcasts of node {sender} are missing"));
        let lowest = self.ids(BroadcastId { sender, seq: 0 }, 1)?.pop();
        let id = lowest.filter(|id| id.sender == sender).ok_or_else(lost)?;
        let head = self.head(id)?.ok_or_else(lost)?;
        self.store.remove(record_key(id))?;
        for (part, _) in (0..).zip(&head.value.payloads).filter(|(_, length)| length.is_some()) {
            self.store.remove(StoreKey::new(StoreTable::Payloads, id, part))?;
        }
        let account = self.book(sender, Weight::of(&head), Weight::default());
        account.removed_up_to = account.removed_up_to.max(Some(id.seq));
        // This may fill in a gap. A broadcast in that gap is reported as missed if it ever comes.
        account.extension.removed.insert_or_fill(id.seq);
        Ok(Some(Removal { id, was_delivered: head.value.delivered, is_for_surplus }))
    }

    /// Writes the accounts that have changed.
    pub(crate) fn save_accounts(&mut self) -> Result<()> {
        for (&sender, account) in &mut self.accounts {
            if std::mem::take(&mut account.unsaved) {
                let key = StoreKey::new(StoreTable::Senders, BroadcastId { sender, seq: 0 }, 0);
                let is_extended = account.extension.surplus > 0 || account.removed_up_to.is_some();
                let extension = is_extended.then_some(&account.extension);
                record::write(&mut *self.store, key, extension, account)?;
            }
        }
        Ok(())
    }

    /// The first `most` broadcasts from `from` on.
    pub(crate) fn ids(&mut self, from: BroadcastId, most: usize) -> Result<Vec<BroadcastId>> {
        Ok(self.store.keys(record_key(from), most)?.iter().map_while(StoreKey::broadcast).collect())
    }

    /// An upper bound on a broadcast's charge. If none of its sender's has been charged more than
    /// `small`, this is `small`, and the store is not read.
    pub(crate) fn charge_at_most(&mut self, id: BroadcastId, small: u64) -> Result<u64> {
        if self.accounts.get(&id.sender).is_none_or(|account| account.heaviest <= small) {
            return Ok(small);
        }
        Ok(self.head(id)?.map_or(0, |head| Weight::of(&head).charged))
    }
}
