//! All theorems together, for one configuration.

use crate::binomial::either;
use crate::contagion::Epidemics;
use crate::joint::Joint;
use crate::sieve;
use crate::stop_sizes::EXACT_NODES;
use crate::{BoundsError, Form, System, murmur};
use sbr_protocol::{Config, Sampling};
use serde::Serialize;

/// The least meaningful bound. One below it, unless 0, is mostly pruned mass, and only says "under
/// 1e-45".
pub const FLOOR: f64 = 1e-45;

pub(crate) const PRUNED: f64 = FLOOR * 1e-5;

/// Upper bounds on the chance that a property fails in one broadcast. A bound is absent where the
/// protocol has no such layer, or makes no such promise.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// Gossip misses a correct node.
    pub murmur_totality: Option<f64>,
    /// Sieve fails to bring a correct sender's message to every correct node.
    pub sieve_total_validity: Option<f64>,
    /// Sieve delivers two messages.
    pub sieve_consistency: Option<f64>,
    /// μ: Byzantine readies alone make a correct node deliver. Under the joint bound they have the help of
    /// every node that Sieve may have misled.
    pub mu: Option<f64>,
    /// ε_b: the ready epidemic stops where some correct nodes can deliver and others cannot.
    pub eps_b: Option<f64>,
    /// Under the joint bound: a correct sender's message reaches all, and some correct node cannot deliver it.
    pub stalled: Option<f64>,
    /// The protocol's validity.
    pub validity: Option<f64>,
    /// The protocol's consistency.
    pub consistency: Option<f64>,
    /// The protocol's totality.
    pub totality: Option<f64>,
    /// The largest of those three. 1 is no guarantee.
    pub epsilon: f64,
    /// μ, and the paper's ε_b, are the cheaper upper bounds that serve above 4,096 nodes. Under
    /// the joint bound they serve only where the exact μ would take too long.
    pub relaxed: bool,
}

/// The lesser of two bounds, of which either may be absent.
fn least(first: Option<f64>, second: Option<f64>) -> Option<f64> {
    first.into_iter().chain(second).reduce(f64::min)
}

impl Bounds {
    /// The bounds of `config`, with this many Byzantine nodes. Sieve has no joint bound.
    pub fn of(config: &Config, byzantine: u32, form: Form) -> Result<Self, BoundsError> {
        form.admit(config.protocol())?;
        if form == Form::Joint
            && let Some(joint) = Self::joint(config, byzantine)?
        {
            return Ok(joint);
        }
        Self::in_forms(config, byzantine, form, form)
    }

    /// For each property, the least bound that is proved against every adversary of the model. The terms
    /// other than the three properties are those of the joint bound, if the protocol has one.
    ///
    /// Contagion's totality is always the joint bound's. The paper's theorem on it does not hold, and
    /// the tight form leaves out an adversary that makes nodes ready for other messages.
    pub fn proved(config: &Config, byzantine: u32) -> Result<Self, BoundsError> {
        let (system, params) = (System::new(config.nodes(), byzantine)?, config.params());
        let mut proved = Self::in_forms(config, byzantine, Form::Tight, Form::Tight)?;
        // The paper's bound on Sieve takes seconds in a large group, where the direct one is far below it.
        if let Some(echo) = params.echo.filter(|_| system.nodes() <= EXACT_NODES) {
            let split = sieve::consistency(system, Form::Paper, echo, PRUNED);
            proved.consistency =
                least(proved.consistency, Some(either(split, proved.mu.unwrap_or(0.0))));
        }
        if let Some(joint) = Self::joint(config, byzantine)? {
            // With no Byzantine node the sender is correct, and the joint validity covers every node.
            let totality = least(joint.totality, joint.validity.filter(|_| byzantine == 0));
            let validity = least(proved.validity, joint.validity);
            proved = Self {
                validity,
                consistency: least(proved.consistency, joint.consistency),
                totality,
                ..joint
            };
        }
        if byzantine == 0 {
            proved.consistency = proved.consistency.map(|_| 0.0);
        }
        Ok(proved.with_largest())
    }

    /// The same bounds, with each that is too small to compute raised to [`FLOOR`].
    #[doc(hidden)]
    #[must_use]
    pub fn floored(mut self) -> Self {
        let parts = [
            &mut self.murmur_totality,
            &mut self.sieve_total_validity,
            &mut self.sieve_consistency,
            &mut self.mu,
            &mut self.eps_b,
            &mut self.stalled,
            &mut self.validity,
            &mut self.consistency,
            &mut self.totality,
        ];
        let values = parts.into_iter().flatten().chain([&mut self.epsilon]);
        for value in values.filter(|value| **value > 0.0) {
            *value = value.max(FLOOR);
        }
        self
    }

