//! Probabilities that stay accurate near 0 and near 1.

use libm::{exp, expm1, lgamma, log, log1p};
use std::sync::LazyLock;

/// A probability and its complement, each computed directly, since 1 − x would lose a small tail.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chance {
    pub(crate) yes: f64,
    pub(crate) no: f64,
}

impl Chance {
    pub(crate) const NEVER: Self = Self { yes: 0.0, no: 1.0 };
    pub(crate) const ALWAYS: Self = Self { yes: 1.0, no: 0.0 };

    /// The logarithm of `no`. It stays finite, so that it can be multiplied by 0 or subtracted.
    pub(crate) fn ln_no(self) -> f64 {
        if self.yes < 0.5 { log1p(-self.yes) } else { log(self.no.max(f64::MIN_POSITIVE)) }
    }

    /// The chance of this event, or of an independent `other`.
    pub(crate) fn or(self, other: Self) -> Self {
        Self { yes: either(self.yes, other.yes), no: self.no * other.no }
    }

    /// How much more likely this is than `lower`.
    pub(crate) fn above(self, lower: Self) -> f64 {
        let difference = if self.yes < 0.5 { self.yes - lower.yes } else { lower.no - self.no };
        difference.max(0.0)
    }
}

/// 1 − (1 − p)^n: at least one of `n` independent events.
pub(crate) fn any_of(n: u32, p: f64) -> f64 {
    if n == 0 { 0.0 } else { expm1(f64::from(n) * log1p(-p.min(1.0))).abs() }
}

/// At least one of two independent events.
pub(crate) fn either(a: f64, b: f64) -> f64 {
    (a + (1.0 - a) * b).min(1.0)
}

fn ln_factorial(n: u32) -> f64 {
    static TABLE: LazyLock<Vec<f64>> =
        LazyLock::new(|| (1..=10_240).map(|n| lgamma(n.into())).collect());
    TABLE.get(n as usize).copied().unwrap_or_else(|| lgamma(f64::from(n) + 1.0))
}

pub(crate) fn ln_choose(n: u32, k: u32) -> f64 {
    ln_factorial(n) - ln_factorial(k) - ln_factorial(n - k)
}

/// The binomial distributions of one chance of success.
#[derive(Clone, Copy)]
pub(crate) struct Coin {
    pub(crate) p: f64,
    pub(crate) q: f64,
    ln_p: f64,
    ln_q: f64,
}

impl Coin {
    pub(crate) fn new(p: f64) -> Self {
        Self::of(Chance { yes: p, no: 1.0 - p })
    }

    pub(crate) fn of(chance: Chance) -> Self {
        let (p, q) = (chance.yes.clamp(0.0, 1.0), chance.no.clamp(0.0, 1.0));
        let (ln_p, ln_q) = if p < q { (log(p), log1p(-p)) } else { (log1p(-q), log(q)) };
        Self { p, q, ln_p, ln_q }
    }

    /// The logarithm of pⁿ.
    pub(crate) fn ln_all(&self, n: u32) -> f64 {
        if n == 0 { 0.0 } else { self.ln_p * f64::from(n) }
    }

    /// P(Bin(n, p) = k), for k ≤ n.
    pub(crate) fn exactly(&self, n: u32, k: u32) -> f64 {
        let power = |ln: f64, times: u32| if times == 0 { 0.0 } else { ln * f64::from(times) };
        exp(ln_choose(n, k) + power(self.ln_p, k) + power(self.ln_q, n - k))
    }

    /// P(Bin(n, p) ≥ k). The smaller tail is summed, from its largest term.
    pub(crate) fn at_least(&self, n: u32, k: u32) -> Chance {
        if k == 0 || k <= n && self.q == 0.0 {
            return Chance::ALWAYS;
        } else if k > n || self.p == 0.0 {
            return Chance::NEVER;
        }
        let upper = f64::from(k) > f64::from(n) * self.p;
        // The lower tail is the upper tail of the failures.
        let (mut term, first, odds) = if upper {
            (self.exactly(n, k), k, self.p / self.q)
        } else {
            (self.exactly(n, k - 1), n - k + 1, self.q / self.p)
        };
        let mut sum = term;
        for count in first..n {
            term *= odds * f64::from(n - count) / f64::from(count + 1);
            sum += term;
            if term <= sum * 1e-17 {
                break;
            }
        }
        let (small, large) = (sum.min(1.0), (1.0 - sum).max(0.0));
        if upper { Chance { yes: small, no: large } } else { Chance { yes: large, no: small } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_tails_keep_their_digits() {
        let close = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-10;
        assert!(close(Coin::new(0.5).at_least(200, 200).yes, 0.5f64.powi(200)));
        assert!(close(Coin::new(0.5).at_least(200, 2).no, 201.0 * 0.5f64.powi(200)));
        assert!(close(Coin::new(0.25).at_least(3, 2).yes, 10.0 / 64.0));
        assert!(close(any_of(1000, 1e-30), 1e-27));
    }
}
