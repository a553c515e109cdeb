//! Measures how long a program has delivered nothing, and how much of that time lines were in flight.

use sbr_format::Moment;
use std::time::Duration;

/// The time since the last delivery or order.
#[derive(Default)]
pub(super) struct Lull {
    pub(super) since: Moment,
    /// When the last line that is now in flight arrives.
    busy_until: Moment,
    /// For how long, from `since` to `busy_until`, any line is in flight.
    busy: Duration,
    /// The longest that one line has taken under the present faults.
    longest_trip: Duration,
}

impl Lull {
    pub(super) fn restart(&mut self, now: Moment) {
        self.since = self.since.max(now);
        self.busy = self.busy_until - self.since;
    }

    /// Lines are in flight from `now` on, `until` the last of them arrives.
    pub(super) fn on_in_flight(&mut self, now: Moment, until: Moment) {
        self.busy += until - now.max(self.busy_until).max(self.since);
        self.busy_until = self.busy_until.max(until);
    }

    pub(super) fn on_trip(&mut self, takes: Duration) {
        self.longest_trip = self.longest_trip.max(takes);
    }

    /// Leaves out a time in which sbr itself did not run, and which ended `now`.
    pub(super) fn on_suspension(&mut self, now: Moment, took: Duration) {
        self.since = now.min(self.since + took);
    }

    /// When the lull will have lasted for `length`, not counting time with lines in flight. A
    /// program that never stops sending would put that off for ever, so at most `trips` longest
    /// trips are excused.
    pub(super) fn reaches(&self, length: Duration, trips: u32) -> Moment {
        self.since + length + self.busy.min(self.longest_trip.saturating_mul(trips))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETTLE: Duration = Duration::from_secs(10);

    fn at(seconds: u64) -> Moment {
        Moment::ZERO + Duration::from_secs(seconds)
    }

    fn send(lull: &mut Lull, now: u64, arrives: u64) {
        lull.on_in_flight(at(now), at(arrives));
        lull.on_trip(at(arrives) - at(now));
    }

    #[test]
    fn time_with_lines_in_flight_is_left_out_once() {
        let mut lull = Lull::default();
        send(&mut lull, 0, 11);
        send(&mut lull, 1, 12);
        send(&mut lull, 15, 16);
        assert_eq!(lull.reaches(SETTLE, 20), at(23));
    }

    #[test]
    fn a_line_that_is_older_than_the_last_delivery_is_still_waited_for() {
        let mut lull = Lull::default();
        send(&mut lull, 0, 30);
        lull.restart(at(5));
        assert_eq!(lull.reaches(SETTLE, 20), at(40));
    }

    #[test]
    fn a_heartbeat_cannot_put_the_end_off_for_ever() {
        let mut lull = Lull::default();
        (0..1000).for_each(|now| send(&mut lull, now, now + 2));
        assert_eq!(lull.reaches(SETTLE, 20), at(50));
    }

    #[test]
    fn a_suspension_is_left_out_even_if_an_earlier_delivery_is_heard_after_it() {
        let mut lull = Lull::default();
        lull.on_suspension(at(15), Duration::from_secs(12));
        lull.restart(at(2));
        assert_eq!(lull.reaches(SETTLE, 20), at(22));
    }
}
