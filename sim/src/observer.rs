//! What a simulation tells its caller.

use sbr_format::{Entry, FaultEntry, Moment};
use sbr_protocol::{NodeId, Process, Step};

/// Follows a simulation. Times are virtual, and `processes` is indexed by node.
///
/// A run of programs has no `processes` and no steps. It gives the lines of its logs instead.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Observer {
    /// The nodes have drawn their samples, and nothing has been sent.
    fn on_begin(&mut self, processes: &[Process]) {}

    /// A node has received so many messages, of so many bytes together.
    fn on_receive(&mut self, node: NodeId, messages: u64, bytes: u64) {}

    /// A node is about to start a broadcast that was due at this time.
    fn on_broadcast_due(&mut self, node: NodeId, due: Moment) {}

    /// A node has acted. The step holds what it meant to send, before any fault or adversary.
    fn on_step(&mut self, now: Moment, node: NodeId, step: &Step) {}

    /// The next line of a program's log, from `start` to `stop`.
    fn on_log_line(&mut self, entry: Entry) {}

    /// A fault has started or ended, or the adversary has acted.
    fn on_fault(&mut self, entry: &FaultEntry) {}

    /// Nothing more happens until `next`.
    fn on_advance(&mut self, now: Moment, next: Moment, processes: &mut [Process]) {}

    /// The run is over.
    fn on_end(&mut self, now: Moment, processes: &mut [Process]) {}

    /// Whether to end the run now, as interrupted. It is asked often, and must then stay true.
    fn should_stop(&self) -> bool {
        false
    }
}
