//! Measures how far a host's clock is from this machine's, by Cristian's method.

use sbr_wire::Clock;

/// How many round trips are timed. The quickest one is used.
const TRIES: usize = 32;

/// How far a host's clock is ahead of this machine's, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Offset {
    pub(super) ahead: i64,
    /// The true offset is at most this far from `ahead`.
    pub(super) error: u64,
}

impl Offset {
    /// Measures the offset. `ask` returns a clock that the host started on getting the question. That
    /// moment is taken to be the middle of the round trip, which is wrong by at most half of it.
    pub(super) fn measure(mut ask: impl FnMut() -> anyhow::Result<Clock>) -> anyhow::Result<Self> {
        let mut best = Self { ahead: 0, error: u64::MAX };
        for _ in 0..TRIES {
            let (asked, theirs, answered) = (Clock::start(), ask()?, Clock::start());
            let half = answered.started_after(&asked) / 2;
            let offset =
                Self { ahead: theirs.started_after(&asked) - half, error: half.unsigned_abs() + 2 };
            best = std::cmp::min_by_key(best, offset, |offset| offset.error);
        }
        Ok(best)
    }

    /// This offset, with an error that also covers the drift until a `later` measurement.
    pub(super) fn until(self, later: Self) -> Self {
        Self { error: self.error.max(self.ahead.abs_diff(later.ahead) + later.error), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_true_offset_lies_within_the_error() {
        for ahead in [0, 7_000_000_000, -1000] {
            let offset = Offset::measure(|| Ok(Clock::start().for_host(ahead))).unwrap();
            assert!(offset.ahead.abs_diff(ahead) <= offset.error, "{offset:?}");
        }
        let drifted = Offset { ahead: 100, error: 30 }.until(Offset { ahead: 40, error: 5 });
        assert_eq!(drifted, Offset { ahead: 100, error: 65 });
    }
}