    /// `None` unless the protocol is Contagion.
    fn joint(config: &Config, byzantine: u32) -> Result<Option<Self>, BoundsError> {
        let (system, params) = (System::new(config.nodes(), byzantine)?, config.params());
        let (Some(gossip), Some(echo), Some(ready), Some(delivery)) =
            (params.gossip, params.echo, params.ready, params.delivery)
        else {
            return Ok(None);
        };
        let gap = murmur::totality(system, gossip);
        let joint = Joint::fine(system, echo, ready, PRUNED);
        let (mu, eps_b, stalled) =
            (joint.mu(delivery), joint.eps_b(delivery), joint.stalled(delivery));
        // A node draws fresh samples only once gossip has reached it.
        let undrawn = if config.sampling() == Sampling::Fresh { gap } else { 0.0 };
        let bounds = Self {
            murmur_totality: Some(gap),
            mu: Some(mu),
            eps_b: Some(eps_b),
            stalled: Some(stalled),
            validity: Some((gap + stalled).min(1.0)),
            consistency: Some(mu),
            totality: Some((undrawn + mu + eps_b).min(1.0)),
            relaxed: joint.relaxed,
            ..Self::default()
        };
        Ok(Some(bounds.with_largest()))
    }

    /// The figure that has to meet a target. With no Byzantine node the sender is correct, so the joint
    /// bound on validity covers the other two properties.
    #[doc(hidden)]
    pub fn to_meet(&self, byzantine: u32) -> f64 {
        let is_covered = self.stalled.is_some() && byzantine == 0;
        self.validity.filter(|_| is_covered).unwrap_or(self.epsilon)
    }

    /// Sets `epsilon` from the three properties.
    fn with_largest(self) -> Self {
        let properties = [self.validity, self.consistency, self.totality];
        Self { epsilon: properties.into_iter().flatten().fold(0.0, f64::max), ..self }
    }

    /// The same with one form for Sieve's consistency, and another for ε_b.
    pub(crate) fn in_forms(
        config: &Config,
        byzantine: u32,
        sieve_form: Form,
        eps_b_form: Form,
    ) -> Result<Self, BoundsError> {
        let (system, params) = (System::new(config.nodes(), byzantine)?, config.params());
        let mut bounds = Self::default();
        let mut promise = (Some(0.0), None, None);
        if let Some(tolerated) = config.tolerated() {
            let risk = Some(if byzantine <= tolerated { 0.0 } else { 1.0 });
            promise = (risk, risk, risk);
        }
        if let Some(gossip) = params.gossip {
            let gap = *bounds.murmur_totality.insert(murmur::totality(system, gossip));
            promise.2 = Some(gap);
            if let Some(echo) = params.echo {
                let validity = sieve::total_validity(system, gap, echo.size(), echo.needed());
                let split = sieve::consistency(system, sieve_form, echo, PRUNED);
                (bounds.sieve_total_validity, bounds.sieve_consistency) =
                    (Some(validity), Some(split));
                promise = (Some(validity), Some(split), None);
                if let Some((ready, delivery)) = params.ready.zip(params.delivery) {
                    bounds.relaxed = system.nodes() > EXACT_NODES;
                    let epidemics =
                        Epidemics::reported(system, ready, eps_b_form, bounds.relaxed, PRUNED);
                    let (mu, eps_b) = (epidemics.mu(delivery), epidemics.eps_b(delivery));
                    let starved = sieve::overwhelmed(system, delivery.size(), delivery.needed());
                    (bounds.mu, bounds.eps_b) = (Some(mu), Some(eps_b));
                    promise = (
                        Some(either(validity, starved)),
                        Some(either(split, mu)),
                        Some((split + mu + eps_b).min(1.0)),
                    );
                }
            }
        }
        (bounds.validity, bounds.consistency, bounds.totality) = promise;
        Ok(bounds.with_largest())
    }

    /// For each property that can fail, its name and the largest term of its bound, in words.
    pub fn dominant_terms(&self) -> Vec<(&'static str, &'static str)> {
        let term = |value: Option<f64>, words| (value.unwrap_or(0.0), words);
        let excess = |whole: Option<f64>, part: Option<f64>| Some(whole? - part?);
        let gossip = term(self.murmur_totality, "gossip misses a node (G)");
        let echo = term(
            excess(self.sieve_total_validity, self.murmur_totality),
            "too many Byzantine echo slots (E)",
        );
        let delivery = term(
            excess(self.validity, self.sieve_total_validity),
            "too many Byzantine delivery slots (D)",
        );
        let split = term(self.sieve_consistency, "Sieve delivers two messages (E)");
        let mu = match self.stalled {
            Some(_) => term(self.mu, "μ: readies for a second message spread (E, R, D)"),
            None => term(self.mu, "μ: Byzantine readies spread (R, D)"),
        };
        let eps_b = term(self.eps_b, "ε_b: only some nodes can deliver (R, D)");
        let stalled =
            term(self.stalled, "readies stall, or too many Byzantine delivery slots (E, R, D)");
        let undrawn = (self.totality.unwrap_or(0.0) - split.0 - mu.0 - eps_b.0, gossip.1);
        let totality =
            if self.eps_b.is_some() { vec![split, mu, eps_b, undrawn] } else { vec![gossip] };
        let properties = [
            ("validity", self.validity, vec![gossip, echo, delivery, stalled]),
            ("consistency", self.consistency, vec![split, mu]),
            ("totality", self.totality, totality),
        ];
        let dominant = |(name, bound, terms): (_, Option<f64>, Vec<(f64, _)>)| {
            bound.filter(|&bound| bound > 0.0)?;
            let none = (0.0, "more nodes are Byzantine than the quorums tolerate");
            Some((name, terms.into_iter().fold(none, |a, b| if b.0 > a.0 { b } else { a }).1))
        };
        properties.into_iter().filter_map(dominant).collect()
    }
}
