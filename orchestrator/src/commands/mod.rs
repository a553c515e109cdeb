//! The subcommands that start no processes.

mod assessment;
pub(crate) mod bounds;
pub(crate) mod check;
pub(crate) mod completions;
pub(crate) mod experiments;
pub(crate) mod fault;
pub(crate) mod init;
pub(crate) mod join;
mod listing;
pub(crate) mod programs;
mod quorum;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod tune;
