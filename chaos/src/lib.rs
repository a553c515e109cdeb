//! Network faults and Byzantine adversaries.
//!
//! A [`Network`] is a state machine without IO: frames go in, faults and the adversary act on them,
//! and frames come out when they are due. The [`proxy`] drives it on TCP, and the simulator in
//! virtual time. It has the Byzantine nodes' keys, and no others.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod adversary;
mod fault;
mod frame;
mod frames;
mod network;
pub mod proxy;
mod roles;
pub mod switch;
mod trunk;

pub use adversary::{Adversary, AdversarySetup, Insight, OnMesh, OnProgram, SenderNeed};
pub use fault::{Fault, FaultError, FaultLinks, Kinds, nodes_named, parse_duration, parse_share};
pub use frame::{Body, Frame, Line};
pub use frames::{Destinations, Frames};
pub use network::Network;
pub use roles::Roles;
pub use sbr_format::NodeFault;
pub use trunk::{Cables, Place, Trunk};
