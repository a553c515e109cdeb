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

    /// The time on this clock.
    pub fn now(&self) -> Moment {
        Moment::ZERO + monotonic().saturating_sub(self.origin)
    }
}

fn monotonic() -> Duration {
    let now = clock_gettime(ClockId::Monotonic);
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}
