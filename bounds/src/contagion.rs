//! Contagion's own terms: μ for consistency, and ε_b for totality.

use crate::System;
use crate::binomial::{Chance, Coin, any_of};
use crate::stop_sizes::{Span, StopSizes};
use libm::pow;
use sbr_protocol::Threshold;

/// What one ready sample leads to. It is the costly part, and serves any delivery sample.
pub(crate) struct Epidemics {
    system: System,
    forced: StopSizes,
    blackjack: StopSizes,
}

impl Epidemics {
    pub(crate) fn new(system: System, ready: Threshold, relaxed: bool, floor: f64) -> Self {
        let forced = StopSizes::forced(system, ready, relaxed, floor);
        Self { system, forced, blackjack: StopSizes::blackjack(system, ready, relaxed, floor) }
    }

    /// One node delivers what `ready` nodes are ready for.
    fn delivers(&self, delivery: Threshold, ready: u32) -> Chance {
        Coin::new(self.system.share(ready)).at_least(delivery.size(), delivery.needed())
    }

    /// Byzantine readies alone make some correct node deliver.
    pub(crate) fn mu(&self, delivery: Threshold) -> f64 {
        expect(&self.forced, |span| {
            any_of(self.system.correct(), self.delivers(delivery, span.high).yes)
        })
    }

    /// The epidemic stops where some correct node can deliver, and some need not.
    pub(crate) fn eps_b(&self, delivery: Threshold) -> f64 {
        let c = self.system.correct();
        expect(&self.blackjack, |span| {
            let unaided = self.delivers(delivery, span.low);
            let aided = self.delivers(delivery, span.high + self.system.byzantine());
            // α = 1 − P(all deliver unaided) − P(none delivers aided), from the smaller side.
            let (some_can, some_cannot) = (any_of(c, aided.yes), any_of(c, unaided.no));
            let alpha = if some_can < some_cannot {
                some_can - pow(unaided.yes, c.into())
            } else {
                some_cannot - pow(aided.no, c.into())
            };
            alpha.max(0.0)
        })
    }
}

fn expect(stops: &StopSizes, risk: impl Fn(&Span) -> f64) -> f64 {
    stops.spans.iter().fold(stops.pruned, |sum, span| sum + span.weight * risk(span)).min(1.0)
}
