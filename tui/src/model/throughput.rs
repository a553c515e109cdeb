//! Messages a second, from samples of a growing total.

use sbr_format::{Moment, micros};
use std::collections::VecDeque;
use std::time::Duration;

const KEPT: usize = 1024;
const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
struct TotalAt {
    time: Moment,
    total: u64,
}

impl TotalAt {
    fn rate_since(self, earlier: Self) -> u64 {
        let messages = self.total.saturating_sub(earlier.total);
        messages.saturating_mul(micros(SECOND)) / micros(self.time - earlier.time)
    }
}

/// Newest first, at strictly falling times.
#[derive(Clone, Default)]
pub(crate) struct Throughput(VecDeque<TotalAt>);

impl Throughput {
    pub(super) fn sample(&mut self, time: Moment, total: u64) {
        if self.0.front().is_none_or(|newest| newest.time < time) {
            self.0.push_front(TotalAt { time, total });
            self.0.truncate(KEPT);
        }
    }

    /// The rate over the last second.
    pub(crate) fn per_second(&self) -> u64 {
        let Some(newest) = self.0.front() else { return 0 };
        let earlier = || self.0.iter().skip(1);
        let since = earlier().find(|sample| newest.time - sample.time >= SECOND);
        since.or(earlier().next_back()).map_or(0, |since| newest.rate_since(*since))
    }

    /// The rate between each two samples, newest first.
    pub(crate) fn history(&self) -> impl Iterator<Item = u64> {
        self.0.iter().zip(self.0.iter().skip(1)).map(|(now, before)| now.rate_since(*before))
    }
}
