//! Units, plurals and percentiles, as the summary, the report and the dashboard all use them.

use sbr_format::micros;
use std::time::Duration;

/// A span, or a moment since the run's start, in milliseconds.
pub fn millis(time: impl Into<Duration>) -> f64 {
    micros(time.into()) as f64 / 1e3
}

/// The same in seconds.
pub fn seconds(time: impl Into<Duration>) -> f64 {
    micros(time.into()) as f64 / 1e6
}

/// "812 B", "1.5 MiB".
pub fn bytes(value: f64) -> String {
    let units = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];
    match units.into_iter().find(|&(_, size)| value >= f64::from(size)) {
        Some((unit, size)) => format!("{:.1} {unit}", value / f64::from(size)),
        None => format!("{value:.0} B"),
    }
}

/// "1 frame", "2 frames".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A percentile from 1 to 100, by nearest rank. `sorted` must not be empty.
pub fn percentile<T: Copy>(sorted: &[T], percent: usize) -> T {
    sorted[(sorted.len() * percent).div_ceil(100) - 1]
}
