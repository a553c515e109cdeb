//! Why a folder cannot be checked at all.

use sbr_format::text::{printable, shown};
use sbr_format::{FORMAT, MAX_NODES};
use std::path::PathBuf;

/// Why there is no verdict. Damage to anything but the manifest gives an inconclusive one instead.
#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("{} is not a results folder: {why}", shown(folder))]
    NotResults { folder: PathBuf, why: &'static str },
    #[error("cannot use {}: {}", shown(manifest), printable(why))]
    Damaged { manifest: PathBuf, why: String },
    #[error(
        "{} has format {format}, and this release reads up to format {FORMAT}; use a newer sbr",
        shown(manifest)
    )]
    Newer { manifest: PathBuf, format: u64 },
    #[error("{} claims {nodes} nodes, but a run has from 1 to {MAX_NODES}", shown(manifest))]
    Nodes { manifest: PathBuf, nodes: u64 },
}
