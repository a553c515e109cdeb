//! A launcher starts, signals and reaps a run's processes, and brings their logs home.
//!
//! [`Children`](super::children::Children) does that on this machine, and
//! [`Agents`](super::hosts::Agents) on the hosts of a cluster.

use crate::control::{Peer, Ticket};
use rustix::process::{Pid, Signal};
use sbr_format::Outcome;

/// A process has ended.
pub(super) struct Death {
    pub(super) peer: Peer,
    /// How it ended, and where its standard error is.
    pub(super) description: String,
    /// Whether its exit status was 0.
    pub(super) is_orderly: bool,
}

#[allow(unused_variables, reason = "the names document the methods")]
pub(super) trait Launcher {
    /// Starts a process. `ticket` admits it to the run's control channel on this machine.
    fn spawn(&mut self, peer: Peer, ticket: &Ticket) -> anyhow::Result<()>;

    fn signal(&self, peer: Peer, signal: Signal);

    /// The process's id, if it runs on this machine.
    fn pid(&self, peer: Peer) -> Option<Pid> {
        None
    }

    /// The next process on this machine that has ended. Deaths on other hosts come as messages.
    fn reap(&mut self) -> Option<Death> {
        None
    }

    /// Removes what a process that ended as asked need not leave behind.
    fn tidy(&self, peer: Peer) {}

    /// Says why a host is gone, as far as that is known.
    fn explain_loss(&mut self, host: u32) -> String {
        format!("lost host number {host}")
    }

    /// Ends the processes that are left, and completes the results folder.
    fn finish(&mut self, outcome: &mut Outcome) -> anyhow::Result<()> {
        Ok(())
    }
}
