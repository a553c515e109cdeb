//! The direct bound on Sieve's consistency. docs/proofs.md has the proof.
//!
//! A node's cost Λ is how many correct nodes must echo its message before it can deliver, with all
//! its Byzantine slots. The costs are independent whatever the adversary does, and two messages can
//! be delivered only if the two least costs sum to at most C.

use crate::System;
use crate::binomial::{Chance, any_of};
use crate::threshold_contagion::falls;
use libm::exp;
use sbr_protocol::Threshold;

/// P(the two least costs sum to at most C). A `stride` above 1 takes that many values of the least
/// cost at a time, and gives only an estimate.
pub(crate) fn consistency(system: System, echo: Threshold, stride: u32) -> f64 {
    let c = system.correct();
    if c < 2 {
        return 0.0;
    }
    let costs_at_most = |cost: u32| system.reaches(echo, cost + system.byzantine());
    let (mut sum, mut below) = (0.0, Chance::NEVER);
    for low in (0..=c / 2).step_by(stride as usize) {
        let high = (low + stride - 1).min(c / 2);
        let within = costs_at_most(high);
        // Given that no cost is lower, each is from `low` to `high` with this chance.
        let here = falls(below, within);
        let second = falls(within, costs_at_most(c - low.midpoint(high)));
        let pair = here.at_least(c, 2).yes + here.exactly(c, 1) * any_of(c - 1, second.p);
        sum += exp(f64::from(c) * below.ln_no()) * pair;
        below = within;
    }
    // The true value is never 0, though it can be too small for an f64.
    sum.clamp(f64::MIN_POSITIVE, 1.0)
}
