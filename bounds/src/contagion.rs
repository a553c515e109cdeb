//! Contagion's own terms: μ for consistency, and ε_b for totality.

use crate::binomial::{Chance, any_of};
use crate::stop_sizes::{Span, StopSizes};
use crate::{Form, System};
use libm::pow;
use sbr_protocol::Threshold;

/// Where the ready epidemics stop, for one ready sample. It is costly, and serves any delivery sample.
pub(crate) struct Epidemics {
    system: System,
    form: Form,
    forced: StopSizes,
    seeded: StopSizes,
}

impl Epidemics {
    /// With `relaxed`, both terms are the cheaper upper bounds.
    pub(crate) fn new(
        system: System,
        ready: Threshold,
        form: Form,
        relaxed: bool,
        floor: f64,
    ) -> Self {
        let seeded = match form {
            Form::Paper => StopSizes::blackjack(system, ready, relaxed, floor),
            Form::Tight | Form::Joint => StopSizes::informed(system, ready, relaxed, floor),
        };
        Self {
            system,
            form,
            forced: StopSizes::forced(system, Chance::NEVER, ready, relaxed, floor),
            seeded,
        }
    }

    /// As `new`, for a bound that is computed only once, so that the direct ε_b need not be relaxed.
    pub(crate) fn reported(
        system: System,
        ready: Threshold,
        form: Form,
        relaxed: bool,
        floor: f64,
    ) -> Self {
        if form == Form::Paper {
            return Self::new(system, ready, form, relaxed, floor);
        }
        let seeded = StopSizes::informed(system, ready, false, floor);
        Self {
            system,
            form,
            forced: StopSizes::forced(system, Chance::NEVER, ready, relaxed, floor),
            seeded,
        }
    }

    /// μ + ε_b.
    pub(crate) fn risk(&self, delivery: Threshold) -> f64 {
        self.mu(delivery) + self.eps_b(delivery)
    }

    /// Byzantine readies alone make some correct node deliver.
    pub(crate) fn mu(&self, delivery: Threshold) -> f64 {
        expect(&self.forced, |span| {
            any_of(self.system.correct(), self.system.reaches(delivery, span.high).yes)
        })
    }

    /// The epidemic stops where some correct node can deliver, and some need not.
    pub(crate) fn eps_b(&self, delivery: Threshold) -> f64 {
        let c = self.system.correct();
        expect(&self.seeded, |span| {
            let unaided = self.system.reaches(delivery, span.low);
            let aided = self.system.reaches(delivery, span.high + self.system.byzantine());
            let (some_can, some_cannot) = (any_of(c, aided.yes), any_of(c, unaided.no));
            if self.form == Form::Tight {
                return some_can.min(some_cannot);
            }
            // α = 1 − P(all deliver unaided) − P(none delivers aided), from the smaller side.
            let alpha = if some_can < some_cannot {
                some_can - pow(unaided.yes, c.into())
            } else {
                some_cannot - pow(aided.no, c.into())
            };
            alpha.max(0.0)
        })
    }
}

/// The mean of `risk` over the stops. Those that were left out count as failures.
pub(crate) fn expect(stops: &StopSizes, risk: impl Fn(&Span) -> f64) -> f64 {
    stops.spans.iter().fold(stops.pruned, |sum, span| sum + span.weight * risk(span)).min(1.0)
}
