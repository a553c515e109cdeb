//! Why a folder cannot be checked at all.

use sbr_format::text::printable;
use sbr_format::{FORMAT, MAX_NODES};
use std::path::{Path, PathBuf};

/// Why there is no verdict. Damage to anything but the manifest gives an inconclusive one instead.
#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    /// There is no manifest.
    #[error("{} is not a results folder: {why}", shown(folder))]
    NotResults {
        /// What was asked for.
        folder: PathBuf,
        /// What it is instead.
        why: &'static str,
    },
    /// The manifest cannot be read, or makes no sense.
    #[error("cannot use {}: {}", shown(manifest), printable(why))]
    Damaged {
        /// The file.
        manifest: PathBuf,
        /// What is wrong with it.
        why: String,
    },
    /// The manifest is of a later format.
    #[error(
        "{} has format {format}, and this release reads up to format {FORMAT}; use a newer sbr",
        shown(manifest)
    )]
    Newer {
        /// The file.
        manifest: PathBuf,
        /// Its format.
        format: u64,
    },
    /// The manifest's N is one that no run has.
    #[error("{} claims {nodes} nodes, but a run has from 1 to {MAX_NODES}", shown(manifest))]
    Nodes {
        /// The file.
        manifest: PathBuf,
        /// Its N.
        nodes: u64,
    },
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
