//! A disk in memory that can lose power in the middle of its writes.

use super::DiskStore;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::Rng;
use redb::{BackendError, StorageBackend};
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard};

const SECTOR: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct TestDisk(Arc<Mutex<TestDiskState>>);

#[derive(Debug, Default)]
struct TestDiskState {
    /// What a read sees.
    bytes: Vec<u8>,
    /// The offset and the former content of each sector that was written since the last sync.
    unsynced: Vec<(usize, Vec<u8>)>,
    /// How many more writes and syncs succeed.
    remaining: Option<u32>,
}

impl TestDisk {
    pub(super) fn open(
        &self,
        begin: impl FnOnce(&DiskStore) -> io::Result<()>,
    ) -> io::Result<Option<DiskStore>> {
        let is_new = self.lock().bytes.is_empty();
        let store = DiskStore::open(self.clone(), 1 << 20)?;
        if is_new {
            begin(&store).and_then(|()| store.commit())?;
        }
        Ok(Some(store))
    }

    pub(crate) fn fail_after(&self, operations: u32) {
        self.lock().remaining = Some(operations);
    }

    /// Undoes about half of the sectors that were not synced, and works again. Says how many.
    pub(crate) fn lose_power(&self, rng: &mut ChaCha8Rng) -> usize {
        let state = &mut *self.lock();
        state.remaining = None;
        state
            .unsynced
            .retain(|(at, _)| *at < state.bytes.len() && rng.next_u32().is_multiple_of(2));
        let lost = state.unsynced.len();
        for (at, former) in state.unsynced.drain(..).rev() {
            state.bytes[at..][..former.len()].copy_from_slice(&former);
        }
        lost
    }

    fn lock(&self) -> MutexGuard<'_, TestDiskState> {
        self.0.lock().unwrap()
    }

    fn change(&self) -> io::Result<MutexGuard<'_, TestDiskState>> {
        let mut state = self.lock();
        if let Some(remaining) = &mut state.remaining {
            *remaining = remaining.checked_sub(1).ok_or(ErrorKind::StorageFull)?;
        }
        Ok(state)
    }
}

impl StorageBackend for TestDisk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.lock().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.lock();
        let bytes = state.bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(bytes.ok_or(io::Error::from(ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.change()?.bytes.resize(len as usize, 0);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.change()?.unsynced.clear();
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let state = &mut *self.change()?;
        for (at, sector) in (offset as usize..).step_by(SECTOR).zip(data.chunks(SECTOR)) {
            let place = &mut state.bytes[at..][..sector.len()];
            state.unsynced.push((at, place.to_vec()));
            place.copy_from_slice(sector);
        }
        Ok(())
    }
}
