//! A bound for a whole run of many broadcasts. docs/proofs.md has the cases and their proofs.

use crate::binomial::{any_of, either};
use crate::bounds::PRUNED;
use crate::stop_sizes::FINE;
use crate::{Bounds, BoundsError, FLOOR, Form, System, joint, murmur, sieve};
use sbr_protocol::{Config, Sampling, Threshold};
use serde::Serialize;

/// How long a node keeps its echo, ready and delivery samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleUse {
    /// One draw serves every broadcast.
    Reused,
    /// Each broadcast has its own.
    Fresh,
}

/// Who may broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Broadcasters {
    /// Correct nodes accept no broadcast of a Byzantine node.
    Correct,
    /// A Byzantine node may broadcast too.
    Any,
}

/// What a bound has to know about a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Run {
    /// Whether samples are drawn for each broadcast.
    pub samples: SampleUse,
    /// Whether a Byzantine node may broadcast.
    pub broadcasters: Broadcasters,
    /// Every broadcast that a correct node takes part in, whoever sent it.
    pub broadcasts: u64,
}

impl Run {
    /// A run of this many broadcasts.
    pub fn new(samples: SampleUse, broadcasters: Broadcasters, broadcasts: u64) -> Self {
        Self { samples, broadcasters, broadcasts }
    }

    pub(crate) fn has_byzantine_sender(self, system: System) -> bool {
        self.broadcasters == Broadcasters::Any && system.byzantine() > 0
    }
}

/// Why nothing can be promised of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoBound {
    /// Samples are reused, and a Byzantine node may broadcast. Changing either gives a bound.
    #[error("samples are reused and a Byzantine node may broadcast, so it can learn them first")]
    ReusedSamples,
    /// A quorum protocol has more Byzantine nodes than it tolerates.
    #[error("more nodes are Byzantine than the quorums tolerate")]
    TooManyByzantine,
}

/// For each property, an upper bound on the chance that it fails anywhere in a run. A bound is
/// absent where the protocol makes no such promise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunEpsilon {
    /// The protocol's validity.
    pub validity: Option<f64>,
    /// The protocol's consistency.
    pub consistency: Option<f64>,
    /// The protocol's totality.
    pub totality: Option<f64>,
    /// The largest of those three. 1 is no guarantee.
    pub epsilon: f64,
}

/// A chance of failure in two parts: one for the run as a whole, and one for each broadcast.
#[derive(Clone, Copy, Debug, PartialEq)]
struct SplitRisk {
    fixed: f64,
    each: f64,
}

impl SplitRisk {
    fn once(fixed: f64) -> Self {
        Self { fixed, each: 0.0 }
    }

    fn after(self, broadcasts: u64) -> f64 {
        let risk = self.fixed + broadcasts as f64 * self.each;
        if risk > 0.0 { risk.clamp(FLOOR, 1.0) } else { 0.0 }
    }
}

/// The bound of a run, which is cheap to evaluate again for another number of broadcasts.
///
/// ```
/// use sbr_bounds::{Broadcasters, Form, Run, RunBound, SampleUse};
/// use sbr_protocol::{Config, Protocol};
///
/// let config = Config::new(512, Protocol::Contagion, "G=16,E=370/288,R=40/12,D=127/85".parse()?)?;
/// let run = Run::new(SampleUse::Fresh, Broadcasters::Any, 100);
/// let bound = RunBound::of(&config, 51, Form::Paper, run)?;
/// assert!(bound.planned()?.epsilon < 1e-6 && bound.after(1)?.epsilon < 1e-8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RunBound {
    planned: u64,
    /// The risks of validity, consistency and totality.
    risks: [Option<SplitRisk>; 3],
    /// The number of broadcasts from which there is no bound, and why.
    ends: Option<(u64, NoBound)>,
}

impl RunBound {
    /// The bound of `run` in one form. Under [`Form::Paper`], ε_b is the direct one of [`Form::Tight`],
    /// since the paper's does not hold against every adversary of its model.
    pub fn of(config: &Config, byzantine: u32, form: Form, run: Run) -> Result<Self, BoundsError> {
        form.admit(config.protocol())?;
        let is_joint = form == Form::Joint;
        let one = |config: &Config| match is_joint {
            true => Bounds::of(config, byzantine, form),
            false => Bounds::in_forms(config, byzantine, form, Form::Tight),
        };
        Self::from_one(config, byzantine, run, one, is_joint)
    }

    /// The least bound of `run` that is proved. It rests on [`Bounds::proved`].
    pub fn proved(config: &Config, byzantine: u32, run: Run) -> Result<Self, BoundsError> {
        Self::from_one(config, byzantine, run, |config| Bounds::proved(config, byzantine), true)
    }

