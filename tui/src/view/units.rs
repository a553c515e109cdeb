//! Numbers in few characters.

use sbr_format::{Moment, micros};
use std::time::Duration;

/// Exact below 10,000, and to three digits from there.
pub(super) fn count(n: u64) -> String {
    if n < 10_000 {
        return n.to_string();
    }
    let mut value = n as f64;
    let mut units = ["k", "M", "G", "T", "P", "E"].into_iter();
    let unit = units.find(|_| {
        value /= 1e3;
        value < 999.5
    });
    three_digits(value) + unit.unwrap_or_default()
}

pub(super) fn duration(span: Duration) -> String {
    let us = micros(span);
    match us {
        0..1_000 => format!("{us} µs"),
        1_000..999_500 => three_digits(us as f64 / 1e3) + " ms",
        _ => three_digits(us as f64 / 1e6) + " s",
    }
}

/// Minutes, seconds and tenths.
pub(super) fn clock(time: impl Into<Duration>) -> String {
    let tenths = micros(time.into()) / 100_000;
    format!("{}:{:02}.{}", tenths / 600, tenths / 10 % 60, tenths % 10)
}

/// Minutes, seconds and microseconds, for slow motion.
pub(super) fn fine_clock(time: Moment) -> String {
    let us = time.as_micros();
    format!("{}:{:02}.{:06}", us / 60_000_000, us / 1_000_000 % 60, us % 1_000_000)
}

fn three_digits(value: f64) -> String {
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        let counts = [9_999, 10_000, 99_960, 999_600, u64::MAX].map(count);
        assert_eq!(counts, ["9999", "10.0k", "100k", "1.00M", "18.4E"]);
        assert_eq!(
            [999, 81_234, 999_700].map(Duration::from_micros).map(duration),
            ["999 µs", "81.2 ms", "1.00 s"]
        );
        assert_eq!(clock(Moment::from_micros(61_990_000)), "1:01.9");
    }
}
