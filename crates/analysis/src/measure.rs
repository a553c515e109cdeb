//! The figures that are taken from each trial, and their means and intervals over many.

use crate::Summary;
use serde::{Deserialize, Serialize};

/// A figure that one trial gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The messages that a correct node sent per broadcast, on average.
    Messages,
    /// The same for its bytes.
    Bytes,
    /// The most messages per broadcast that one correct node sent.
    BusiestMessages,
    BusiestBytesSent,
    BusiestBytesReceived,
    /// The mean time to a correct node's delivery.
    MeanLatency,
    /// The mean over broadcasts of the time to the last such delivery.
    LastDelivery,
    MedianLatency,
    Latency99,
    /// Broadcasts a second that every correct node delivered. One broadcast has none.
    Throughput,
}

/// One value for each of [`Measure::ALL`].
pub(crate) type ByMeasure<T> = [T; Measure::ALL.len()];

impl Measure {
    /// In the order of declaration, with their columns in tables.
    pub const ALL: [(Self, &str); 10] = [
        (Self::Messages, "messages_per_node"),
        (Self::Bytes, "bytes_per_node"),
        (Self::BusiestMessages, "busiest_messages"),
        (Self::BusiestBytesSent, "busiest_bytes_sent"),
        (Self::BusiestBytesReceived, "busiest_bytes_received"),
        (Self::MeanLatency, "mean_latency_ms"),
        (Self::LastDelivery, "last_delivery_ms"),
        (Self::MedianLatency, "p50_ms"),
        (Self::Latency99, "p99_ms"),
        (Self::Throughput, "throughput"),
    ];

    /// `None` if the trial has no such figure, as when nothing was delivered.
    pub(crate) fn of(self, summary: &Summary) -> Option<f64> {
        let Summary { busiest, latency, .. } = *summary;
        match self {
            Self::Messages => summary.messages_per_node,
            Self::Bytes => summary.bytes_per_node,
            Self::BusiestMessages => busiest.map(|it| it.messages),
            Self::BusiestBytesSent => busiest.map(|it| it.bytes),
            Self::BusiestBytesReceived => busiest.map(|it| it.bytes_received),
            Self::MeanLatency => latency.map(|it| it.mean_ms),
            Self::LastDelivery => {
                let mut sums = Sums::default();
                summary.broadcasts.iter().for_each(|it| sums.add(it.last_delivery_ms));
                sums.estimate().map(|it| it.mean)
            }
            Self::MedianLatency => latency.map(|it| it.p50_ms),
            Self::Latency99 => latency.map(|it| it.p99_ms),
            Self::Throughput if summary.broadcasts.len() < 2 => None,
            // Leaving such a trial out would raise the mean.
            Self::Throughput if summary.delivered_by_all() == 0 => Some(0.0),
            Self::Throughput => summary.throughput,
        }
    }
}

/// A measure over the trials that have it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    /// The mean's 95% interval by Student's t, cut off at 0. One trial has none.
    pub interval: Option<(f64, f64)>,
}

/// Sums in whole millionths, since a sum of floats would depend on the order of the trials.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    count: u64,
    millionths: u128,
    /// It may wrap around. Only the squares about the mean are used, and those come out exact.
    squares: u128,
}

impl Sums {
    pub(crate) fn add(&mut self, value: Option<f64>) {
        let Some(millionths) = value.map(|value| u128::from((value * 1e6).round() as u64)) else {
            return;
        };
        self.merge(Self { count: 1, millionths, squares: millionths * millionths });
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.millionths += other.millionths;
        self.squares = self.squares.wrapping_add(other.squares);
    }

    pub(crate) fn estimate(self) -> Option<Estimate> {
        let Self { count, millionths, squares } = self;
        let mean = millionths.checked_div(count.into())?;
        // Σ(x − m)² = Σx² − m(2Σx − nm)
        let about_mean =
            squares.wrapping_sub(mean.wrapping_mul(2 * millionths - u128::from(count) * mean));
        let interval = (count > 1).then(|| {
            let error = (about_mean as f64 / (count - 1) as f64 / count as f64).sqrt();
            let margin = (student_t(count - 1) * error).round();
            ((mean as f64 - margin).max(0.0) / 1e6, (mean as f64 + margin) / 1e6)
        });
        Some(Estimate { mean: mean as f64 / 1e6, interval })
    }
}

/// The 97.5% quantile of Student's t, to four digits. Beyond the table it is the Cornish-Fisher series.
fn student_t(degrees_of_freedom: u64) -> f64 {
    const TABLE: [f64; 6] = [12.7062, 4.30265, 3.18245, 2.77645, 2.57058, 2.44691];
    const SERIES: [f64; 5] = [1.959_964, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    let series = || SERIES.iter().rfold(0.0, |sum, term| term + sum / degrees_of_freedom as f64);
    TABLE.get(degrees_of_freedom as usize - 1).copied().unwrap_or_else(series)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn estimate(values: impl IntoIterator<Item = f64>) -> Estimate {
        let mut sums = Sums::default();
        values.into_iter().map(Some).chain([None]).for_each(|value| sums.add(value));
        sums.estimate().unwrap()
    }

    #[test]
    fn quantiles_are_those_of_the_textbooks() {
        for (degrees, t) in [(1, 12.706), (4, 2.776), (7, 2.365), (19, 2.093), (120, 1.980)] {
            assert!((student_t(degrees) - t).abs() < 5e-4, "{degrees}");
        }
    }

    #[test]
    fn an_interval_is_t_standard_errors_wide_however_large_the_values() {
        // The standard error of 1 to 5 is √½, and t is 2.776.
        for (base, copies) in [(10.0, 1.0), (4e9, 1.0), (0.0, 1e12)] {
            let Estimate { mean, interval } =
                estimate((1..=5).map(|it| base + copies * f64::from(it)));
            let (low, high) = interval.unwrap();
            assert_eq!(mean, base + 3.0 * copies);
            assert!([mean - low, high - mean].iter().all(|it| (it / copies - 1.9632).abs() < 1e-4));
        }
        assert_eq!(estimate([1e13; 9]).interval, Some((1e13, 1e13)));
        assert_eq!(estimate([7.5]), Estimate { mean: 7.5, interval: None });
        assert_eq!(estimate([0.0, 1.0]).interval.unwrap().0, 0.0);
    }

    #[test]
    fn each_measure_stands_at_its_own_index() {
        assert!(Measure::ALL.iter().enumerate().all(|(at, (it, _))| *it as usize == at));
    }
}
