//! Searches for the smallest R + D.
//!
//! At one R̂, a larger R lets the ready epidemic start sooner, which shrinks D, until the Byzantine
//! nodes can start it alone. So the search walks along that edge, and finds the best D for each point.

use super::search::{descend, greatest, least};
use super::{MAX_TUNED_SAMPLE, Tuner};
use crate::binomial::{Chance, any_of};
use crate::contagion::Epidemics;
use crate::sieve::overwhelmed;
use crate::stop_sizes::{EXACT_NODES, StopSizes};
use sbr_protocol::Threshold;
use std::collections::BTreeMap;

/// How many ready samples are evaluated in full after the first, rough search.
const FINALISTS: usize = 5;

/// Up to this many nodes, the exact chain is cheap enough for the whole search.
const SEARCH_EXACTLY: u32 = 1024;

#[derive(Clone, Copy)]
pub(super) struct ReadyChoice {
    pub(super) ready: Threshold,
    pub(super) delivery: Threshold,
    /// μ + ε_b.
    pub(super) risk: f64,
    /// What it adds to the bound on validity.
    pub(super) validity: f64,
}

impl ReadyChoice {
    fn size(&self) -> u32 {
        self.ready.size() + self.delivery.size()
    }
}

pub(super) struct ReadySearch<'a> {
    tuner: &'a Tuner,
    finalists: Vec<(Threshold, Epidemics)>,
}

impl<'a> ReadySearch<'a> {
    /// Finds the ready samples that do best for about this `risk`.
    pub(super) fn new(tuner: &'a Tuner, risk: f64, floor: f64) -> Self {
        let candidates =
            tuner.kept.ready.map_or_else(|| explore_alone(tuner, risk, floor), |kept| vec![kept]);
        let relaxed = tuner.system.nodes() > EXACT_NODES;
        let play = |ready| {
            (ready, Epidemics::new(tuner.system, ready, tuner.eps_b_form(), relaxed, floor))
        };
        Self { tuner, finalists: candidates.into_iter().map(play).collect() }
    }

    pub(super) fn best(&self, risk: f64) -> Option<ReadyChoice> {
        let choices = self.finalists.iter().filter_map(|(ready, epidemics)| {
            least_delivery(self.tuner, *ready, |it| epidemics.risk(it), risk)
        });
        choices.min_by(|a, b| a.size().cmp(&b.size()).then(a.risk.total_cmp(&b.risk)))
    }
}

/// The best ready samples for this `risk` of Contagion's own, apart from Sieve's.
pub(super) fn explore_alone(tuner: &Tuner, risk: f64, floor: f64) -> Vec<Threshold> {
    let (system, relaxed) = (tuner.system, tuner.system.nodes() > SEARCH_EXACTLY);
    let half = system.byzantine() + system.correct() / 2;
    explore(
        |ready| {
            StopSizes::forced(system, Chance::NEVER, ready, relaxed, floor).chance_above(half)
                <= risk
        },
        |ready| {
            let epidemics = Epidemics::new(system, ready, tuner.eps_b_form(), relaxed, floor);
            Some(least_delivery(tuner, ready, |it| epidemics.risk(it), risk)?.size())
        },
    )
}

/// The few ready samples with the least `cost`. One `is_safe` if the adversary can seldom make half of
/// the correct nodes ready with it.
pub(super) fn explore(
    is_safe: impl Fn(Threshold) -> bool,
    cost: impl Fn(Threshold) -> Option<u32>,
) -> Vec<Threshold> {
    let (mut sizes, mut bests) = (BTreeMap::new(), BTreeMap::new());
    let mut size_with = |size: u32, needed: u32| {
        *sizes.entry((size, needed)).or_insert_with(|| cost(Threshold::new(size, needed).ok()?))
    };
    let mut best_with = |needed: u32| {
        *bests.entry(needed).or_insert_with(|| {
            let safe = |size| Threshold::new(size, needed).is_ok_and(&is_safe);
            let edge = greatest(needed, MAX_TUNED_SAMPLE.min(16 * needed), safe)?;
            descend(edge, (needed, edge), ((edge / 16).max(1), edge / 256), |size| {
                size_with(size, needed)
            })
        })
    };
    let (mut needed, mut best) = (1, (u32::MAX, 1));
    while needed < MAX_TUNED_SAMPLE / 2 && (best.0 == u32::MAX || needed <= 2 * best.1 + 2) {
        best = best.min((best_with(needed).unwrap_or(u32::MAX), needed));
        needed += needed.div_ceil(2);
    }
    if best.0 < u32::MAX {
        descend(best.1, (1, MAX_TUNED_SAMPLE), ((best.1 / 4).max(2), best.1 / 32), best_with);
    }
    let mut ranked: Vec<_> =
        sizes.into_iter().filter_map(|(ready, size)| Some((size?, ready))).collect();
    ranked.sort_unstable();
    ranked
        .into_iter()
        .take(FINALISTS)
        .filter_map(|(_, (size, needed))| Threshold::new(size, needed).ok())
        .collect()
}

/// The least D whose `risk_of` is within `risk`, by its slack D − D̂ as for the echo sample.
pub(super) fn least_delivery(
    tuner: &Tuner,
    ready: Threshold,
    risk_of: impl Fn(Threshold) -> f64,
    risk: f64,
) -> Option<ReadyChoice> {
    let system = tuner.system;
    let judge = |size: u32, slack: u32| {
        let delivery = Threshold::new(size, size.checked_sub(slack)?).ok()?;
        let ordered = u64::from(ready.needed()) * u64::from(size)
            < u64::from(delivery.needed()) * u64::from(ready.size());
        let validity = overwhelmed(system, size, delivery.needed());
        ordered.then(|| ReadyChoice { ready, delivery, risk: risk_of(delivery), validity })
    };
    if let Some(kept) = tuner.kept.delivery {
        return judge(kept.size(), kept.size() - kept.needed())
            .filter(|choice| choice.risk <= risk);
    }
    // Even when all correct nodes are ready, a sample can have too few of them.
    let live = |size: u32, slack: u32| {
        any_of(system.correct(), overwhelmed(system, size, size - slack)) <= risk
    };
    let most_slack = least(0, MAX_TUNED_SAMPLE - 1, |slack| live(MAX_TUNED_SAMPLE, slack))?;
    // From the largest live D, goes down for as long as the risk does, until it is met.
    let meeting = |slack: u32| {
        let mut size = greatest(slack + 1, MAX_TUNED_SAMPLE, |size| live(size, slack))?;
        let mut last = f64::INFINITY;
        loop {
            match judge(size, slack)?.risk {
                now if now <= risk => return Some(size),
                now if now < 0.999 * last => (last, size) = (now, size - (size / 256).max(1)),
                _ => return None,
            }
        }
    };
    let found = least(0, most_slack, |slack| meeting(slack).is_some())?;
    let (slack, top) =
        (found.saturating_sub(1)..=found).find_map(|slack| Some((slack, meeting(slack)?)))?;
    let spare = greatest(0, top - slack - 1, |spare| {
        judge(top - spare, slack).is_some_and(|choice| choice.risk <= risk)
    })?;
    judge(top - spare, slack)
}
