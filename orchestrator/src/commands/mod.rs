//! The subcommands that start no processes.

pub(crate) mod check;
