//! Writes a simulation's logs into a results folder.

use crate::Observer;
use crate::brief::Brief;
use sbr_format::{FaultEntry, FaultEvent, Folder, Manifest, Record};
use sbr_node::testbed::Journal;
use sbr_protocol::{NodeId, Process, Step};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Tallies and refusals are logged at most this often, in virtual time.
const STATE_EVERY_US: u64 = 10_000;

/// A node's lines wait in memory until they take this much.
const BUFFERED: usize = 32 << 10;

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

enum Logs {
    /// The journals, and the nodes that have acted since their state was logged.
    PerNode(Vec<Journal<Appended>>, BTreeSet<NodeId>),
    Combined(Brief, BufWriter<Appended>),
}

/// The observer that writes faults.jsonl, and the nodes' logs in the form that a manifest names.
///
/// It stops the simulation if a file cannot be written, and calls on `progress` as time passes.
pub struct Recorder<'a> {
    logs: Logs,
    faults: BufWriter<Appended>,
    killed: BTreeSet<NodeId>,
    state_due_us: u64,
    error: Option<io::Error>,
    progress: &'a dyn Fn(u64) -> bool,
    now_us: u64,
}

impl<'a> Recorder<'a> {
    /// `progress` is given the virtual time, often, and says whether to go on.
    pub fn new(folder: &Folder, manifest: &Manifest, progress: &'a dyn Fn(u64) -> bool) -> Self {
        let buffered = |path| BufWriter::with_capacity(1 << 20, Appended(path));
        let logs = if manifest.combined_log {
            Logs::Combined(Brief::new(manifest.nodes), buffered(folder.events()))
        } else {
            let journal = |node| Journal::new(node, Appended(folder.node_log(node)), false);
            Logs::PerNode(NodeId::all(manifest.nodes).map(journal).collect(), BTreeSet::new())
        };
        let (faults, killed) = (buffered(folder.faults()), BTreeSet::new());
        Self { logs, faults, killed, state_due_us: 0, error: None, progress, now_us: 0 }
    }

    /// Gives the first error in writing, which names its file.
    pub fn finish(self) -> io::Result<()> {
        self.error.map_or(Ok(()), Err)
    }

    fn keep(&mut self, result: io::Result<()>) {
        self.error = self.error.take().or(result.err());
    }
}

fn write_lines(brief: &mut Brief, file: &mut impl Write) -> io::Result<()> {
    brief.lines.drain(..).try_for_each(|line| {
        serde_json::to_writer(&mut *file, &line)?;
        file.write_all(b"\n")
    })
}

fn spill(journal: &mut Journal<Appended>) -> io::Result<()> {
    drop(journal.take_news());
    if journal.buffered() < BUFFERED { Ok(()) } else { journal.flush() }
}

impl Observer for Recorder<'_> {
    fn on_begin(&mut self, processes: &[Process]) {
        let Logs::PerNode(journals, _) = &mut self.logs else { return };
        let written = processes.iter().zip(journals).try_for_each(|(process, journal)| {
            journal.log(0, Record::Start { samples: Box::new(process.samples()) });
            journal.flush()
        });
        self.keep(written);
    }

    fn on_receive(&mut self, node: NodeId, messages: u64, bytes: u64) {
        let traffic = match &mut self.logs {
            Logs::PerNode(journals, _) => journals[node.index()].traffic(),
            Logs::Combined(brief, _) => &mut brief.of(node).traffic,
        };
        traffic.received += messages;
        traffic.bytes_received += bytes;
    }

    fn on_broadcast_due(&mut self, node: NodeId, due_us: u64) {
        match &mut self.logs {
            Logs::PerNode(journals, _) => journals[node.index()].expect_broadcast(due_us),
            Logs::Combined(brief, _) => brief.of(node).due_us = Some(due_us),
        }
    }

    fn on_step(&mut self, now_us: u64, node: NodeId, step: &Step) {
        let written = match &mut self.logs {
            Logs::PerNode(journals, active) => {
                active.insert(node);
                journals[node.index()].log_step(now_us, step);
                spill(&mut journals[node.index()])
            }
            Logs::Combined(brief, file) => {
                brief.log_step(now_us, node, step);
                write_lines(brief, file)
            }
        };
        self.keep(written);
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

    fn on_advance(&mut self, now_us: u64, next_us: u64, processes: &mut [Process]) {
        self.now_us = next_us;
        if let Logs::PerNode(journals, active) = &mut self.logs
            && next_us >= self.state_due_us
        {
            self.state_due_us = next_us + STATE_EVERY_US;
            for node in std::mem::take(active) {
                journals[node.index()].log_state(now_us, &mut processes[node.index()]);
            }
        }
    }

    /// As in the testbed, a killed node's own log has no `stop`.
    fn on_end(&mut self, now_us: u64, processes: &mut [Process]) {
        let mut nodes = NodeId::all(processes.len() as u32);
        let written = match &mut self.logs {
            Logs::PerNode(journals, _) => nodes.try_for_each(|node| {
                let journal = &mut journals[node.index()];
                if self.killed.contains(&node) {
                    journal.flush()
                } else {
                    journal.close(now_us, &mut processes[node.index()])
                }
            }),
            Logs::Combined(brief, file) => nodes
                .try_for_each(|node| {
                    brief.close(now_us, node);
                    write_lines(brief, file)
                })
                .and_then(|()| file.flush()),
        };
        let faults = self.faults.flush();
        self.keep(written.and(faults));
    }

    fn should_stop(&self) -> bool {
        self.error.is_some() || !(self.progress)(self.now_us)
    }
}
