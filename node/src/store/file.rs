//! Opening a member's store file, and making it whole or not at all.

use super::DiskStore;
use redb::backends::FileBackend;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// The operating system caches the file too, so this can be small.
const CACHE: usize = 8 << 20;

/// Opens the store, or makes it with what `begin` writes.
pub(super) fn open(
    path: &Path,
    begin: impl FnOnce(&DiskStore) -> io::Result<()>,
) -> io::Result<DiskStore> {
    match File::options().read(true).write(true).open(path) {
        // redb would take an empty file for a new store.
        Ok(file) if file.metadata()?.len() == 0 => {
            Err(io::Error::new(ErrorKind::InvalidData, "the file is empty"))
        }
        Ok(file) => DiskStore::open(FileBackend::new(file), CACHE),
        // A dangling link is an error, not a new store: it may lead to a disk that is not mounted.
        Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => {
            create(path, begin)
        }
        Err(error) => Err(error),
    }
}

/// Makes a store under a draft name, and renames it once complete, so a crash leaves none half made.
fn create(path: &Path, begin: impl FnOnce(&DiskStore) -> io::Result<()>) -> io::Result<DiskStore> {
    let draft = path.with_added_extension("draft");
    let _ = fs::remove_file(&draft);
    let file = File::options().read(true).write(true).create_new(true).mode(0o600).open(&draft)?;
    let fill = || {
        let store = DiskStore::open(FileBackend::new(file), CACHE)?;
        begin(&store)?;
        store.commit()?;
        fs::rename(&draft, path)?;
        File::open(std::path::absolute(path)?.parent().unwrap_or(path))?.sync_all()?;
        Ok(store)
    };
    fill().inspect_err(|_| drop(fs::remove_file(&draft)))
}
