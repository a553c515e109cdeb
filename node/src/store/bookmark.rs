//! How far the reader got after its node had left.
//!
//! A reader may take the last deliveries when the store is closed and free for the next start. It
//! notes that in a small file, which the next start takes into the store. Losing the file only
//! repeats those deliveries.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub(crate) struct Bookmark {
    path: PathBuf,
    /// Ties the file to one store.
    key: [u8; 32],
    file: Option<File>,
}

impl Bookmark {
    pub(super) fn beside(store: &Path, secret: [u8; 32]) -> Self {
        let key = blake3::derive_key("sbr 1 bookmark", &secret);
        Self { path: store.with_added_extension("read"), key, file: None }
    }

    fn content(&self, index: u64) -> Vec<u8> {
        let index = index.to_be_bytes();
        [&index[..], blake3::keyed_hash(&self.key, &index).as_bytes()].concat()
    }

    /// Notes that the deliveries below `index` have been read.
    pub(crate) fn set(&mut self, index: u64) {
        if self.file.is_none() {
            self.file = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .mode(0o600)
                .open(&self.path)
                .ok();
        }
        self.file.iter().for_each(|file| drop(file.write_all_at(&self.content(index), 0)));
    }

    pub(crate) fn get(&self) -> Option<u64> {
        let mut bytes = Vec::new();
        File::open(&self.path).ok()?.take(64).read_to_end(&mut bytes).ok()?;
        Some(u64::from_be_bytes(*bytes.first_chunk()?)).filter(|&it| bytes == self.content(it))
    }

    pub(crate) fn remove(&self) {
        if self.get().is_some() {
            let _ = fs::remove_file(&self.path);
        }
    }
}
