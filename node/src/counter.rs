//! Sequence numbers that survive a crash.
//!
//! The file holds a number that nothing has been signed under, nor under any above it. It is raised
//! and synced before a number is used, a block at a time, so a crash skips numbers and repeats none.

use crate::Error;
use std::fs::{File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

const BLOCK: u64 = 256;

/// A fixed width lets one write replace the whole number, and shows a file that was cut short.
const DIGITS: usize = 20;

const YEAR_2025: u64 = 1_735_689_600;

pub(crate) struct Counter {
    file: Option<(PathBuf, Arc<File>)>,
    next: u64,
    reserved: u64,
}

fn store(file: &File, number: u64) -> io::Result<()> {
    file.write_all_at(format!("{number:0DIGITS$}\n").as_bytes(), 0)?;
    file.sync_data()
}

/// Without a record, the time in microseconds is above every number that an earlier life used.
/// A clock that has not been set shows the same times at every boot, and is of no use.
fn clock(now: SystemTime) -> Option<u64> {
    let time = now.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    u64::try_from(time.as_micros()).ok().filter(|_| time.as_secs() >= YEAR_2025)
}

impl Counter {
    /// The counter of a key that has signed nothing.
    pub(crate) fn create(path: &Path) -> io::Result<()> {
        let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
        file.write_all_at(format!("{:0DIGITS$}\n", 0).as_bytes(), 0)
    }

    /// Takes the counter for this process alone. A key without a file has no earlier life.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, Error> {
        let Some(path) = path else { return Ok(Self { file: None, next: 0, reserved: u64::MAX }) };
        let failed =
            |error: io::Error| Error::file(path, format!("cannot keep the key's counter: {error}"));
        let mut options = File::options();
        let file =
            options.read(true).write(true).create(true).mode(0o600).open(path).map_err(failed)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::file(path, "another node is running with this key"),
            TryLockError::Error(error) => failed(error),
        })?;
        let mut bytes = Vec::new();
        (&file).take(64).read_to_end(&mut bytes).map_err(failed)?;
        let digits = std::str::from_utf8(bytes.trim_ascii_end()).ok().filter(|d| d.len() == DIGITS);
        let next = match digits.and_then(|digits| digits.parse().ok()) {
            Some(next) => next,
            None if bytes.is_empty() => clock(SystemTime::now()).ok_or_else(|| {
                Error::file(path, "the key has no counter, and the clock is not set")
            })?,
            None => {
                let why = "the key's counter is damaged; remove it to count on from the clock";
                return Err(Error::file(path, why));
            }
        };
        store(&file, next).map_err(failed)?;
        Ok(Self { file: Some((path.into(), Arc::new(file))), next, reserved: next })
    }

    /// Notes a number that an earlier life used, as peers may show after a restore from a backup.
    pub(crate) fn skip_past(&mut self, seq: u64) {
        self.next = self.next.max(seq.saturating_add(1));
    }

    /// A number under which nothing has been signed.
    pub(crate) async fn take(&mut self) -> Result<u64, Error> {
        let used_up = || Error::Invalid("the key's sequence numbers are used up".into());
        let block = self.next.checked_add(BLOCK).ok_or_else(used_up)?;
        if self.next >= self.reserved {
            self.reserve(block).await?;
        }
        self.next += 1;
        Ok(self.next - 1)
    }

    /// Gives back the unused numbers, so that an orderly restart leaves no gap.
    pub(crate) async fn close(mut self) {
        let _ = self.reserve(self.next).await;
        // Closing is not enough while a child that another thread is starting shares the descriptor.
        self.file.iter().for_each(|(_, file)| drop(file.unlock()));
    }

    async fn reserve(&mut self, until: u64) -> Result<(), Error> {
        let Some((path, file)) = self.file.clone() else { return Ok(()) };
        let stored = tokio::task::spawn_blocking(move || store(&file, until)).await;
        stored
            .unwrap_or_else(|error| Err(error.into()))
            .map_err(|error| Error::file(&path, error))?;
        self.reserved = until;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn a_clock_that_is_not_set_gives_no_number() {
        let at = |seconds| clock(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds));
        assert_eq!([at(40), at(YEAR_2025)], [None, Some(YEAR_2025 * 1_000_000)]);
    }

    #[tokio::test]
    async fn closing_frees_the_key_although_its_descriptor_is_shared() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("seq");
        let counter = Counter::open(Some(&path)).unwrap();
        let _inherited = counter.file.as_ref().unwrap().1.try_clone().unwrap();
        counter.close().await;
        assert!(Counter::open(Some(&path)).is_ok());
    }
}
