//! Messages a second, from samples of a growing total.

use std::collections::VecDeque;

const KEPT: usize = 1024;
const SECOND_US: u64 = 1_000_000;

#[derive(Clone, Copy)]
struct Sample {
    t_us: u64,
    total: u64,
}

impl Sample {
    fn rate_since(self, earlier: Self) -> u64 {
        let messages = self.total.saturating_sub(earlier.total);
        messages.saturating_mul(SECOND_US) / (self.t_us - earlier.t_us)
    }
}

/// Newest first, at strictly falling times.
#[derive(Clone, Default)]
pub(crate) struct Throughput(VecDeque<Sample>);

impl Throughput {
    pub(super) fn sample(&mut self, t_us: u64, total: u64) {
        if self.0.front().is_none_or(|newest| newest.t_us < t_us) {
            self.0.push_front(Sample { t_us, total });
            self.0.truncate(KEPT);
        }
    }

    /// The rate over the last second.
    pub(crate) fn per_second(&self) -> u64 {
        let Some(newest) = self.0.front() else { return 0 };
        let earlier = || self.0.iter().skip(1);
        let since = earlier().find(|sample| newest.t_us - sample.t_us >= SECOND_US);
        since.or(earlier().next_back()).map_or(0, |since| newest.rate_since(*since))
    }

    /// The rate between each two samples, newest first.
    pub(crate) fn history(&self) -> impl Iterator<Item = u64> {
        self.0.iter().zip(self.0.iter().skip(1)).map(|(now, before)| now.rate_since(*before))
    }
}
