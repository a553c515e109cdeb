//! What `sbr fault` and a run say to each other, and how the one finds the other.
//!
//! The run greets first, and only then is the one [`FaultRequest`] sent. So a caller that gives up
//! on a stopped run leaves nothing behind that would take effect when the run goes on.

use super::Ticket;
use anyhow::{Context, bail};
use sbr_format::{Folder, atomic};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::path::PathBuf;

/// The longest request, in bytes. Most of it is room for a latency matrix.
pub(crate) const LONGEST_REQUEST: usize = 512 << 10;

const TICKET_FILE: &str = ".operator";

#[derive(Serialize, Deserialize)]
pub(crate) struct RunGreeting {
    pub(crate) nodes: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum FaultRequest {
    /// A fault's line, with the text of the matrix that it names.
    Add {
        line: String,
        matrix: Option<String>,
        /// Remarks on how the caller interpreted the matrix. `matrix` is a cleaned copy, so the run
        /// could not work them out again.
        remarks: Vec<String>,
    },
    List,
    /// One fault, or all.
    Clear(Option<u32>),
}

/// The faults that a request concerned, or why it was refused.
pub(crate) type FaultReply = Result<Vec<FaultRow>, String>;

/// A fault as the user sees it. `sbr fault --json` prints this.
#[derive(Serialize, Deserialize)]
pub(crate) struct FaultRow {
    pub(crate) id: u32,
    /// `scheduled`, `active`, `over` or `cancelled`.
    pub(crate) status: String,
    /// It was added while the run went on.
    pub(crate) live: bool,
    /// The line that repeats it, with `at` counted from the run's start.
    pub(crate) spec: String,
}

/// The operator's ticket in a run's folder, which only its owner may read, until this is dropped.
///
/// The run keeps the file locked. An unlocked file was left by a killed run, so nobody calls its
/// port, which may have passed to another program.
pub(crate) struct TicketFile {
    path: PathBuf,
    _lock: File,
}

impl TicketFile {
    pub(crate) fn write(folder: &Folder, ticket: &Ticket) -> anyhow::Result<Self> {
        let path = folder.root().join(TICKET_FILE);
        let _lock = atomic::write_with(&path, 0o600, |mut file| {
            // Where a file system has no locks, the reader cannot lock either, and just calls.
            let _ = file.try_lock();
            file.write_all(ticket.to_string().as_bytes())
        })?;
        Ok(Self { path, _lock })
    }

    /// The ticket of the run that lives in `folder`, or why there is none.
    pub(crate) fn read(folder: &Folder) -> anyhow::Result<Ticket> {
        let (root, path) = (folder.root().display(), folder.root().join(TICKET_FILE));
        if !folder.manifest().exists() {
            bail!(
                "there is no run in {root}; start one with `sbr run`, or name one with --run DIR"
            );
        } else if folder.outcome().exists() {
            bail!("the run in {root} has ended");
        }
        let unreadable = || format!("cannot read {}", path.display());
        match fs::metadata(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("the run in {root} takes no faults: it is still starting, or has ended")
            }
            Ok(found) if !found.is_file() => bail!("{} is not a file", path.display()),
            _ => {}
        }
        let (file, mut text) = (File::open(&path).with_context(unreadable)?, String::new());
        if file.try_lock_shared().is_ok() {
            bail!("the run in {root} is gone: it was killed before it could end");
        }
        file.take(256).read_to_string(&mut text).with_context(unreadable)?;
        text.parse().with_context(unreadable)
    }
}

impl Drop for TicketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
