//! What a member keeps across restarts: the protocol's records, who it is, and how far it has come.

mod bookmark;
mod disk;
mod file;
mod ledger;
#[cfg(test)]
pub(crate) mod test_disk;

pub(crate) use bookmark::Bookmark;
pub use disk::DiskStore;
pub(crate) use ledger::StoreLedger;

use crate::counter::Numbers;
use crate::deliveries::Missed;
use crate::{Error, PublicKey};
use ledger::LedgerKey;
use sbr_protocol::{GroupId, MemoryStore, StoreError};
use serde::{Deserialize, Serialize};
use std::io;
use std::path::PathBuf;

/// The store's format, which changes when any record's layout does. Earlier formats are still read.
const FORMAT: u32 = 2;

/// Whose store it is. This never changes.
#[derive(Serialize, Deserialize)]
struct Identity {
    group: [u8; 32],
    key: [[u8; 32]; 2],
    /// The member's samples are drawn from this.
    secret: [u8; 32],
}

/// How far the member has come.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position {
    /// The index of its next delivery.
    pub(crate) delivered: u64,
    /// The reader is done with the deliveries below this index.
    pub(crate) read: u64,
    /// What the reader is still to be told.
    pub(crate) missed: Vec<Missed>,
    pub(crate) numbers: Option<Numbers>,
    /// Whether a start with this store has ever succeeded.
    pub(crate) has_run: bool,
}

/// Where a store is.
pub(crate) enum StorePlace {
    Memory,
    File(PathBuf),
    #[cfg(test)]
    TestDisk(test_disk::TestDisk),
}

pub(crate) struct MemberStore {
    pub(crate) ledger: StoreLedger,
    pub(crate) secret: [u8; 32],
    /// The progress as of the last commit.
    pub(crate) progress: Position,
    disk: Option<DiskStore>,
    path: Option<PathBuf>,
}

/// Tells damage from other failures.
fn classify(error: io::Error) -> StoreError {
    match error.kind() {
        io::ErrorKind::InvalidData => StoreError::Damaged(error.to_string()),
        _ => error.into(),
    }
}

/// A failure of the store, and what the user can do about it.
pub(crate) fn explain(error: &StoreError) -> String {
    match error {
        StoreError::Damaged(_) => {
            format!("{error}; remove it to start anew, and count as faulty for earlier broadcasts")
        }
        _ => error.to_string(),
    }
}

impl MemberStore {
    /// Opens the store of the member that has `key` in `group`, or makes it.
    pub(crate) fn open(place: StorePlace, group: GroupId, key: PublicKey) -> Result<Self, Error> {
        let (group, key) = (*group.as_bytes(), [key.signing, key.link]);
        let own = Identity { group, key, secret: crate::random()? };
        let begin = |ledger: &StoreLedger| {
            ledger.write(LedgerKey::Format, &FORMAT)?;
            ledger.write(LedgerKey::Identity, &own)?;
            ledger.write(LedgerKey::Progress, &Position::default())
        };
        let (opened, path) = match place {
            StorePlace::Memory => (Ok(None), None),
            StorePlace::File(path) => {
                let opened = file::open(&path, |disk| begin(&StoreLedger::new(disk.clone())));
                (opened.map(Some), Some(path))
            }
            #[cfg(test)]
            StorePlace::TestDisk(disk) => {
                (disk.open(|disk| begin(&StoreLedger::new(disk.clone()))), None)
            }
        };
        let refuse =
            |why: String| Error::file(path.as_deref().unwrap_or("the store".as_ref()), why);
        let failed = |error: io::Error| refuse(explain(&classify(error)));
        let disk = opened.map_err(failed)?;
        let ledger = match &disk {
            Some(disk) => StoreLedger::new(disk.clone()),
            None => StoreLedger::new(MemoryStore::default()),
        };
        if disk.is_none() {
            begin(&ledger).map_err(failed)?;
        }

        let format: u32 = ledger.read(LedgerKey::Format).map_err(failed)?;
        if !(1..=FORMAT).contains(&format) {
            let why =
                format!("this version of sbr reads stores of formats 1 to {FORMAT}, not {format}");
            return Err(refuse(why));
        }
        let found: Identity = ledger.read(LedgerKey::Identity).map_err(failed)?;
        if found.key != own.key {
            return Err(refuse("it is the store of another member".into()));
        } else if found.group != own.group {
            return Err(refuse("it is the store of another group, or of another roster".into()));
        }
        if format < FORMAT {
            // Raise the format first, so that an older release refuses the store as newer, not as
            // damaged.
            ledger.write(LedgerKey::Format, &FORMAT).map_err(failed)?;
        }
        let progress = ledger.read(LedgerKey::Progress).map_err(failed)?;
        Ok(Self { ledger, secret: found.secret, progress, disk, path })
    }

    pub(crate) fn outlives_the_node(&self) -> bool {
        self.disk.is_some()
    }

    /// What errors call the store.
    pub(crate) fn name(&self) -> PathBuf {
        self.path.clone().unwrap_or_else(|| "the store".into())
    }

    pub(crate) fn bookmark(&self) -> Option<Bookmark> {
        self.path.as_deref().map(|path| Bookmark::beside(path, self.secret))
    }

    /// Makes `progress` and all that the process has saved durable, together.
    pub(crate) fn commit(&mut self, progress: Position) -> Result<(), StoreError> {
        if progress != self.progress {
            self.ledger.write(LedgerKey::Progress, &progress).map_err(classify)?;
            self.progress = progress;
        }
        self.ledger.clear_removed();
        self.disk.as_ref().map_or(Ok(()), DiskStore::commit).map_err(classify)
    }
}
