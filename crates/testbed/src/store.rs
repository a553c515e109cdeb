//! A node's store, which is in memory while it is small, and then in a scratch file.

use bytes::Bytes;
use sbr_node::internal::DiskStore;
use sbr_protocol::{MemoryStore, Store, StoreKey};
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The store moves to the file once this many bytes have been written to it. From then on it
/// commits after every this many bytes, because an open transaction takes memory.
const MOST_UNCOMMITTED: usize = 2 << 20;

/// What an entry takes in memory beside its value.
const ENTRY_OVERHEAD: usize = 96;

/// Clones share the store, so that the node can commit what its process has written.
#[derive(Clone)]
pub(crate) struct ScratchStore(Arc<Mutex<ScratchState>>);

#[derive(Default)]
struct ScratchState {
    path: PathBuf,
    memory: MemoryStore,
    file: Option<DiskStore>,
    uncommitted: usize,
}

impl ScratchStore {
    /// An empty store, or after a restart the one that the node's last process committed. The file is
    /// made only when it is needed.
    pub(crate) fn open(path: PathBuf, restarted: bool) -> io::Result<Self> {
        let file = restarted.then(|| DiskStore::scratch(&path)).transpose()?;
        Ok(Self(Arc::new(Mutex::new(ScratchState { path, file, ..ScratchState::default() }))))
    }

    /// Puts all of the store in the file, where it outlives this process.
    pub(crate) fn commit(&self) -> io::Result<()> {
        self.state().commit()
    }

    fn state(&self) -> MutexGuard<'_, ScratchState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ScratchState {
    fn store(&mut self) -> &mut dyn Store {
        match &mut self.file {
            Some(file) => file,
            None => &mut self.memory,
        }
    }

    fn commit(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(DiskStore::scratch(&self.path)?),
        };
        let mut memory = std::mem::take(&mut self.memory);
        for key in memory.keys(StoreKey::FIRST, usize::MAX)? {
            file.put(key, memory.get(key)?.unwrap_or_default())?;
        }
        self.uncommitted = 0;
        file.commit()
    }
}

impl Store for ScratchStore {
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>> {
        self.state().store().get(key)
    }

    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()> {
        let mut state = self.state();
        state.uncommitted += value.len() + ENTRY_OVERHEAD;
        state.store().put(key, value)?;
        if state.uncommitted > MOST_UNCOMMITTED { state.commit() } else { Ok(()) }
    }

    fn remove(&mut self, key: StoreKey) -> io::Result<()> {
        self.state().store().remove(key)
    }

    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>> {
        self.state().store().keys(from, most)
    }
}
