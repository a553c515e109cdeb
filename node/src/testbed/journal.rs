//! A node's own log.

use sbr_format::{Entry, Record, StepLog, Subject, Traffic};
use sbr_protocol::{NodeId, Process, Step};
use std::io::{self, Write};

/// A flood opens broadcasts without end. Only so many get a `votes` line at each flush.
const VOTES_PER_FLUSH: usize = 64;

/// Buffers a node's log lines, and a copy of them for whoever watches the run.
pub struct Journal<W> {
    file: W,
    lines: Lines,
    steps: StepLog,
    counted_us: u64,
}

struct Lines {
    node: NodeId,
    unwritten: Vec<u8>,
    news: Vec<u8>,
    tell_all: bool,
}

impl Lines {
    fn push(&mut self, t_us: u64, record: Record) {
        let tell = self.tell_all || matches!(record, Record::Broadcast { .. } | Record::Deliver(_));
        let start = self.unwritten.len();
        Entry::new(t_us, self.node, record).write_line(&mut self.unwritten);
        if tell {
            self.news.extend_from_slice(&self.unwritten[start..]);
        }
    }
}

impl<W: Write> Journal<W> {
    /// Logs to `file`. The news has every line if `tell_all`, else only broadcasts and deliveries.
    pub fn new(node: NodeId, file: W, tell_all: bool) -> Self {
        let lines = Lines { node, unwritten: Vec::new(), news: Vec::new(), tell_all };
        Self { file, lines, steps: StepLog::default(), counted_us: 0 }
    }

    /// The node's totals, for the link to count what it receives.
    pub fn traffic(&mut self) -> &mut Traffic {
        &mut self.steps.traffic
    }

    /// Notes when the broadcast that the node is about to start was due.
    pub fn expect_broadcast(&mut self, due_us: u64) {
        self.steps.due_us = Some(due_us);
    }

    /// Adds a line.
    pub fn log(&mut self, t_us: u64, record: Record) {
        self.lines.push(t_us, record);
    }

    /// Logs a step's events and counts its messages.
    pub fn log_step(&mut self, t_us: u64, step: &Step) {
        self.steps.add(step, |record| self.lines.push(t_us, record));
    }

    /// Logs what is only logged now and then: tallies, refusals and, once a second, totals.
    pub fn log_state(&mut self, t_us: u64, process: &mut Process) {
        let mut room = VOTES_PER_FLUSH;
        process.poll_progress(|id, digest, votes| {
            if let Some(left) = room.checked_sub(1) {
                room = left;
                self.log(t_us, Record::Votes { of: Subject { id, digest }, votes });
            }
        });
        self.steps.take_sums().for_each(|record| self.log(t_us, record));
        if t_us >= self.counted_us + 1_000_000 {
            self.counted_us = t_us;
            self.log(t_us, Record::Counts(self.steps.traffic.clone()));
        }
    }

    /// How many bytes wait for [`flush`](Self::flush).
    pub fn buffered(&self) -> usize {
        self.lines.unwritten.len()
    }

    /// Writes the buffered lines.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&self.lines.unwritten)?;
        self.lines.unwritten.clear();
        Ok(())
    }

    /// Takes the lines that the watcher has not had yet.
    pub fn take_news(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.lines.news)
    }

    /// Ends the log with the node's totals.
    pub fn close(&mut self, t_us: u64, process: &mut Process) -> io::Result<()> {
        self.counted_us = t_us;
        self.log_state(t_us, process);
        self.log(t_us, Record::Stop(self.steps.traffic.clone()));
        self.flush()
    }
}
