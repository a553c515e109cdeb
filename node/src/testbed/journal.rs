//! A node's own log.

use sbr_format::{Entry, Record, Subject, Traffic};
use sbr_protocol::{Event, NodeId, Process, Reason, Step};
use std::collections::BTreeMap;
use std::io::{self, Write};

/// A flood opens broadcasts without end. Only so many get a `votes` line at each flush.
const VOTES_PER_FLUSH: usize = 64;

/// Buffers a node's log lines, and a copy of them for whoever watches the run.
pub struct Journal<W> {
    file: W,
    lines: Vec<u8>,
    news: Vec<u8>,
    tell_all: bool,
    /// Refusals are summed between flushes, so that a flood cannot fill the disk.
    rejected: BTreeMap<Reason, (u64, NodeId)>,
    partial_catch_up: Option<NodeId>,
    traffic: Traffic,
    counted_us: u64,
}

impl<W: Write> Journal<W> {
    /// Logs to `file`. The news has every line if `tell_all`, else only broadcasts and deliveries.
    pub fn new(file: W, tell_all: bool) -> Self {
        Self {
            file,
            lines: Vec::new(),
            news: Vec::new(),
            tell_all,
            rejected: BTreeMap::new(),
            partial_catch_up: None,
            traffic: Traffic::default(),
            counted_us: 0,
        }
    }

    /// The node's totals, for the link to count what it receives.
    pub fn traffic(&mut self) -> &mut Traffic {
        &mut self.traffic
    }

    /// Adds a line.
    pub fn log(&mut self, t_us: u64, record: Record) {
        let tell = self.tell_all || matches!(record, Record::Broadcast { .. } | Record::Deliver(_));
        let start = self.lines.len();
        Entry::new(t_us, record).write_line(&mut self.lines);
        if tell {
            self.news.extend_from_slice(&self.lines[start..]);
        }
    }

    /// Logs a step's events and counts its messages.
    pub fn log_step(&mut self, t_us: u64, step: &Step) {
        self.traffic.count_step(step);
        for event in step.events() {
            match *event {
                Event::Rejected { from, reason } => {
                    self.rejected.entry(reason).or_insert((0, from)).0 += 1
                }
                Event::PartialCatchUp { peer } => self.partial_catch_up = Some(peer),
                _ => Record::of(event).into_iter().for_each(|record| self.log(t_us, record)),
            }
        }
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
        for (reason, (count, from)) in std::mem::take(&mut self.rejected) {
            self.log(t_us, Record::Rejected { reason, count, from });
        }
        if let Some(peer) = self.partial_catch_up.take() {
            self.log(t_us, Record::PartialCatchUp { peer });
        }
        if t_us >= self.counted_us + 1_000_000 {
            self.counted_us = t_us;
            self.log(t_us, Record::Counts(self.traffic.clone()));
        }
    }

    /// How many bytes wait for [`flush`](Self::flush).
    pub fn buffered(&self) -> usize {
        self.lines.len()
    }

    /// Writes the buffered lines.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&self.lines)?;
        self.lines.clear();
        Ok(())
    }

    /// Takes the lines that the watcher has not had yet.
    pub fn take_news(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.news)
    }

    /// Ends the log with the node's totals.
    pub fn close(&mut self, t_us: u64, process: &mut Process) -> io::Result<()> {
        self.counted_us = t_us;
        self.log_state(t_us, process);
        self.log(t_us, Record::Stop(self.traffic.clone()));
        self.flush()
    }
}
