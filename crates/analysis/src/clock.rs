//! Which clock a run followed, what that cost, and when the other one would serve better.

use crate::Summary;
use crate::numbers::{millis, seconds};
use sbr_format::{ClockKind, Manifest, Moment, Outcome};
use serde::Serialize;

/// Below this, a virtual clock has kept up with the wall clock.
const SLOWER: f64 = 1.05;

/// Frames that leave less late than this on average show only the grain of a timer.
const LATE_MS: f64 = 2.0;

/// A delivery waits for about five frames in a row. If each is late by this share of the median
/// latency, together they make a tenth of it.
const LATE_SHARE: f64 = 0.02;

/// How fast the virtual clock of real processes ran.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Pace {
    /// How far the virtual clock got.
    pub virtual_ms: f64,
    /// The wall time that it took.
    pub wall_ms: f64,
    /// The second over the first.
    pub slowdown: f64,
}

impl Pace {
    /// `None` until both clocks have moved.
    pub fn new(reached: Moment, wall_ms: f64) -> Option<Self> {
        let virtual_ms = millis(reached);
        let slowdown = wall_ms / virtual_ms;
        (slowdown.is_finite() && slowdown > 0.0).then_some(Self { virtual_ms, wall_ms, slowdown })
    }

    pub(crate) fn of(manifest: &Manifest, outcome: &Outcome) -> Option<Self> {
        let wall_ms = outcome.wall_ms.filter(|_| manifest.clock() == ClockKind::Virtual)?;
        Self::new(outcome.ended_at, wall_ms)
    }

    /// How many times slower than real time it ran, as "1.3" or "250", unless it kept up.
    pub fn times_slower(&self) -> Option<String> {
        // A damaged file's figure must not fill a line.
        let times = self.slowdown.min(1e9);
        (times >= SLOWER).then(|| format!("{times:.*}", usize::from(times < 10.0)))
    }
}

impl std::fmt::Display for Pace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.times_slower() {
            Some(times) => write!(f, "{times} times slower than real time"),
            None => f.write_str("in step with real time"),
        }
    }
}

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
