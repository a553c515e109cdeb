//! One time base for all processes of a run.

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

/// The host's monotonic clock, counted from a moment that can be sent to other processes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Clock {
    origin_us: u64,
}

impl Clock {
    /// A clock that reads zero now.
    pub fn start() -> Self {
        Self { origin_us: Self { origin_us: 0 }.now_us() }
    }

    /// Microseconds since the start.
    pub fn now_us(&self) -> u64 {
        let now = clock_gettime(ClockId::Monotonic);
        (now.tv_sec as u64 * 1_000_000 + now.tv_nsec as u64 / 1_000).saturating_sub(self.origin_us)
    }
}
