//! Writes a simulation's logs into a results folder.

use crate::Observer;
use sbr_format::trace::{TraceBatch, TraceFile};
use sbr_format::{Entry, FaultEntry, Folder, Manifest, Moment};
use sbr_protocol::NodeId;
use sbr_replica::Detail;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

/// How many bytes are buffered before a write: for a node's own log, and for the other files.
const NODE_BUFFER: usize = 32 << 10;
const LARGE_BUFFER: usize = 1 << 20;

/// A file that is open only while it is written, since there may be more logs than descriptors.
struct LazyLog {
    path: PathBuf,
    unwritten: Vec<u8>,
}

impl LazyLog {
    fn new(path: PathBuf) -> Self {
        Self { path, unwritten: Vec::new() }
    }

    /// Appends the buffered lines, if they have at least `least` bytes. The first error is kept.
    fn write_from(&mut self, least: usize, first_error: &mut Option<io::Error>) {
        if self.unwritten.len() < least {
            return;
        }
        let file = File::options().create(true).append(true).open(&self.path);
        if let Err(error) = file.and_then(|mut file| file.write_all(&self.unwritten)) {
            let why = format!("cannot write {}: {error}", self.path.display());
            first_error.get_or_insert(io::Error::new(error.kind(), why));
        }
        self.unwritten.clear();
    }
}

/// The observer that writes faults.jsonl, and the nodes' logs in the form that a manifest names.
///
/// It stops the simulation if a file cannot be written, and calls on `progress` as time passes.
pub struct Recorder<'a> {
    detail: Detail,
    /// A file for each node, or one for all.
    logs: Vec<LazyLog>,
    faults: LazyLog,
    /// Where the rows of a trace go.
    pub trace: Option<TraceFile>,
    error: Option<io::Error>,
    progress: &'a dyn Fn(Moment) -> bool,
    now: Moment,
}

impl<'a> Recorder<'a> {
    /// `progress` is given the virtual time, often, and says whether to go on.
    pub fn new(folder: &Folder, manifest: &Manifest, progress: &'a dyn Fn(Moment) -> bool) -> Self {
        let (detail, paths) = if manifest.combined_log {
            (Detail::Minimal, vec![folder.events()])
        } else {
            (Detail::Full, NodeId::all(manifest.nodes).map(|node| folder.node_log(node)).collect())
        };
        let (logs, faults) = (paths.into_iter().map(LazyLog::new), LazyLog::new(folder.faults()));
        Self {
            detail,
            logs: logs.collect(),
            faults,
            trace: None,
            error: None,
            progress,
            now: Moment::ZERO,
        }
    }

    /// Writes the lines that wait, and gives the first error in writing, which names its file.
    pub fn flush(&mut self) -> io::Result<()> {
        let files = self.logs.iter_mut().chain([&mut self.faults]);
        files.for_each(|file| file.write_from(1, &mut self.error));
        self.error.take().map_or(Ok(()), Err)
    }

    /// Adds a line to its node's log.
    pub fn record(&mut self, entry: &Entry) {
        let (file, buffer) = match (self.detail, entry.node) {
            (Detail::Full, Some(node)) => (&mut self.logs[node.index()], NODE_BUFFER),
            _ => (&mut self.logs[0], LARGE_BUFFER),
        };
        entry.write_line(&mut file.unwritten);
        file.write_from(buffer, &mut self.error);
    }
}

impl Observer for Recorder<'_> {
    fn detail(&self) -> Detail {
        self.detail
    }

    fn on_log_line(&mut self, entry: Entry) {
        self.record(&entry);
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        // Serializing this type into a `Vec` cannot fail.
        let _ = serde_json::to_writer(&mut self.faults.unwritten, entry);
        self.faults.unwritten.push(b'\n');
        self.faults.write_from(LARGE_BUFFER, &mut self.error);
    }

    fn on_trace(&mut self, batch: TraceBatch) {
        if let Some(Err(error)) = self.trace.as_mut().map(|file| file.add(&batch)) {
            self.error.get_or_insert(error);
        }
    }

    fn on_advance(&mut self, now: Moment) {
        self.now = now;
    }

    fn should_stop(&self) -> bool {
        self.error.is_some() || !(self.progress)(self.now)
    }
}
