//! Runs a user's program as the nodes of an experiment. A node is a process that reads and writes
//! one JSON object a line; docs/programs.md describes the lines.
//!
//! [`Programs`] is the group of all such processes. It implements [`Replicas`], so every driver runs it
//! as it runs a built-in protocol. A `ProgramInstance` is one process, and `pipes.rs` moves lines
//! to and from many at once.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod byzantine;
mod child;
mod determinism;
mod executable;
mod greeting;
mod instance;
mod ledger;
mod limits;
mod line;
mod outputs;
mod payloads;
mod pipes;
mod polling;
mod pool;
mod probe;
mod programs;
mod reads;
mod restarts;
mod shared;
mod stderr;
mod transcript;

pub use polling::LastReads;
pub use pool::Pool;
pub use probe::{SLOW_START, probe, probe_byzantine};
pub use programs::{ProgramOptions, Programs, STARTING};

use greeting::Greetings;
use instance::ProgramInstance;
use pipes::{exchange, finish_inputs};
use sbr_format::{ClockKind, Failure};
use sbr_replica::{BuiltIn, Detail, Replicas};
use sbr_scenario::Scenario;

/// The replicas of a scenario, in virtual time: its program's, or else its built-in protocol's.
/// `hold_limit` and `options` are for the former, and `detail` for the latter.
pub fn replicas_of<'a>(
    scenario: &'a Scenario,
    hold_limit: usize,
    options: ProgramOptions<'a>,
    detail: Detail,
) -> Box<dyn Replicas + 'a> {
    match &scenario.program {
        Some(program) => {
            Box::new(Programs::new(scenario, program, ClockKind::Virtual, hold_limit, options))
        }
        None => Box::new(BuiltIn::new(scenario, detail)),
    }
}
