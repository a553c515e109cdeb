//! Murmur's totality: the chance that the correct nodes' gossip graph is not connected.

use crate::System;
use libm::{exp, log, log1p};

/// Σₖ (C choose k) (1 − p)^(k(C − k)) for k = 1..C/2, where 1 − p = (1 − G/N)².
pub(crate) fn totality(system: System, gossip: u32) -> f64 {
    let (c, ln_unlinked) = (system.correct(), 2.0 * log1p(-system.share(gossip).min(1.0)));
    let (mut sum, mut ln_choose) = (0.0, 0.0);
    for k in 1..=c / 2 {
        ln_choose += log(f64::from(c - k + 1) / f64::from(k));
        sum += exp(ln_choose + f64::from(k) * f64::from(c - k) * ln_unlinked);
        if sum >= 1.0 {
            return 1.0;
        }
    }
    sum
}
