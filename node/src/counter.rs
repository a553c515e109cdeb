//! Sequence numbers that survive a crash.
//!
//! The file holds a number above all that have been signed under. It is raised and synced before a
//! number is used, a block at a time, so a crash repeats none. The member's store knows how far
//! into the block it had come. Without the store, a crash skips the rest of the block.

use crate::Error;
use serde::{Deserialize, Serialize};
use std::fs::{File, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const BLOCK: u64 = 256;

/// The number's width. A fixed width lets one write replace it all, and shows a file that was cut short.
const DIGITS: usize = 20;

const YEAR_2025: u64 = 1_735_689_600;

/// Follows the digits until the key first runs. Release 0.1.0 reads it as white space and overwrites it.
const NEVER_RUN: &str = " \n";

/// A counter's state, as the store records it with each broadcast.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Numbers {
    next: u64,
    /// The number in the counter's file.
    reserved: u64,
}

pub(crate) struct Counter {
    file: Option<(PathBuf, File)>,
    next: u64,
    reserved: u64,
    may_have_run: bool,
}

fn store(file: &File, number: u64) -> io::Result<()> {
    file.write_all_at(format!("{number:0DIGITS$}\n").as_bytes(), 0)?;
    file.sync_data()
}

fn cannot_keep(path: &Path, error: io::Error) -> Error {
    Error::file(path, format!("cannot keep the key's counter: {error}"))
}

/// A first number for a key that has lost its counter: the time in microseconds, which is above all
/// earlier numbers. `None` if the clock has not been set, since it then repeats at every boot.
fn clock(now: SystemTime) -> Option<u64> {
    let time = now.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    u64::try_from(time.as_micros()).ok().filter(|_| time.as_secs() >= YEAR_2025)
}

impl Counter {
    /// The counter of a key that has signed nothing.
    pub(crate) fn create(path: &Path) -> io::Result<()> {
        let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
        file.write_all_at(format!("{:0DIGITS$}{NEVER_RUN}", 0).as_bytes(), 0)
    }

    /// Opens and locks the counter. Without a file, the key has never run before.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self, Error> {
        let Some(path) = path else {
            return Ok(Self { file: None, next: 0, reserved: u64::MAX, may_have_run: false });
        };
        let failed = |error| cannot_keep(path, error);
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
        let may_have_run = &bytes[DIGITS.min(bytes.len())..] != NEVER_RUN.as_bytes();
        Ok(Self { file: Some((path.into(), file)), next, reserved: next, may_have_run })
    }

    /// Whether the key may have voted before. Only one that was just made is known not to have.
    pub(crate) fn may_have_run(&self) -> bool {
        self.may_have_run
    }

    /// Marks the key as run, and goes on from what the store has `recorded` if the file is as it was
    /// then. Any node that has signed since, with another store or none, has raised the file.
    pub(crate) fn begin(&mut self, recorded: Option<Numbers>) -> Result<(), Error> {
        if let Some(recorded) = recorded.filter(|it| it.reserved == self.reserved) {
            self.next = recorded.next;
        }
        let Some((path, file)) = &self.file else { return Ok(()) };
        let stored = store(file, self.reserved).and_then(|()| file.set_len(DIGITS as u64 + 1));
        stored.map_err(|error| cannot_keep(path, error))
    }

    pub(crate) fn numbers(&self) -> Numbers {
        Numbers { next: self.next, reserved: self.reserved }
    }

    /// Skips a number that was used before a restart, as peers may show after a restore from a backup.
    pub(crate) fn skip_past(&mut self, seq: u64) {
        self.next = self.next.max(seq.saturating_add(1));
    }

    /// A number under which nothing has been signed.
    pub(crate) fn take(&mut self) -> Result<u64, Error> {
        let used_up = || Error::Invalid("the key's sequence numbers are used up".into());
        let block = self.next.checked_add(BLOCK).ok_or_else(used_up)?;
        if self.next >= self.reserved {
            self.reserve(block)?;
        }
        self.next += 1;
        Ok(self.next - 1)
    }

    /// Gives back the unused numbers, so that no kind of restart leaves a gap. The store must
    /// first forget their block: another node could raise the file to the end of that very block.
    pub(crate) fn give_back(&mut self) -> Result<(), Error> {
        self.reserve(self.next)
    }

    fn reserve(&mut self, until: u64) -> Result<(), Error> {
        let Some((path, file)) = &self.file else { return Ok(()) };
        store(file, until).map_err(|error| cannot_keep(path, error))?;
        self.reserved = until;
        Ok(())
    }
}

impl Drop for Counter {
    /// Unlocks the file. Closing it is not enough while a child being started shares the descriptor.
    fn drop(&mut self) {
        self.file.iter().for_each(|(_, file)| drop(file.unlock()));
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

    #[test]
    fn closing_frees_the_key_although_its_descriptor_is_shared() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("seq");
        let counter = Counter::open(Some(&path)).unwrap();
        let _inherited = counter.file.as_ref().unwrap().1.try_clone().unwrap();
        drop(counter);
        assert!(Counter::open(Some(&path)).is_ok());
    }
}
