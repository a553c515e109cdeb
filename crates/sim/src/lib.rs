//! An experiment in virtual time: the protocol, fault and adversary code of the testbed, with a
//! loop in place of processes and sockets.
//!
//! A [`Simulation`] plays one [`Scenario`](sbr_scenario::Scenario) and tells an [`Observer`] what
//! happens. A [`Recorder`] is the observer that writes a results folder's logs. [`Trials`] plays a
//! scenario many times with fresh samples, and counts the failures.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.
//!
//! ```
//! use sbr_protocol::{Config, Protocol};
//!
//! let config = Config::new(64, Protocol::Sieve, "G=12,E=40/30".parse()?)?;
//! let scenario = sbr_scenario::Scenario::new(config, 7);
//! let tally = sbr_sim::Trials::new(&scenario, 1 << 30).run(10, || ());
//! assert_eq!((tally.trials, tally.failed), (10, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backlog;
mod engine;
mod memory;
mod nodes;
mod observer;
mod recorder;
mod router;
mod simulation;
mod trials;
mod twins;

pub use backlog::Backlog;
pub use engine::{SimEngine, Stepped};
pub use memory::{memory_needed, network_limit};
pub use nodes::{Nodes, World};
pub use observer::Observer;
pub use recorder::Recorder;
pub use router::Router;
pub use sbr_replica::Chore;
pub use simulation::Simulation;
use std::time::Duration;
pub use trials::Trials;

/// What every message takes before any fault, so that a latency in milliseconds is also a count of
/// message delays.
pub const HOP: Duration = Duration::from_millis(1);
