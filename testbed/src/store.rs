//! A node's store, which is in memory while it is small, and then in a scratch file.

use bytes::Bytes;
use sbr_node::internal::DiskStore;
use sbr_protocol::{MemoryStore, Store, StoreKey};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The run gives each node a file without a name as its standard input, and the same one after a
/// restart. The system frees it when the run ends, however that happens.
const SCRATCH_FILE: &str = "/dev/stdin";

/// The store moves to the file once this much has been written to it. From then on it is committed
/// as often, because an open transaction takes memory.
const MOST_UNCOMMITTED: usize = 2 << 20;

/// What an entry takes in memory beside its value.
const ENTRY_OVERHEAD: usize = 96;

/// Clones share the store, so that the node can commit what its process has written.
#[derive(Clone)]
pub(crate) struct ScratchStore(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    memory: MemoryStore,
    file: Option<DiskStore>,
    uncommitted: usize,
}

fn open_file() -> io::Result<DiskStore> {
    DiskStore::scratch(Path::new(SCRATCH_FILE))
}

impl ScratchStore {
    pub(crate) fn empty() -> Self {
        Self(Arc::default())
    }

    /// The store that the node's last process committed.
    pub(crate) fn reopen() -> io::Result<Self> {
        Ok(Self(Arc::new(Mutex::new(State { file: Some(open_file()?), ..State::default() }))))
    }

    /// Puts all of the store in the file, where it outlives this process.
    pub(crate) fn commit(&self) -> io::Result<()> {
        self.state().commit()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn store(&mut self) -> &mut dyn Store {
        match &mut self.file {
            Some(file) => file,
            None => &mut self.memory,
        }
    }

    fn commit(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(open_file()?),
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
