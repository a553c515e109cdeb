//! Durations, shares and rates, as people write them.

use super::spelling::usual_value;
use sbr_format::text::{share, with_point};
use std::time::Duration;

/// The limit on a duration: longer than any run, and too short for sums of microseconds to overflow.
const LONGEST: Duration = Duration::from_secs(30 * 24 * 3600);

/// Reads `80ms`, `.5s` or `2 minutes`. The error says what to write instead.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let read = |text: &str| humantime::parse_duration(&with_point(text).to_ascii_lowercase());
    match read(text.trim()).or_else(|_| read(&usual_value(text))) {
        Ok(time) if time <= LONGEST => Ok(time),
        Ok(_) => Err(format!("{text:?} is longer than the limit of 30 days")),
        Err(_) => Err(format!("{text:?} is not a time with a unit, such as 80ms or 1.5s")),
    }
}

/// Reads `5%` or `0.05` as a share from 0 to 1.
pub fn parse_share(text: &str) -> Result<f64, String> {
    let share = share(text).map(f64::abs);
    share.ok_or_else(|| format!("{text:?} is not a share from 0 to 1, or from 0% to 100%"))
}

/// Reads `10mbit` as bits a second.
pub(super) fn parse_bit_rate(text: &str) -> Result<f64, String> {
    if text.ends_with("Bps") || text.to_ascii_lowercase().ends_with("b/s") {
        return Err(format!("{text:?} may mean bytes; give the rate in bits, such as 10mbit"));
    }
    let lower = with_point(text).to_ascii_lowercase();
    let number = ["bit/s", "bit", "bps"].iter().find_map(|unit| lower.strip_suffix(unit));
    let rate = number.and_then(|number| {
        let prefixes = [('k', 1e3), ('m', 1e6), ('g', 1e9)];
        let scaled = prefixes.iter().find_map(|&(p, scale)| Some((number.strip_suffix(p)?, scale)));
        let (number, scale) = scaled.unwrap_or((number, 1.0));
        Some(number.parse::<f64>().ok()? * scale)
    });
    rate.filter(|rate| (1e3..=1e15).contains(rate))
        .ok_or_else(|| format!("{text:?} is not a rate of at least 1kbit, such as 10mbit"))
}
