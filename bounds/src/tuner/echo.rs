//! Searches for the smallest G + E.
//!
//! The search runs over the slack E − Ê. At one slack, validity caps E from above and consistency
//! from below, and the least slack at which the two meet gives the least E.

use super::search::{greatest, least};
use super::{MAX_TUNED_SAMPLE, Tuner};
use crate::murmur;
use crate::sieve::{estimate_consistency, total_validity};
use sbr_protocol::Threshold;
use std::collections::HashMap;

#[derive(Clone, Copy)]
pub(super) struct EchoChoice {
    pub(super) gossip: u32,
    pub(super) echo: Threshold,
    pub(super) validity: f64,
    pub(super) consistency: f64,
}

pub(super) struct EchoSearch<'a> {
    tuner: &'a Tuner,
    floor: f64,
    /// The few G worth trying, each with Murmur's bound. A larger G leaves more of ε to E.
    gossips: Vec<(u32, f64)>,
    known: HashMap<(u32, u32), f64>,
}

/// The least G that meets `epsilon`, or the one that is kept.
pub(super) fn least_gossip(tuner: &Tuner, epsilon: f64) -> Option<u32> {
    let (low, high) = tuner.kept.gossip.map_or((1, MAX_TUNED_SAMPLE), |kept| (kept, kept));
    least(low, high, |gossip| murmur::totality(tuner.system, gossip) <= epsilon)
}

impl<'a> EchoSearch<'a> {
    pub(super) fn new(tuner: &'a Tuner, epsilon: f64, floor: f64) -> Option<Self> {
        let (first, count) =
            (least_gossip(tuner, epsilon)?, if tuner.kept.gossip.is_some() { 1 } else { 3 });
        let gossips =
            (first..first + count).map(|g| (g, murmur::totality(tuner.system, g))).collect();
        Some(Self { tuner, floor, gossips, known: HashMap::new() })
    }

    fn consistency(&mut self, size: u32, needed: u32) -> f64 {
        let Tuner { system, form, .. } = *self.tuner;
        let estimate = |echo| estimate_consistency(system, form, echo, self.floor);
        *self
            .known
            .entry((size, needed))
            .or_insert_with(|| Threshold::new(size, needed).map_or(1.0, estimate))
    }

    /// The best choice within these two bounds.
    pub(super) fn best(&mut self, validity: f64, consistency: f64) -> Option<EchoChoice> {
        let choices = self.gossips.clone().into_iter().filter_map(|(gossip, gap)| {
            let echo =
                self.tuner.kept.echo.or_else(|| self.least_echo(gap, validity, consistency))?;
            let choice = EchoChoice {
                gossip,
                echo,
                validity: total_validity(self.tuner.system, gap, echo.size(), echo.needed()),
                consistency: self.consistency(echo.size(), echo.needed()),
            };
            (choice.validity <= validity && choice.consistency <= consistency).then_some(choice)
        });
        choices.min_by_key(|choice| choice.gossip + choice.echo.size())
    }

    fn least_echo(&mut self, gap: f64, validity: f64, consistency: f64) -> Option<Threshold> {
        let system = self.tuner.system;
        let valid =
            |size: u32, slack: u32| total_validity(system, gap, size, size - slack) <= validity;
        let largest = |slack| greatest(slack + 1, MAX_TUNED_SAMPLE, |size| valid(size, slack));
        let most_slack = least(0, MAX_TUNED_SAMPLE - 1, |slack| valid(MAX_TUNED_SAMPLE, slack))?;
        let mut meets = |slack| {
            largest(slack).is_some_and(|size| self.consistency(size, size - slack) <= consistency)
        };
        let found = least(0, most_slack, &mut meets)?;
        // Integer sizes make `meets` not quite monotonic, so two smaller slacks are tried too.
        let slack = (found.saturating_sub(2)..found).find(|&slack| meets(slack)).unwrap_or(found);
        let top = largest(slack)?;
        let spare = greatest(0, top - slack - 1, |spare| {
            self.consistency(top - spare, top - spare - slack) <= consistency
        })?;
        Threshold::new(top - spare, top - spare - slack).ok()
    }
}
