//! A node's log file, and the news of its lines that the node sends to the run.

use crate::NodeNews;
use anyhow::Context;
use sbr_format::{Entry, Moment, Record};
use sbr_protocol::NodeId;
use std::{fs::File, io::Write, path::Path};

const UNWRITABLE: &str = "cannot write its log";

pub(crate) struct LogFile {
    node: NodeId,
    file: File,
    unwritten: Vec<u8>,
    /// Whether a dashboard watches, and so needs every line.
    watched: bool,
    pub(crate) news: NodeNews,
}

impl LogFile {
    /// Makes the file, unless the node was `restarted` and goes on with it.
    pub(crate) fn open(
        path: &Path,
        node: NodeId,
        watched: bool,
        restarted: bool,
    ) -> anyhow::Result<Self> {
        let file =
            File::options().append(true).create_new(!restarted).open(path).context(UNWRITABLE)?;
        Ok(Self { node, file, unwritten: Vec::new(), watched, news: NodeNews::default() })
    }

    /// Adds a line, which waits in memory until [`flush`](Self::flush).
    pub(crate) fn push(&mut self, time: Moment, record: Record) {
        match &record {
            Record::Broadcast { of, .. } => self.news.broadcasts.push(of.id),
            Record::Deliver(of) => self.news.deliveries.push(of.id),
            _ => {}
        }
        let start = self.unwritten.len();
        Entry::new(time, self.node, record).write_line(&mut self.unwritten);
        if self.watched {
            self.news.lines.extend_from_slice(&self.unwritten[start..]);
        }
    }

    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.file.write_all(&self.unwritten).context(UNWRITABLE)?;
        self.unwritten.clear();
        Ok(())
    }
}
