//! Says which frames are sure to arrive next, so that nodes can work on many moments at once.

use super::Network;
use crate::Frame;
use sbr_format::Moment;
use std::time::Duration;

impl<T: Clone> Network<T> {
    /// No frame that is sent from `now` on can arrive before this moment, or change which frames do.
    /// That holds for as long as no fault starts or ends.
    pub fn window_end(&self, now: Moment) -> Moment {
        // An adaptive adversary can hold or release frames as soon as it sees one.
        // When a frame leaves a receiver's queue is known only once it has joined it.
        if self.attacker.is_adaptive || self.receivers.are_in_use() {
            return now;
        }
        let delays = self
            .faults
            .iter()
            .fold(0, |sum: u64, fault| sum.saturating_add(fault.least_delay_us()));
        // One microsecond less covers the rounding of a frame's summed delays.
        let end = now + self.transit.hop + Duration::from_micros(delays.saturating_sub(1));
        // A frame that waits for bandwidth has its delay from earlier faults, which may be none.
        self.transit.next_queued().map_or(end, |queued| end.min(queued + self.transit.hop))
    }

    /// The frames that [`poll_frames`](Self::poll_frames) will give before `end`, with their times.
    pub fn frames_before(&self, end: Moment) -> impl Iterator<Item = (Moment, Frame<T>)> {
        let frames = self
            .transit
            .timeline
            .range(..end)
            .flat_map(|(&at, frames)| frames.iter().map(move |frame| (at, frame)));
        frames.filter(|(_, frame)| !self.faults.iter().any(|fault| fault.holds(frame)))
    }
}
