//! Which clock a run followed, what that cost, and when the other one would serve better.

use crate::Summary;
use crate::numbers::{millis, seconds};
use sbr_format::ClockKind;

/// A mean lateness of frames below this is only the timer's resolution.
const LATE_MS: f64 = 2.0;

/// A delivery waits for about five frames in a row. If each is late by this share of the median
/// latency, together they make a tenth of it.
const LATE_SHARE: f64 = 0.02;

impl Summary {
    /// The clock's name, and how fast a virtual one ran.
    pub(crate) fn clock_line(&self) -> String {
        let span = |ms: f64| match std::time::Duration::try_from_secs_f64(ms / 1e3) {
            Ok(time) if ms >= 1e3 => format!("{:.1} s", seconds(time)),
            _ => format!("{:.0} ms", ms.min(1e15)),
        };
        match self.pace {
            Some(pace) => {
                format!("virtual, {pace}: {} took {}", span(pace.virtual_ms), span(pace.wall_ms))
            }
            None if self.is_simulated => "virtual, in the simulator".into(),
            None => match self.clock_error() {
                Some(error) => format!("{}; {error}", self.clock.name()),
                None => self.clock.name().into(),
            },
        }
    }

    /// How much later than their faults asked delayed frames were sent. In virtual time none is late.
    pub fn lateness(&self) -> Option<String> {
        let stats = self.network.filter(|_| self.clock == ClockKind::Wall)?;
        let [mean, most] = [stats.late_mean, stats.late_max].map(millis);
        let from = if self.protocol.is_program() { "sbr" } else { "the proxy" };
        (most > 0.0).then(|| {
            format!("frames left {from} {mean:.1} ms late on average, {most:.1} ms at most")
        })
    }

    /// Suggests the virtual clock, if late frames lengthened the latency and that clock could serve.
    pub fn clock_advice(&self) -> Option<String> {
        let least = (self.latency?.p50_ms * LATE_SHARE).max(LATE_MS);
        let matters = self.clock == ClockKind::Wall && millis(self.network?.late_mean) >= least;
        (matters && !self.needs_wall_clock).then(|| {
            "late frames lengthened the latency; --clock virtual measures it without them".into()
        })
    }
}
