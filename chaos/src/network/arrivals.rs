//! Takes arriving frames through their receivers' queues. On several hosts, that happens on the host
//! of the destination, which alone sees all that a node receives.

use super::Network;
use super::receivers::Arrival;
use crate::{Frame, Frames, Line, Place};
use sbr_format::Moment;
use sbr_format::trace::Ending;
use sbr_protocol::NodeId;

impl<T: Clone + Default> Network<T> {
    /// The same network as one of several. Frames for other hosts' nodes leave it without waiting
    /// for a downlink or a processor.
    #[must_use]
    pub fn on_host(mut self, place: Place) -> Self {
        self.receivers.place = place;
        self
    }

    /// Queues the frames that have `arrived`. Gives those that are through their queues by `now`,
    /// and those that need not wait.
    pub(super) fn pass_receivers(&mut self, now: Moment, arrived: &Frames<T>) -> Frames<T> {
        let Self { receivers, faults, transit, stats, .. } = self;
        let mut passed = Frames::default();
        let mut pass = |Arrival { frame, is_imported }| {
            stats.forwarded += u64::from(!is_imported);
            passed.push(frame);
        };
        receivers.poll(now, faults, |due, arrival| {
            transit.count_lateness(1, now - due);
            pass(arrival);
        });
        let arrivals = arrived.iter().map(|frame| Arrival { frame, is_imported: false });
        arrivals.filter_map(|arrival| receivers.join(now, arrival, faults)).for_each(pass);
        passed
    }

    /// Queues a frame from another host, or gives it back if it need not wait.
    pub(crate) fn import(&mut self, now: Moment, frame: Frame<T>) -> Option<Frame<T>> {
        let arrival = Arrival { frame, is_imported: true };
        self.receivers.join(now, arrival, &mut self.faults).map(|arrival| arrival.frame)
    }

    /// Takes a line from another host, and says whether the caller must hand it over at once. If not,
    /// it waits in a queue or has met the memory limit. A corrupted line has no `twin`.
    pub fn import_line(
        &mut self,
        now: Moment,
        (from, to): (NodeId, NodeId),
        line: Line<'_>,
        twin: Option<u8>,
    ) -> bool {
        if !self.receivers.are_in_use() || self.is_dead(to) {
            return true;
        }
        if self.is_full() {
            self.overflow(now, 1);
            self.trace_line(now, (from, to), line, Ending::Overflowed);
            return false;
        }
        let mut body = self.bodies.of_line((from, to), line, twin.unwrap_or(0));
        if twin.is_none() {
            body = self.bodies.corrupted(&body);
        }
        self.import(now, Frame { from, to, body, seal: T::default() }).is_some()
    }
}
