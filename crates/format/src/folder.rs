//! Where things are in a results folder.

use sbr_protocol::NodeId;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    /// The folder at `root`, which need not exist yet.
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self(root.into())
    }

    pub fn root(&self) -> &Path {
        &self.0
    }

    /// The [`Manifest`](crate::Manifest), written before anything runs.
    pub fn manifest(&self) -> PathBuf {
        self.0.join("manifest.json")
    }

    /// The resolved experiment, which repeats the run.
    pub fn experiment(&self) -> PathBuf {
        self.0.join("experiment.toml")
    }

    pub fn nodes(&self) -> PathBuf {
        self.0.join("nodes")
    }

    /// One node's log: an [`Entry`](crate::Entry) a line, from `start` to `stop`.
    pub fn node_log(&self, node: NodeId) -> PathBuf {
        self.nodes().join(format!("{:04}.jsonl", node.get()))
    }

    /// A node's store, once it has outgrown its memory. It is removed when the run ends.
    pub fn node_store(&self, node: NodeId) -> PathBuf {
        self.node_log(node).with_extension("store")
    }

    /// The nodes' public keys, 32 bytes each. It is removed when the run ends.
    pub fn public_keys(&self) -> PathBuf {
        self.0.join("public-keys")
    }

    /// An [`Entry`](crate::Entry) a line, in place of the per-node logs, if the manifest
    /// says `combined_log`.
    pub fn events(&self) -> PathBuf {
        self.0.join("events.jsonl")
    }

    /// A [`FaultEntry`](crate::FaultEntry) a line.
    pub fn faults(&self) -> PathBuf {
        self.0.join("faults.jsonl")
    }

    /// A [`LoadSample`](crate::LoadSample) a line, for a run of real processes on Linux.
    pub fn load(&self) -> PathBuf {
        self.0.join("load.jsonl")
    }

    /// The [`Story`](crate::story::Story) of a run that followed a script.
    pub fn story(&self) -> PathBuf {
        self.0.join("story.json")
    }

    /// A [`TraceRow`](crate::trace::TraceRow) for each frame, if the run was traced.
    pub fn messages(&self) -> PathBuf {
        self.0.join("messages.csv")
    }

    /// The page that a user hands on, derived from the logs.
    pub fn report(&self) -> PathBuf {
        self.0.join("report.html")
    }

    /// The [`Outcome`](crate::Outcome), written once everything has stopped.
    pub fn outcome(&self) -> PathBuf {
        self.0.join("outcome.json")
    }

    /// A row for each delivery, derived from the logs.
    pub fn deliveries(&self) -> PathBuf {
        self.0.join("deliveries.csv")
    }

    /// The verdict and the statistics, derived from the logs.
    pub fn summary(&self) -> PathBuf {
        self.0.join("summary.json")
    }
}
