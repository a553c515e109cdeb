//! Writes a simulation's logs into a results folder.

use crate::Observer;
use crate::logs::{Detail, Logs};
use sbr_format::{Entry, FaultEntry, FaultEvent, Folder, Manifest, Moment, Record};
use sbr_protocol::{NodeId, Process, Step};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Tallies and refusals are logged at most this often, in virtual time.
const STATE_EVERY: Duration = Duration::from_millis(10);

/// Lines wait in memory until they take this much: for a node's own log, and for the combined one.
const BUFFERED: usize = 32 << 10;
const BUFFERED_COMBINED: usize = 1 << 20;

/// A file that is open only while it is written, since there may be more logs than descriptors.
struct Appended(PathBuf);

impl Write for Appended {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = File::options().create(true).append(true).open(&self.0);
        file.and_then(|mut file| file.write(bytes)).map_err(|error| naming(&self.0, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn naming(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

/// The observer that writes faults.jsonl, and the nodes' logs in the form that a manifest names.
///
/// It stops the simulation if a file cannot be written, and calls on `progress` as time passes.
pub struct Recorder<'a> {
    logs: Logs,
    /// A file for each node, or one for all, with the bytes that wait to be written to it.
    files: Vec<(Appended, Vec<u8>)>,
    /// The nodes that have acted since their state was logged.
    active: BTreeSet<NodeId>,
    faults: BufWriter<Appended>,
    killed: BTreeSet<NodeId>,
    state_due: Moment,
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
        Self {
            logs: Logs::new(manifest.nodes, detail),
            files: paths.into_iter().map(|path| (Appended(path), Vec::new())).collect(),
            active: BTreeSet::new(),
            faults: BufWriter::with_capacity(BUFFERED_COMBINED, Appended(folder.faults())),
            killed: BTreeSet::new(),
            state_due: Moment::ZERO,
            error: None,
            progress,
            now: Moment::ZERO,
        }
    }

    /// Gives the first error in writing, which names its file.
    pub fn finish(self) -> io::Result<()> {
        self.error.map_or(Ok(()), Err)
    }

    fn keep(&mut self, result: io::Result<()>) {
        self.error = self.error.take().or(result.err());
    }
    /// Moves the new lines, which are all `node`'s, to its file. They may wait unless `flush`.
    fn write(&mut self, node: NodeId, flush: bool) {
        let (index, most) = match self.logs.detail {
            Detail::Full => (node.index(), BUFFERED),
            Detail::Minimal => (0, BUFFERED_COMBINED),
        };
        let (file, bytes) = &mut self.files[index];
        self.logs.lines.drain(..).for_each(|line| line.write_line(bytes));
        if flush || bytes.len() >= most {
            let written = file.write_all(bytes);
            bytes.clear();
            self.keep(written);
        }
    }
}

impl Observer for Recorder<'_> {
    fn on_begin(&mut self, processes: &[Process]) {
        if self.logs.detail == Detail::Full {
            for (node, process) in NodeId::all(processes.len() as u32).zip(processes) {
                let start = Record::Start { samples: Box::new(process.samples()) };
                self.logs.lines.push(Entry::new(Moment::ZERO, node, start));
                self.write(node, true);
            }
        }
    }

    fn on_receive(&mut self, node: NodeId, messages: u64, bytes: u64) {
        self.logs.count_received(node, messages, bytes);
    }

    fn on_broadcast_due(&mut self, node: NodeId, due: Moment) {
        self.logs.of(node).due = Some(due);
    }

    fn on_step(&mut self, now: Moment, node: NodeId, step: &Step) {
        if self.logs.detail == Detail::Full {
            self.active.insert(node);
        }
        self.logs.log_step(now, node, step);
        self.write(node, false);
    }

    fn on_log_line(&mut self, entry: Entry) {
        let (node, is_last) = (entry.node, matches!(entry.record, Record::Stop(_)));
        self.logs.lines.push(entry);
        node.into_iter().for_each(|node| self.write(node, is_last));
    }

    fn on_fault(&mut self, entry: &FaultEntry) {
        if let FaultEvent::Start { fault, nodes, .. } = &entry.event
            && fault.node_fault() == Some(sbr_format::NodeFault::Kill)
        {
            self.killed.extend(nodes);
        }
        let written = serde_json::to_writer(&mut self.faults, entry).map_err(io::Error::from);
        let written = written.and_then(|()| self.faults.write_all(b"\n"));
        self.keep(written);
    }

    fn on_advance(&mut self, now: Moment, next: Moment, processes: &mut [Process]) {
        self.now = next;
        if next >= self.state_due {
            self.state_due = next + STATE_EVERY;
            for node in std::mem::take(&mut self.active) {
                self.logs.log_state(now, node, &mut processes[node.index()]);
                self.write(node, false);
            }
        }
    }

    /// As in the testbed, a killed node's own log has no `stop`.
    fn on_end(&mut self, now: Moment, processes: &mut [Process]) {
        let (nodes, per_node) = (processes.len(), self.logs.detail == Detail::Full);
        for (node, process) in NodeId::all(nodes as u32).zip(processes) {
            if !(per_node && self.killed.contains(&node)) {
                self.logs.close(now, node, process);
            }
            self.write(node, per_node || node.index() + 1 == nodes);
        }
        let written = self.faults.flush();
        self.keep(written);
    }

    fn should_stop(&self) -> bool {
        self.error.is_some() || !(self.progress)(self.now)
    }
}
