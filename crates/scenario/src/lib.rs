//! An experiment as both of its drivers see it, real processes and the simulator.
//!
//! A [`Scenario`] says what to run, and derives roles, keys, samples and payloads from its seed. A
//! [`Conductor`] is the run's script as a state machine: when to broadcast, when faults start and
//! end, and when it is over.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod arrivals;
mod conductor;
mod program;
mod scenario;
mod schedule;
mod script;
mod window;

pub use arrivals::Arrivals;
pub use conductor::Conductor;
pub use program::{ByzantineProgram, Program};
pub use sbr_chaos::switch::{News, Order};
pub use scenario::{DEFAULT_KEEP, Rate, Scenario, Senders};
pub use schedule::FaultStatus;
pub use script::{Link, ScriptStep};
