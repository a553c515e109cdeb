//! What a count of failures says about their probability.

use crate::binomial::Coin;

/// The exact (Clopper-Pearson) two-sided 95% interval for a probability of failure.
///
/// ```
/// let (low, high) = sbr_bounds::confidence_interval(0, 1000);
/// assert!(low == 0.0 && (high - 0.003682).abs() < 1e-6);
/// ```
pub fn confidence_interval(failures: u32, trials: u32) -> (f64, f64) {
    const TAIL: f64 = 0.025;
    let failures = failures.min(trials);
    let low = match failures {
        0 => 0.0,
        _ => first(|p| Coin::new(p).at_least(trials, failures).yes >= TAIL),
    };
    let high = match trials - failures {
        0 => 1.0,
        _ => first(|p| Coin::new(p).at_least(trials, failures + 1).no <= TAIL),
    };
    (low, high)
}

/// The least probability at which `holds` is true, found by bisection.
fn first(holds: impl Fn(f64) -> bool) -> f64 {
    let (mut below, mut above) = (0.0, 1.0);
    for _ in 0..80 {
        let middle = f64::midpoint(below, above);
        *(if holds(middle) { &mut above } else { &mut below }) = middle;
    }
    above
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_closed_forms_and_a_textbook_case() {
        let close = |(a, b): (f64, f64), (c, d): (f64, f64)| (a - c).abs() + (b - d).abs() < 1e-6;
        assert!(close(confidence_interval(0, 10), (0.0, 1.0 - 0.025f64.powf(0.1))));
        assert!(close(confidence_interval(10, 10), (0.025f64.powf(0.1), 1.0)));
        assert!(close(confidence_interval(5, 10), (0.187086, 0.812914)));
        assert_eq!(confidence_interval(0, 0), (0.0, 1.0));
    }
}
