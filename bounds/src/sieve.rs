//! Sieve's total validity, and the paper's theorem on its consistency.

use crate::binomial::{Chance, Coin, any_of, either};
use crate::{Form, System, sieve_direct};
use libm::{exp, log, log1p, sqrt};
use sbr_protocol::Threshold;
use std::cell::Cell;

/// The paper's ε_o: one sample has so many Byzantine slots that the others miss its threshold.
pub(crate) fn overwhelmed(system: System, size: u32, needed: u32) -> f64 {
    Coin::new(system.f()).at_least(size, size - needed + 1).yes
}

pub(crate) fn total_validity(system: System, murmur_totality: f64, size: u32, needed: u32) -> f64 {
    either(murmur_totality, any_of(system.correct(), overwhelmed(system, size, needed)))
}

/// The bound on consistency. What is left out comes to a few times `floor` at most.
pub(crate) fn consistency(system: System, form: Form, echo: Threshold, floor: f64) -> f64 {
    type Question = (System, Form, Threshold, f64);
    // Caches the last answer: the sum has up to N terms, and tuning and reporting ask for it four times.
    thread_local!(static LATEST: Cell<Option<(Question, f64)>> = const { Cell::new(None) });
    let question = (system, form, echo, floor);
    let answer = match LATEST.get() {
        Some((asked, answer)) if asked == question => answer,
        _ => consistency_in_steps(system, form, echo, floor, 1),
    };
    LATEST.set(Some((question, answer)));
    answer
}

/// An estimate of `consistency`, from a few hundred values of L. It guides the tuner, and is never
/// reported.
pub(crate) fn estimate_consistency(system: System, form: Form, echo: Threshold, floor: f64) -> f64 {
    consistency_in_steps(system, form, echo, floor, system.correct().div_ceil(512))
}

fn consistency_in_steps(
    system: System,
    form: Form,
    echo: Threshold,
    floor: f64,
    stride: u32,
) -> f64 {
    match form {
        Form::Paper => Consistency::new(system, echo, floor).sum(stride),
        Form::Tight | Form::Joint => sieve_direct::consistency(system, echo, stride),
    }
}

/// The paper's theorem for one echo sample. Vectors run over F, a node's Byzantine slots.
struct Consistency {
    system: System,
    size: u32,
    needed: u32,
    floor: f64,
    /// The least F that is not negligible, and P(F) from there on.
    first: u32,
    weights: Vec<f64>,
}

impl Consistency {
    fn new(system: System, echo: Threshold, floor: f64) -> Self {
        let (size, coin, c) = (echo.size(), Coin::new(system.f()), f64::from(system.correct()));
        let mode = ((f64::from(size + 1) * coin.p) as u32).min(size);
        let matters = |&byzantine: &u32| coin.exactly(size, byzantine) > floor / (100.0 * c * c);
        let first = (0..mode).rev().take_while(matters).last().unwrap_or(mode);
        let last = (mode + 1..=size).take_while(matters).last().unwrap_or(mode);
        let weights = (first..=last).map(|byzantine| coin.exactly(size, byzantine)).collect();
        Self { system, size, needed: echo.needed(), floor, first, weights }
    }

    /// For each F, the chance that a node delivers what `holders` correct nodes echo.
    fn delivers(&self, holders: u32) -> Vec<Chance> {
        let c = f64::from(self.system.correct());
        let coin =
            Coin::of(Chance { yes: f64::from(holders) / c, no: (c - f64::from(holders)) / c });
        let tail = |byzantine: u32| {
            coin.at_least(self.size - byzantine, self.needed.saturating_sub(byzantine))
        };
        // One more Byzantine slot turns a miss by exactly one vote into a hit. Each tail is summed
        // from the end at which it is small, so every term is positive.
        let gain = |byzantine: u32| match self.needed.checked_sub(byzantine + 1) {
            Some(short) => coin.q * coin.exactly(self.size - byzantine - 1, short),
            None => 0.0,
        };
        let last = self.first + self.weights.len() as u32 - 1;
        let gains: Vec<_> = (self.first..last).map(gain).collect();
        let mut row =
            vec![Chance { yes: tail(self.first).yes, no: tail(last).no }; self.weights.len()];
        for (at, gain) in gains.iter().enumerate() {
            row[at + 1].yes = (row[at].yes + gain).min(1.0);
        }
        for (at, gain) in gains.iter().enumerate().rev() {
            row[at].no = (row[at + 1].no + gain).min(1.0);
        }
        row
    }

