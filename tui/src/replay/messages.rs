//! The inspected node's rows of messages.csv. The file is read again for each node, a little at a time.

use sbr_analysis::{BroadcastFrames, CheckedRun, TraceRows};
use sbr_format::Folder;
use sbr_format::trace::{TraceExtent, TraceRow};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::BTreeMap;

/// The most rows that are kept of one node.
const MOST_ROWS: usize = 200_000;

/// How many lines are read between two looks at the clock.
const LINES_AT_ONCE: usize = 4096;

pub(crate) struct NodeMessages {
    folder: Folder,
    written: Option<TraceExtent>,
    frames: BroadcastFrames,
    /// Each fault's line, by its id.
    faults: BTreeMap<u32, String>,
    node: Option<NodeId>,
    /// The rest of the file, while it is being read.
    unread: Option<TraceRows>,
    rows: Vec<TraceRow>,
    /// Why these may not be all of the node's frames.
    pub(crate) gaps: Vec<String>,
}

impl NodeMessages {
    /// `None` if the run has no trace.
    pub(super) fn of(run: &CheckedRun) -> Option<Self> {
        run.is_traced().then(|| Self {
            folder: run.folder.clone(),
            written: run.summary.trace.clone(),
            frames: BroadcastFrames::of(run),
            faults: run.summary.faults.iter().map(|it| (it.id, it.spec.clone())).collect(),
            node: None,
            unread: None,
            rows: Vec::new(),
            gaps: Vec::new(),
        })
    }

    /// Reads this node's rows for as long as it `may_go_on`. The next call goes on from there.
    pub(crate) fn read(&mut self, node: NodeId, may_go_on: &dyn Fn() -> bool) {
        if self.node != Some(node) {
            self.start(node);
        }
        while let Some(unread) = &mut self.unread {
            let lines = Vec::from_iter(unread.take(LINES_AT_ONCE));
            let is_at_end = lines.len() < LINES_AT_ONCE;
            self.rows
                .extend(lines.into_iter().flatten().filter(|it| it.from == node || it.to == node));
            if self.rows.len() > MOST_ROWS {
                self.rows.truncate(MOST_ROWS);
                self.gaps.push(format!("only its first {MOST_ROWS} frames are read"));
                self.unread = None;
            } else if is_at_end {
                self.gaps.extend(unread.gaps(self.written.as_ref()));
                self.unread = None;
            } else if !may_go_on() {
                return;
            }
        }
    }

    fn start(&mut self, node: NodeId) {
        (self.node, self.rows, self.gaps) = (Some(node), Vec::new(), Vec::new());
        let traced = self.written.as_ref().and_then(|written| written.nodes.as_ref());
        if traced.is_some_and(|nodes| !nodes.contains(&node)) {
            self.gaps
                .push("it was not traced: these are only its frames with the traced nodes".into());
        }
        let unreadable = |error| self.gaps.push(format!("messages.csv cannot be read: {error}"));
        self.unread = TraceRows::open(&self.folder).map_err(unreadable).ok();
    }

    pub(crate) fn is_reading(&self) -> bool {
        self.unread.is_some()
    }

    /// The node's frames in a broadcast, and those of no broadcast that were missed: a lost subscription
    /// can cost any.
    pub(crate) fn rows(&self, broadcast: Option<BroadcastId>) -> impl Iterator<Item = &TraceRow> {
        self.rows.iter().filter(move |row| {
            broadcast.is_none_or(|id| self.frames.includes(id, row))
                || self.frames.is_of_none(row) && row.fate.is_missed()
        })
    }

    pub(crate) fn fault_line(&self, id: u32) -> Option<&str> {
        self.faults.get(&id).map(String::as_str)
    }
}
