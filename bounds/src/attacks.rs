//! The exact odds of two attacks on one broadcast. docs/proofs.md derives them.

use crate::binomial::Chance;
use crate::threshold_contagion::falls;
use crate::{BoundsError, System, ThresholdContagion};
use libm::{exp, expm1};
use sbr_protocol::{Config, Threshold};

/// The most nodes for which the odds of blackjack are computed. The time grows faster than N³.
pub const MAX_BLACKJACK_NODES: u32 = 1024;

/// How often the attacks succeed against one broadcast of a Byzantine sender. These are no upper
/// bounds. They have six correct digits down to 1e-40, and below that may be too low.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AttackOdds {
    /// The two-phase attack makes Sieve deliver two messages. Absent if the protocol has no Sieve.
    /// Under Contagion that is only a first step: the readies must then spread for both.
    pub consistency: Option<f64>,
    /// Blackjack breaks Contagion's totality, if Sieve delivers where the adversary wants. Absent
    /// for other protocols, and if `too_large`.
    pub totality: Option<f64>,
    /// `totality` is absent because N is above [`MAX_BLACKJACK_NODES`].
    pub too_large: bool,
}

impl AttackOdds {
    /// The odds against `config`, with this many Byzantine nodes.
    pub fn of(config: &Config, byzantine: u32) -> Result<Self, BoundsError> {
        let (system, params) = (System::new(config.nodes(), byzantine)?, config.params());
        let contagion = params.ready.zip(params.delivery);
        let too_large = contagion.is_some() && system.nodes() > MAX_BLACKJACK_NODES;
        let contagion = contagion.filter(|_| !too_large);
        Ok(Self {
            consistency: params.echo.map(|echo| two_phase(system, echo)),
            totality: contagion.map(|(ready, delivery)| blackjack(system, ready, delivery)),
            too_large,
        })
    }
}

/// The odds of the two-phase attack. Nodes get one message until one delivers it, and the rest another.
fn two_phase(system: System, echo: Threshold) -> f64 {
    let c = system.correct();
    // The logarithm of the chance that none of a message's `holders` delivers it.
    let ln_none = |holders: u32| {
        f64::from(holders) * system.reaches(echo, holders + system.byzantine()).ln_no()
    };
    let (mut sum, mut before) = (0.0, 0.0);
    for holders in 1..c {
        let now = ln_none(holders);
        sum += exp(before) * expm1(now - before).abs() * expm1(ln_none(c - holders)).abs();
        before = now;
    }
    sum.min(1.0)
}

/// The odds of blackjack. Whenever the epidemic stops, the adversary makes one more node ready.
/// Ready nodes get the Byzantine readies, and the game ends at the first delivery.
fn blackjack(system: System, ready: Threshold, delivery: Threshold) -> f64 {
    if system.correct() < 2 {
        return 0.0;
    }
    // A coarse cut-off is much quicker, and is precise enough unless the odds are tiny.
    let mut odds = 0.0;
    for cut in [1e-26, 1e-42, 1e-58] {
        let pruned;
        (odds, pruned) = blackjack_above(system, ready, delivery, cut);
        if pruned <= odds * 1e-8 {
            break;
        }
    }
    odds.min(1.0)
}

/// The odds over the paths that are likelier than `cut`, and the chance of the other paths.
fn blackjack_above(system: System, ready: Threshold, delivery: Threshold, cut: f64) -> (f64, f64) {
    let (c, game) = (system.correct(), ThresholdContagion::among_correct(system, ready));
    // For each number of ready nodes, the chance that a node delivers, with `extra` Byzantine readies.
    let delivers = |extra: u32| -> Vec<Chance> {
        (0..=c).map(|size| system.reaches(delivery, size + extra)).collect()
    };
    let (unaided, aided) = (delivers(0), delivers(system.byzantine()));
    let ln_none = |size: usize| {
        size as f64 * aided[size].ln_no() + (c as usize - size) as f64 * unaided[size].ln_no()
    };
    // The chance of a stop at each size, with no delivery so far.
    let mut playing = game.certain(0);
    let (mut odds, mut pruned) = (0.0, 0.0);
    for last in 0..c as usize {
        if playing[last] <= cut {
            pruned += playing[last];
            continue;
        }
        let mut start = vec![0.0; playing.len()];
        start[last] = playing[last];
        let (stops, lost) = game.sweep(&start, false, cut);
        pruned += lost;
        for (next, stop) in stops.into_iter().enumerate().filter(|&(_, stop)| stop > 0.0) {
            let none = (ln_none(next) - ln_none(last)).min(0.0);
            let all = falls(aided[last], aided[next]).ln_all(last as u32)
                + falls(unaided[last], unaided[next]).ln_all(c - last as u32);
            // 1 − P(none) − P(all), with the larger taken from 1 first.
            odds += stop * (-expm1(none.max(all)) - exp(none.min(all))).max(0.0);
            playing[next] += stop * exp(none);
        }
    }
    (odds, pruned)
}
