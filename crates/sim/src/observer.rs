//! What a simulation tells its caller.

use sbr_format::trace::TraceBatch;
use sbr_format::{Entry, FaultEntry, Moment};
use sbr_protocol::{NodeId, Step};
use sbr_replica::Detail;

/// Follows a simulation. Times are virtual.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Observer {
    /// How much built-in nodes should log.
    fn detail(&self) -> Detail {
        Detail::Minimal
    }

    /// Reports how many nodes are ready, while the others are still starting.
    fn on_starting(&mut self, ready: u32) {}

    /// The next line of a node's log.
    fn on_log_line(&mut self, entry: Entry) {}

    /// A built-in node has acted. The step holds what it meant to send, before any fault or adversary.
    fn on_step(&mut self, now: Moment, node: NodeId, step: &Step) {}

    /// A fault has started or ended, or the adversary has acted.
    fn on_fault(&mut self, entry: &FaultEntry) {}

    /// The next rows of the trace, if the network keeps one.
    fn on_trace(&mut self, batch: TraceBatch) {}

    /// The clock has moved to this moment.
    fn on_advance(&mut self, now: Moment) {}

    /// Whether to end the run now, as interrupted. It is asked often, and once true must stay true.
    fn should_stop(&self) -> bool {
        false
    }
}