    /// `one` gives the bounds of one broadcast, if secrecy matters. `may_stall` lets the joint bound's
    /// `stalled` stand in for `starved`.
    fn from_one(
        config: &Config,
        byzantine: u32,
        run: Run,
        one: impl FnOnce(&Config) -> Result<Bounds, BoundsError>,
        may_stall: bool,
    ) -> Result<Self, BoundsError> {
        let system = System::new(config.nodes(), byzantine)?;
        let (mut risks, mut ends) = ([Some(SplitRisk::once(0.0)); 3], None);
        if let Some(tolerated) = config.tolerated() {
            ends = (byzantine > tolerated).then_some((0, NoBound::TooManyByzantine));
        } else if config.params().echo.is_some() && run.has_byzantine_sender(system) {
            // Gossip is counted once for the run, and so is left out of each broadcast's totality.
            let one = one(&config.with_sampling(Sampling::Reused))?;
            let gossip = one.murmur_totality.unwrap_or(0.0);
            let over_run = |each: f64| match run.samples {
                SampleUse::Fresh => SplitRisk { fixed: gossip, each },
                SampleUse::Reused => SplitRisk::once(each),
            };
            risks = [one.validity, one.consistency, one.totality].map(|one| one.map(over_run));
            if may_stall && run.samples == SampleUse::Fresh {
                // Only a correct sender is owed validity, so it needs no secrecy.
                risks[0] = without_secrecy(config, system, run.samples, may_stall)[0];
            }
            ends = (run.samples == SampleUse::Reused).then_some((2, NoBound::ReusedSamples));
        } else {
            risks = without_secrecy(config, system, run.samples, may_stall);
        }
        Ok(Self { planned: run.broadcasts, risks, ends })
    }

    /// The bound for as many broadcasts as the run was said to have.
    pub fn planned(&self) -> Result<RunEpsilon, NoBound> {
        self.after(self.planned)
    }

    /// For validity, consistency and totality: the chance of failure that counts once, and per broadcast.
    #[doc(hidden)]
    pub fn risks(&self) -> [Option<(f64, f64)>; 3] {
        let floored = |risk: f64| if risk > 0.0 { risk.clamp(FLOOR, 1.0) } else { 0.0 };
        self.risks.map(|risk| risk.map(|risk| (floored(risk.fixed), floored(risk.each))))
    }

    /// The bound for this many broadcasts.
    pub fn after(&self, broadcasts: u64) -> Result<RunEpsilon, NoBound> {
        if let Some((_, why)) = self.ends.filter(|&(first, _)| broadcasts >= first) {
            return Err(why);
        }
        let bounds = self.risks.map(|risk| risk.map(|risk| risk.after(broadcasts)));
        let [validity, consistency, totality] = bounds;
        let epsilon = bounds.into_iter().flatten().fold(0.0, f64::max);
        Ok(RunEpsilon { validity, consistency, totality, epsilon })
    }
}

/// For Murmur, and for correct senders. Everything is delivered everywhere if the gossip graph is
/// connected and the correct slots of every echo and delivery sample reach its threshold. With `may_stall`,
/// it is also enough that readies make up for the echo samples that fall short.
fn without_secrecy(
    config: &Config,
    system: System,
    samples: SampleUse,
    may_stall: bool,
) -> [Option<SplitRisk>; 3] {
    let params = config.params();
    let gossip = params.gossip.map_or(1.0, |gossip| murmur::totality(system, gossip));
    let starved = |sample: Threshold| {
        any_of(system.correct(), sieve::overwhelmed(system, sample.size(), sample.needed()))
    };
    let mut each =
        [params.echo, params.delivery].into_iter().flatten().map(starved).fold(0.0, either);
    if let (true, Some(echo), Some(ready), Some(delivery)) =
        (may_stall, params.echo, params.ready, params.delivery)
    {
        each = each.min(joint::stalled(
            system,
            &joint::unaided(system, echo, ready, FINE, PRUNED),
            delivery,
        ));
    }
    let undelivered = Some(match samples {
        SampleUse::Fresh => SplitRisk { fixed: gossip, each },
        SampleUse::Reused => SplitRisk::once(either(gossip, each)),
    });
    let never = Some(SplitRisk::once(0.0));
    match (params.echo, params.delivery) {
        (None, _) => [never, None, undelivered],
        (Some(_), None) => [undelivered, never, None],
        (Some(_), Some(_)) => [undelivered, never, undelivered],
    }
}
