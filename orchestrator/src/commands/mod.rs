//! The subcommands that start no processes.

mod assessment;
pub(crate) mod bounds;
pub(crate) mod check;
pub(crate) mod fault;
pub(crate) mod tune;
