//! How fast a virtual clock ran, against the wall clock.

use crate::numbers::millis;
use sbr_format::{ClockKind, Manifest, Moment, Outcome};
use serde::Serialize;

/// The slowdown below which a virtual clock is said to have kept up with the wall clock.
const SLOWER: f64 = 1.05;

/// How fast the virtual clock of real processes ran.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ClockSpeed {
    /// How far the virtual clock got.
    pub virtual_ms: f64,
    /// The wall time that it took.
    pub wall_ms: f64,
    /// `wall_ms` divided by `virtual_ms`.
    pub slowdown: f64,
}

impl ClockSpeed {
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

impl std::fmt::Display for ClockSpeed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.times_slower() {
            Some(times) => write!(f, "{times} times slower than real time"),
            None => f.write_str("in step with real time"),
        }
    }
}
