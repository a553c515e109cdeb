//! Moments on a run's clock. The span between two of them is a [`Duration`].

use serde::{Deserialize, Serialize};
use std::ops::{Add, Sub};
use std::time::Duration;

/// A moment on a run's clock, real or virtual. In a file it is whole microseconds since the start.
///
/// A damaged log can hold any number, so arithmetic saturates and never panics.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Moment(u64);

impl Moment {
    /// The run's start.
    pub const ZERO: Self = Self(0);
    pub const MAX: Self = Self(u64::MAX);

    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// Rounds up to a whole number of `tick`s, which must be a microsecond or more.
    #[inline]
    pub fn next_multiple_of(self, tick: Duration) -> Self {
        self.0.checked_next_multiple_of(micros(tick)).map_or(Self::MAX, Self)
    }
}

/// A span's whole microseconds, or `u64::MAX` if it has more.
#[inline]
pub fn micros(span: Duration) -> u64 {
    span.as_secs().saturating_mul(1_000_000).saturating_add(span.subsec_micros().into())
}

impl Add<Duration> for Moment {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(micros(span)))
    }
}

impl Sub<Duration> for Moment {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(micros(span)))
    }
}

impl Sub for Moment {
    type Output = Duration;

    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// The time since the run's start.
impl From<Moment> for Duration {
    fn from(moment: Moment) -> Self {
        moment - Moment::ZERO
    }
}

/// Stores a span as whole microseconds, for `#[serde(with)]`.
pub(crate) mod as_micros {
    use serde::{Deserialize, Deserializer, Serializer};
    use std::time::Duration;

    pub(crate) fn serialize<S: Serializer>(span: &Duration, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u64(super::micros(*span))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
        u64::deserialize(from).map(Duration::from_micros)
    }
}

/// Which clock a run follows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ClockKind {
    /// Real time. Nodes run freely, and their work takes time.
    #[default]
    Wall,
    /// Simulated time. It waits for the nodes, so only network delays take time.
    Virtual,
}

impl ClockKind {
    /// The name that `--clock` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Wall => "wall",
            Self::Virtual => "virtual",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_is_a_bare_number_and_its_arithmetic_saturates() {
        let (moment, second) = (Moment::from_micros(1500), Duration::from_secs(1));
        assert_eq!(serde_json::to_string(&(moment + second)).unwrap(), "1001500");
        assert_eq!((moment + Duration::MAX, moment - second), (Moment::MAX, Moment::ZERO));
        assert_eq!(moment - Moment::MAX, Duration::ZERO);
        assert_eq!(Moment::MAX.next_multiple_of(second), Moment::MAX);
    }
}
