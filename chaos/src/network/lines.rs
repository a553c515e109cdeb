//! The lines of users' programs. Faults act on them as on any frame, and no strategy sees them.

use super::Network;
use crate::frame::Maker;
use crate::{Frame, Line};
use sbr_format::Moment;
use sbr_format::trace::Ending;
use sbr_protocol::NodeId;

impl<T: Clone + Default> Network<T> {
    /// Takes a line. It arrives with its `twin`, which tells apart the processes that share the
    /// identity `from`.
    ///
    /// Each sending gets its own random decisions, by how many lines the link has carried before.
    pub fn send_line(&mut self, now: Moment, from: NodeId, to: NodeId, line: Line<'_>, twin: u8) {
        let body = self.bodies.of_line((from, to), line, twin);
        self.route(now, from, &body, std::iter::once((to, T::default())));
    }

    /// From now on a `restart` takes no lines. The driver must keep those for a node that is down.
    pub fn spare_lines_in_restarts(&mut self) {
        self.restarts_spare_lines = true;
    }

    /// When the last of the lines in flight leaves its queue or its delay. Held lines have no time.
    pub fn last_due(&self) -> Option<Moment> {
        self.transit.last_timed().max(self.receivers.last_due())
    }

    /// Whether it has discarded a frame for lack of memory.
    pub fn has_overflowed(&self) -> bool {
        self.stats.overflowed > 0
    }

    /// Counts a line that the adversary kept from the network.
    pub fn withhold_line(&mut self, now: Moment, from: NodeId, to: NodeId, line: Line<'_>) {
        self.stats.withheld += 1;
        self.trace_line(now, (from, to), line, Ending::Withheld);
    }

    /// Whether a frame that a `reset` or `restart` takes counts as lost. The built-in protocols
    /// send theirs again when they catch up, and a corrupted line has been counted already.
    pub(super) fn is_lost_for_good(&self, frame: &Frame<T>) -> bool {
        frame.body.is_line()
            && frame.body.maker == Maker::Node
            && self.is_between_correct_nodes(frame.from, frame.to)
    }
}
