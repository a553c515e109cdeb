//! Keeps virtual time from running ahead of the wall clock, so that a user can watch and steer.

use sbr_format::Moment;
use std::time::Duration;

/// The least virtual time granted at once, unless an order is due. Less would shorten the windows.
const SHORTEST_TURN: Duration = Duration::from_millis(50);

/// The most that virtual time catches up after a stall. More would flash by too fast to watch.
const MOST_CATCH_UP: Duration = Duration::from_secs(2);

/// The relation between a run's two clocks.
#[derive(Debug, Default)]
pub struct Pace {
    /// Wall time that will not be made up.
    written_off: Duration,
}

impl Pace {
    /// How far virtual time may go from `now`, if the conductor next acts at `wake`. The error is the
    /// time on the `wall` clock at which to ask again.
    pub fn allow(
        &mut self,
        now: Moment,
        wake: Option<Moment>,
        wall: Moment,
    ) -> Result<Moment, Moment> {
        self.written_off = self.written_off.max(wall - (now + MOST_CATCH_UP));
        let (allowed, wake) = (wall - self.written_off, wake.unwrap_or(Moment::MAX));
        let worthwhile = wake.min(now + SHORTEST_TURN);
        if allowed < worthwhile {
            Err(worthwhile + self.written_off)
        } else {
            Ok(allowed.min(wake))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn virtual_time_follows_the_wall_and_makes_up_only_a_short_stall() {
        let (ms, mut pace) = (|ms: u64| Moment::from_micros(1000 * ms), Pace::default());
        assert_eq!(pace.allow(ms(0), None, ms(10)), Err(ms(50)));
        assert_eq!(pace.allow(ms(0), Some(ms(5)), ms(10)), Ok(ms(5)));
        assert_eq!(pace.allow(ms(5), None, ms(900)), Ok(ms(900)));
        assert_eq!(pace.allow(ms(900), None, ms(60_900)), Ok(ms(2900)));
        assert_eq!(pace.allow(ms(2900), None, ms(60_900)), Err(ms(60_950)));
    }
}
