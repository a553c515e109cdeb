//! A [`Store`] in a file, kept by redb.

use bytes::Bytes;
use redb::backends::FileBackend;
use redb::{BackendError, Database, ReadableTable, StorageBackend, WriteTransaction};
use sbr_protocol::{Store, StoreKey};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

type RawKey = &'static [u8; StoreKey::LEN];
type RedbTable<'a> = redb::Table<'a, RawKey, &'static [u8]>;

const ENTRIES: redb::TableDefinition<RawKey, &[u8]> = redb::TableDefinition::new("entries");

const SCRATCH_CACHE: usize = 1 << 20;

/// A store in a file. After a crash it holds exactly what it held at a [`commit`](Self::commit).
///
/// Clones share it, so a driver can commit what its process has written. After one error every call
/// fails. The file is closed with the last clone, and what was not committed is dropped.
#[derive(Clone)]
pub struct DiskStore(Arc<Mutex<DiskState>>);

struct DiskState {
    /// After a failure, the reason.
    file: Result<OpenFile, (ErrorKind, String)>,
}

struct OpenFile {
    /// Holds all writes since the last commit.
    transaction: Option<WriteTransaction>,
    has_changed: bool,
    database: Database,
}

fn damaged(why: impl std::fmt::Display) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why.to_string())
}

/// Runs redb, which may panic on a file that is damaged while it is open. Damage has the kind
/// [`ErrorKind::InvalidData`].
fn guarded<T>(action: impl FnOnce() -> Result<T, redb::Error>) -> io::Result<T> {
    match catch_unwind(AssertUnwindSafe(action)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(redb::Error::Io(error))) if error.kind() == ErrorKind::UnexpectedEof => {
            Err(damaged("the file is cut short"))
        }
        Ok(Err(redb::Error::Io(error))) => Err(error),
        Ok(Err(redb::Error::DatabaseAlreadyOpen)) => {
            Err(io::Error::new(ErrorKind::ResourceBusy, "another node is running with this store"))
        }
        Ok(Err(error)) => Err(damaged(error)),
        Err(_) => Err(damaged("a page of the file is not as it was written")),
    }
}

impl DiskStore {
    /// Opens or makes a store that is never synced, with a cache of 1 MiB. Its commits survive the
    /// death of the process, but not of the machine.
    pub fn scratch(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).mode(0o600).open(path)?;
        Self::open(Unsynced(FileBackend::new(file)), SCRATCH_CACHE)
    }

    /// Opens a store after checking every page of it, or makes one on an empty backend.
    pub(crate) fn open(backend: impl StorageBackend, cache: usize) -> io::Result<Self> {
        let mut builder = Database::builder();
        builder.set_cache_size(cache).set_check_integrity_on_open(true);
        let database = guarded(|| Ok(builder.create_with_backend(backend)?))?;
        let file = Ok(OpenFile { transaction: None, has_changed: false, database });
        Ok(Self(Arc::new(Mutex::new(DiskState { file }))))
    }

    /// Makes all writes so far survive a crash. Without any, it does nothing.
    pub fn commit(&self) -> io::Result<()> {
        self.with_file(|file| {
            let has_changed = std::mem::take(&mut file.has_changed);
            let Some(mut transaction) = file.transaction.take_if(|_| has_changed) else {
                return Ok(());
            };
            // With one phase, redb would take damage to the last commit for a torn write, and go
            // back to the commit before it. The node would forget votes that it has sent.
            transaction.set_two_phase_commit(true);
            Ok(transaction.commit()?)
        })
    }

    fn with_file<T>(
        &self,
        action: impl FnOnce(&mut OpenFile) -> Result<T, redb::Error>,
    ) -> io::Result<T> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let file = state.file.as_mut().map_err(|(kind, why)| io::Error::new(*kind, why.clone()))?;
        guarded(|| action(file)).inspect_err(|error| state.close(error.kind(), error.to_string()))
    }

    fn with_table<T>(
        &self,
        changes: bool,
        action: impl FnOnce(&mut RedbTable<'_>) -> redb::Result<T>,
    ) -> io::Result<T> {
        self.with_file(|file| {
            file.has_changed |= changes;
            let transaction = match &mut file.transaction {
                Some(transaction) => transaction,
                none => none.insert(file.database.begin_write()?),
            };
            Ok(action(&mut transaction.open_table(ENTRIES)?)?)
        })
    }
}

impl DiskState {
    /// Closing reads and writes the file too. Each part has its own guard, since a second panic
    /// during the first would end the process.
    fn close(&mut self, kind: ErrorKind, why: String) {
        if let Ok(file) = std::mem::replace(&mut self.file, Err((kind, why))) {
            let OpenFile { transaction, database, .. } = file;
            let _ = catch_unwind(AssertUnwindSafe(|| drop(transaction)));
            let _ = catch_unwind(AssertUnwindSafe(|| drop(database)));
        }
    }
}

impl Drop for DiskState {
    fn drop(&mut self) {
        self.close(ErrorKind::Other, String::new());
    }
}

impl Store for DiskStore {
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>> {
        self.with_table(false, |table| {
            Ok(table.get(key.as_bytes())?.map(|value| Bytes::copy_from_slice(value.value())))
        })
    }

    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()> {
        self.with_table(true, |table| table.insert(key.as_bytes(), &value[..]).map(drop))
    }

    fn remove(&mut self, key: StoreKey) -> io::Result<()> {
        self.with_table(true, |table| table.remove(key.as_bytes()).map(drop))
    }

    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>> {
        self.with_table(false, |table| {
            let entries = table.range(from.as_bytes()..)?.take(most);
            entries.map(|entry| Ok(StoreKey::from_bytes(*entry?.0.value()))).collect()
        })
    }
}

/// A file whose syncs do nothing.
#[derive(Debug)]
struct Unsynced(FileBackend);

impl StorageBackend for Unsynced {
    fn len(&self) -> Result<u64, BackendError> {
        self.0.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.0.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.0.set_len(len)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.0.write(offset, data)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scratch_store_comes_back_with_what_was_committed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store");
        let [a, b, c] = [1, 2, 3].map(|byte| StoreKey::from_bytes([byte; StoreKey::LEN]));
        let mut store = DiskStore::scratch(&path).unwrap();
        store.put(b, "b".into()).unwrap();
        store.put(a, "a".into()).unwrap();
        store.commit().unwrap();
        store.put(c, "c".into()).unwrap();
        store.remove(a).unwrap();
        assert_eq!(store.keys(StoreKey::FIRST, 9).unwrap(), [b, c]);
        drop(store);
        let mut store = DiskStore::scratch(&path).unwrap();
        assert_eq!(store.keys(StoreKey::FIRST, 9).unwrap(), [a, b]);
        assert_eq!(store.get(a).unwrap().unwrap(), "a");
    }
}