    /// For each F, a bound on delivering any of the messages that `holders` nodes echo between them.
    fn delivers_any(&self, holders: u32) -> Vec<f64> {
        let p = f64::from(holders) / f64::from(self.system.correct());
        let bound = |at: usize| {
            let byzantine = f64::from(self.first) + at as f64;
            let (n, k) = (f64::from(self.size) - byzantine, f64::from(self.needed) - byzantine);
            if k > 0.0 && p <= (k - sqrt(k)) / n {
                exp(k * (1.0 + log(n * p / k)) - n * p).min(1.0)
            } else {
                1.0
            }
        };
        (0..self.weights.len()).map(bound).collect()
    }

    fn mean(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.weights.iter().zip(values).map(|(weight, value)| weight * value).sum::<f64>().min(1.0)
    }

    /// h(L): some correct node delivers some message that at most `cost` nodes hold.
    fn first_phase(&self, cost: u32) -> Chance {
        let c = self.system.correct();
        let (whole, rest) = (self.delivers_any(cost), self.delivers_any(c % cost));
        let psi = self.mean(
            whole.into_iter().zip(rest).map(|(whole, rest)| either(any_of(c / cost, whole), rest)),
        );
        Chance { yes: any_of(c, psi), no: exp(f64::from(c) * log1p(-psi)) }
    }

    /// φ̃: a second message is delivered, given that the first took over `before` and at most
    /// `cost` nodes, and that `rivals` nodes are left.
    fn second_phase(&self, before: u32, cost: u32, rivals: u32) -> f64 {
        let (earlier, now, phi) =
            (self.delivers(before), self.delivers(cost), self.delivers_any(rivals));
        let given = |likelihood: &dyn Fn(usize) -> f64| {
            let evidence = self.mean((0..phi.len()).map(likelihood));
            let joint = self.mean((0..phi.len()).map(|at| likelihood(at) * phi[at]));
            // Without evidence to weigh by, the worst F stands in.
            if evidence > 1e-280 {
                (joint / evidence).min(1.0)
            } else {
                phi.iter().copied().fold(0.0, f64::max)
            }
        };
        let (plus, minus) = (given(&|at| now[at].above(earlier[at])), given(&|at| earlier[at].no));
        either(plus, any_of(self.system.correct() - 1, minus))
    }

    fn sum(&self, stride: u32) -> f64 {
        let (c, coin) = (self.system.correct(), Coin::new(self.system.f()));
        let poisoned = any_of(c, coin.at_least(self.size, self.needed).yes);
        let end = self.first + self.weights.len() as u32;
        let untypical =
            any_of(c, coin.at_least(self.size, self.first).no + coin.at_least(self.size, end).yes);

        // No L up to `cost` has an h above this, so those L can be skipped while it is negligible.
        let ceiling =
            |cost| f64::from(c) * f64::from(c + 1) * self.mean(self.delivers_any(cost).into_iter());
        let (mut before, mut too_high) = (0, c);
        while too_high - before > 1 {
            let middle = before.midpoint(too_high);
            if ceiling(middle) < self.floor { before = middle } else { too_high = middle }
        }
        let mut sum = poisoned + untypical + if before > 0 { ceiling(before) } else { 0.0 };

        let mut h = Chance::NEVER;
        while h.no > self.floor && sum < 1.0 {
            let cost = (before + stride).min(c);
            let next = if cost == c { Chance::ALWAYS } else { self.first_phase(cost) };
            let increment = next.above(h);
            if increment > 0.0 {
                sum += increment * self.second_phase(before, cost, c - (before + 1).midpoint(cost));
            }
            (before, h) = (cost, Chance { yes: next.yes.max(h.yes), no: next.no.min(h.no) });
        }
        (sum + h.no).min(1.0)
    }
}
