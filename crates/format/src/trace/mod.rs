//! messages.csv: a row for each frame of a run with `--trace`.
//!
//! A network turns frames into [`TraceRow`]s, and hands them on in [`TraceBatch`]es. The run adds
//! those to its [`TraceFile`].

mod fate;
mod row;

pub use fate::{Ending, FrameFate};
pub use row::{HEADER, TraceRow};

use crate::Folder;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Which frames get a row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TracePlan {
    /// Only those to or from these nodes, which are sorted. `None` is all frames.
    pub nodes: Option<Vec<NodeId>>,
    /// The most rows. Frames that are sent after so many are only counted.
    pub limit: u64,
}

impl TracePlan {
    pub fn covers(&self, from: NodeId, to: NodeId) -> bool {
        let has_an_end =
            |nodes: &Vec<NodeId>| nodes.binary_search(&from).or(nodes.binary_search(&to)).is_ok();
        self.nodes.as_ref().is_none_or(has_an_end)
    }
}

/// A piece of the trace, on its way from a network to the file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct TraceBatch {
    /// Whole rows, one a line.
    pub rows: String,
    /// How many frames got no row since the last batch, because of the limit.
    pub left_out: u64,
}

/// What messages.csv holds. It is a part of outcome.json and summary.json.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct TraceExtent {
    pub rows: u64,
    /// How many frames got no row, because of the limit.
    pub left_out: u64,
    /// As in the [`TracePlan`].
    pub nodes: Option<Vec<NodeId>>,
}

impl TraceExtent {
    /// Says in words that the trace met its limit, if it did.
    pub fn shortfall(&self) -> Option<String> {
        let all = self.rows.saturating_add(self.left_out);
        (self.left_out > 0).then(|| {
            format!(
                "messages.csv has only the first {} of {all} frames; --trace-limit allows more, and \
                 --trace NODES needs fewer",
                self.rows
            )
        })
    }
}

/// Writes messages.csv.
pub struct TraceFile {
    path: PathBuf,
    file: File,
    limit: u64,
    extent: TraceExtent,
}

impl TraceFile {
    /// Starts the file with its header. An error names the file.
    pub fn create(folder: &Folder, plan: &TracePlan) -> io::Result<Self> {
        let path = folder.messages();
        let file = File::create(&path).and_then(|mut it| writeln!(it, "{HEADER}").map(|()| it));
        let file = file.map_err(|error| unwritable(&path, &error))?;
        let extent = TraceExtent { nodes: plan.nodes.clone(), ..TraceExtent::default() };
        Ok(Self { path, file, limit: plan.limit, extent })
    }

    /// Adds the rows that fit. Each network keeps to the limit, but those of several hosts share it.
    pub fn add(&mut self, batch: &TraceBatch) -> io::Result<()> {
        let mut length = 0;
        self.extent.left_out = self.extent.left_out.saturating_add(batch.left_out);
        for row in batch.rows.split_inclusive('\n') {
            if self.extent.rows < self.limit {
                self.extent.rows += 1;
                length += row.len();
            } else {
                self.extent.left_out = self.extent.left_out.saturating_add(1);
            }
        }
        let written = self.file.write_all(&batch.rows.as_bytes()[..length]);
        written.map_err(|error| unwritable(&self.path, &error))
    }

    pub fn extent(&self) -> TraceExtent {
        self.extent.clone()
    }
}

fn unwritable(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}
