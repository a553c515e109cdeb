//! Runs a user's program as the nodes of an experiment. A node is a process that reads and writes
//! one JSON object a line; docs/programs.md describes the lines.
//!
//! An [`Instance`] is one such process, and [`exchange`] moves lines to and from many at once.
//! [`Programs`] is a whole group: it sends the instances' lines through a network, and logs what they
//! deliver. The simulator drives it in virtual time, and a [`Host`] on the wall clock.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod child;
mod executable;
mod failure;
mod greeting;
mod group;
mod host;
mod instance;
mod ledger;
mod line;
mod pipes;
mod pool;
mod probe;
mod reads;
mod stderr;
mod transcript;

pub use failure::Failure;
pub use greeting::Greetings;
pub use group::{Options, Programs, STARTING};
pub use host::{Host, HostCommand, HostNews, HostRemote};
pub use instance::Instance;
pub use ledger::Ledger;
pub use line::Output;
pub use pipes::{exchange, finish_inputs};
pub use pool::Pool;
pub use probe::{SLOW_START, probe};
pub use reads::Reads;
