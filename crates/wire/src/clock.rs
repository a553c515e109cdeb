//! One time base for all processes of a run.

use rustix::time::{ClockId, clock_gettime};
use sbr_format::Moment;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The host's monotonic clock, counted from a moment that can be sent to other processes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Clock {
    /// The start, counted from the host clock's own zero.
    origin: Duration,
}

impl Clock {
    /// A clock that reads zero now.
    pub fn start() -> Self {
        Self { origin: monotonic() }
    }

    /// How many microseconds after `other` this clock started, each by its own host's monotonic clock.
    pub fn started_after(&self, other: &Self) -> i64 {
        self.origin.as_micros() as i64 - other.origin.as_micros() as i64
    }

    /// This clock, for a host whose monotonic clock is `ahead` microseconds ahead of this host's.
    #[must_use]
    pub fn for_host(self, ahead: i64) -> Self {
        let shift = Duration::from_micros(ahead.unsigned_abs());
        Self {
            origin: if ahead < 0 { self.origin.saturating_sub(shift) } else { self.origin + shift },
        }
    }

    pub fn now(&self) -> Moment {
        Moment::ZERO + monotonic().saturating_sub(self.origin)
    }
}

fn monotonic() -> Duration {
    let now = clock_gettime(ClockId::Monotonic);
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}
