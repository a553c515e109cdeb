//! The files of a results folder, shared by those who write them and those who read them.
//!
//! Readers ignore fields and events that they do not know, and new fields have defaults, so a folder
//! of format 1 opens in every release.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

pub mod atomic;
mod failure;
mod faults;
mod folder;
mod guarantee;
mod load;
mod log;
mod manifest;
mod outcome;
mod program;
mod promises;
mod property;
mod rounding;
mod run_guarantee;
pub mod spelling;
pub mod spreadsheet;
mod step_log;
pub mod story;
pub mod text;
mod time;
pub mod trace;
mod under_test;

pub use failure::Failure;
pub use faults::{FaultEntry, FaultEvent, FaultKind, NodeFault};
pub use folder::Folder;
pub use guarantee::{Guarantee, Proved};
pub use load::LoadSample;
pub use log::{Entry, Record, Subject, Traffic};
pub use manifest::{FORMAT, Host, Manifest};
pub use outcome::{End, FaultEffect, HostReport, NetworkStats, Outcome, ReadGaps, Unit};
pub use outcome::{FullWindow, OpenLimit};
pub use program::{Offers, ProgramInfo, Sizes, Topology};
pub use promises::RunPromises;
pub use property::Property;
pub use rounding::{claim_in_words, rounded_up};
pub use run_guarantee::{NoClaim, Risk, RunClaim, RunTerms, WHILE_BACKLOGS_FIT};
pub use step_log::StepLog;
pub use time::{ClockKind, Moment, micros};
pub use under_test::UnderTest;

pub const MAX_NODES: u32 = 1_000_000;
