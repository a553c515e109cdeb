//! How a member joins, beyond its roster and its key.

use crate::store::StorePlace;
use crate::{Error, Key};
use sbr_protocol::GroupId;
use std::path::PathBuf;
use tokio::net::TcpListener;

const KEEP_ON_DISK: u64 = 1 << 30;
const KEEP_IN_MEMORY: u64 = 32 << 20;

/// Choices for [`Node::join_with`](crate::Node::join_with).
#[derive(Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) listener: Option<TcpListener>,
    pub(crate) from: Option<u64>,
    store: Option<PathBuf>,
    keep: Option<u64>,
    #[cfg(test)]
    pub(crate) test_disk: Option<crate::store::test_disk::TestDisk>,
}

impl Options {
    /// The least limit on a store, in bytes. It must have room for a largest payload.
    pub const LEAST_KEEP: u64 = 4 << 20;
    /// Listens here instead of at the member's address, as behind a port forward.
    pub fn listener(self, listener: TcpListener) -> Self {
        Self { listener: Some(listener), ..self }
    }

    /// Keeps the store in this file. By default it is beside the key's counter, and a key without a
    /// counter has it in memory.
    pub fn store(self, path: impl Into<PathBuf>) -> Self {
        Self { store: Some(path.into()), ..self }
    }

    /// Limits the store to about this many bytes, at least 4 MiB. The default is 1 GiB on disk, and
    /// 32 MiB in memory.
    pub fn keep(self, bytes: u64) -> Self {
        Self { keep: Some(bytes), ..self }
    }

    /// Starts the deliveries at this [`index`](crate::Delivery::index), instead of after the last that
    /// was read. It is an error if the store has not come that far.
    pub fn resume_from(self, index: u64) -> Self {
        Self { from: Some(index), ..self }
    }

    /// Where the store is, and how many bytes of records the protocol may keep in it.
    pub(crate) fn storage(&self, key: &Key, group: GroupId) -> Result<(StorePlace, u64), Error> {
        if let Some(keep @ ..Self::LEAST_KEEP) = self.keep {
            let least = Self::LEAST_KEEP >> 20;
            return Err(Error::Invalid(format!(
                "a store needs at least {least} MiB, not {keep} bytes"
            )));
        }
        #[cfg(test)]
        if let Some(disk) = &self.test_disk {
            return Ok((StorePlace::TestDisk(disk.clone()), KEEP_ON_DISK));
        }
        // The name tells groups apart, since a key may serve one after another.
        let ending = format!("{}.store", hex::encode(&group.as_bytes()[..4]));
        let beside = key.counter.as_ref().map(|counter| match counter.extension() {
            Some(extension) if extension == "seq" => counter.with_extension(ending),
            _ => counter.with_added_extension(ending),
        });
        Ok(match self.store.clone().or(beside) {
            // The file takes up to twice its records: pages may be half empty, and large values are
            // padded.
            Some(path) => (StorePlace::File(path), self.keep.unwrap_or(KEEP_ON_DISK) / 2),
            None => (StorePlace::Memory, self.keep.unwrap_or(KEEP_IN_MEMORY)),
        })
    }
}
