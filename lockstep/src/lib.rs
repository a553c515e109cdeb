//! `sbr run --clock virtual`: the simulator's engine, with real processes as its nodes.
//!
//! A [`Stepper`] runs the engine on a thread, and takes turns with the run's conductor. Its nodes are
//! `sbr node` processes on TCP, or a user's programs. A [`Pace`] keeps the conductor's side from
//! running ahead of the wall clock. docs/clock.md explains the method.
//!
//! This crate is a part of the `sbr` command. Its items are public only for sbr's other crates, and
//! may change in any release.

mod pace;
mod remote;
mod reporter;
mod stepper;

pub use pace::Pace;
pub use stepper::Stepper;
