//! The fewest messages under the joint bound.
//!
//! The best ready samples hardly depend on the echo sample, so they are found first, as if Sieve never
//! failed. For each, the search then runs over the slack E − Ê. At one slack a larger E has fewer gullible
//! nodes, so E is the largest at which a correct sender's echoes still start the readies.

use super::ready::{self, least_delivery};
use super::search::{descend, greatest, least};
use super::{MAX_TUNED_SAMPLE, Tuner, echo};
use crate::joint::{self, Joint};
use crate::{SampleUse, messages_per_node, murmur};
use sbr_protocol::{Params, Sampling, Threshold};
use std::collections::BTreeMap;

/// How much of the bound on validity may go to readies that never get started.
const FAILED_START_SHARE: f64 = 0.2;

/// How much of ε the ready samples may take by themselves, tried in turn. In a small group a single
/// tainted node weighs so much that the first share can leave no room for it.
const READY_SHARES: [f64; 3] = [0.6, 0.03, 0.001];

/// So many slots weigh as much as one message. In a small group, where every node talks to every other
/// whatever the samples, that picks the smallest.
const SLOTS_PER_MESSAGE: f64 = 1000.0;

/// Samples, about the ε that they have, and what they cost.
#[derive(Clone, Copy)]
struct Priced {
    params: Params,
    epsilon: f64,
    cost: u32,
}

struct JointSearch<'a> {
    tuner: &'a Tuner,
    epsilon: f64,
    floor: f64,
    is_fresh: bool,
    /// The few G worth trying, each with what gossip takes of one broadcast's ε.
    gossips: Vec<(u32, f64)>,
}

/// The cheapest parameters for `epsilon` in each broadcast, and about the ε that they have.
pub(super) fn search(tuner: &Tuner, epsilon: f64, floor: f64) -> Option<(Params, f64)> {
    // Gossip fails once for a whole run, so each broadcast bears only its part of that.
    let fresh = tuner.sampled_run().filter(|run| run.samples == SampleUse::Fresh);
    let broadcasts = fresh.map_or(1.0, |run| run.broadcasts.max(1) as f64);
    let first = echo::least_gossip(tuner, epsilon * broadcasts)?;
    let gossips = (first..first + if tuner.kept.gossip.is_some() { 1 } else { 3 })
        .map(|gossip| (gossip, murmur::totality(tuner.system, gossip) / broadcasts));
    let is_fresh = fresh.is_some();
    let search = JointSearch { tuner, epsilon, floor, is_fresh, gossips: gossips.collect() };
    let best = READY_SHARES.into_iter().find_map(|share| {
        let readies = search.ready_samples(share).into_iter();
        readies.filter_map(|ready| search.best_with(ready)).min_by_key(|choice| choice.cost)
    });
    best.map(|choice| (choice.params, choice.epsilon))
}

impl JointSearch<'_> {
    fn ready_samples(&self, share: f64) -> Vec<Threshold> {
        match (self.tuner.kept.ready, self.tuner.kept.echo) {
            (Some(kept), _) => vec![kept],
            (None, None) => ready::explore_alone(self.tuner, share * self.epsilon, self.floor),
            (None, Some(echo)) => ready::explore(
                |ready| !self.ignites(echo, ready),
                |ready| Some(self.cheapest(echo, ready)?.params.total()),
            ),
        }
    }

    /// Whether the tainted nodes are too often half of the correct ones, for any delivery sample.
    fn ignites(&self, echo: Threshold, ready: Threshold) -> bool {
        let system = self.tuner.system;
        if system.byzantine() == 0 {
            return false;
        }
        let tainted = joint::tainted(system, echo, ready, self.floor);
        tainted.chance_above(system.byzantine() + system.correct() / 2) > self.epsilon
    }

    fn best_with(&self, ready: Threshold) -> Option<Priced> {
        if let Some(kept) = self.tuner.kept.echo {
            return self.cheapest(kept, ready);
        }
        let mut tried = BTreeMap::new();
        let mut cost = |slack: u32| {
            let solve = || self.cheapest(self.largest_echo(slack, ready)?, ready);
            tried.entry(slack).or_insert_with(solve).map(|choice| choice.cost)
        };
        // Above this slack no echo sample is small enough for the tuner.
        let system = self.tuner.system;
        let most = (f64::from(MAX_TUNED_SAMPLE) * system.f().max(0.02)) as u32;
        let first = least(0, most, |slack| cost(slack).is_some())?;
        descend(first, (first, most), (first / 4 + 2, first / 32), cost);
        tried.into_values().flatten().min_by_key(|choice| choice.cost)
    }

    fn largest_echo(&self, slack: u32, ready: Threshold) -> Option<Threshold> {
        let (system, echo) =
            (self.tuner.system, |size: u32| Threshold::new(size, size - slack).ok());
        let starts = |echo| {
            let stops =
                joint::unaided(system, echo, ready, joint::spans_for_search(system), self.floor);
            let early = stops.spans.iter().filter(|span| span.low <= system.correct() / 2);
            early.map(|span| span.weight).sum::<f64>() <= FAILED_START_SHARE * self.epsilon
        };
        if system.byzantine() == 0 {
            // Every slot echoes, so slack is of no use and one slot is enough.
            return Threshold::new(1, 1).ok();
        }
        echo(greatest(slack + 1, MAX_TUNED_SAMPLE, |size| echo(size).is_some_and(starts))?)
    }

    /// The cheapest gossip and delivery samples to go with these two.
    fn cheapest(&self, echo: Threshold, ready: Threshold) -> Option<Priced> {
        if self.ignites(echo, ready) {
            return None;
        }
        let joint = Joint::for_search(self.tuner.system, echo, ready, self.floor);
        let terms = std::cell::RefCell::new(BTreeMap::new());
        let choices = self.gossips.iter().filter_map(|&(gossip, gap)| {
            let risk = |delivery: Threshold| {
                let compute =
                    || (joint.stalled(delivery), joint.mu(delivery) + joint.eps_b(delivery));
                let key = (delivery.size(), delivery.needed());
                let (stalled, totality) = *terms.borrow_mut().entry(key).or_insert_with(compute);
                if self.tuner.system.byzantine() == 0 {
                    return gap + stalled;
                }
                // Fresh samples are drawn only on gossip, so their totality needs it too.
                (gap + stalled).max(totality + if self.is_fresh { gap } else { 0.0 })
            };
            let choice = least_delivery(self.tuner, ready, risk, self.epsilon)?;
            let mut params = Params::default();
            (params.gossip, params.echo) = (Some(gossip), Some(echo));
            (params.ready, params.delivery) = (Some(ready), Some(choice.delivery));
            let sampling = if self.is_fresh { Sampling::Fresh } else { Sampling::Reused };
            let messages =
                messages_per_node(&self.tuner.config(params).ok()?.with_sampling(sampling));
            let cost = (messages * SLOTS_PER_MESSAGE) as u32 + params.total();
            Some(Priced { params, epsilon: choice.risk, cost })
        });
        choices.min_by_key(|choice| choice.cost)
    }
}
