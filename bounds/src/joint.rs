//! The joint bound, which analyses Sieve and Contagion together. docs/proofs.md has the proof.
//!
//! A node is *gullible* if half of the correct nodes' echoes, with the Byzantine ones, reach its Ê. The
//! *tainted* nodes are the gullible ones, and all that they and the Byzantine nodes can make ready. Every
//! other node is ready for one message at most, and for the same one.

use crate::System;
use crate::binomial::{Chance, Coin, any_of};
use crate::contagion::expect;
use crate::stop_sizes::{COARSE, EXACT_NODES, FINE, StopSizes};
use sbr_protocol::Threshold;
use std::collections::HashMap;

/// About a second's work for the exact chain of the tainted set.
const MOST_WORK: usize = 40_000_000;

/// Up to this many nodes, the exact bound is cheap enough to search with.
const SEARCH_EXACTLY: u32 = 2048;

/// What one echo sample and one ready sample lead to. It is the costly part, and serves any delivery sample.
pub(crate) struct Joint {
    system: System,
    /// How many nodes are Byzantine or tainted.
    tainted: StopSizes,
    /// For each span of those, where the readies of the untainted nodes can stop spreading.
    partial: Vec<StopSizes>,
    /// Where readies stop spreading under a correct sender, with no Byzantine help.
    unaided: StopSizes,
    pub(crate) relaxed: bool,
}

impl Joint {
    /// For a figure that is reported. It is exact up to [`FINE`] nodes, and a few percent high above.
    /// Where the tainted set is too wide for the exact chain, it is `relaxed`.
    pub(crate) fn fine(system: System, echo: Threshold, ready: Threshold, floor: f64) -> Self {
        let most_work = if system.nodes() > EXACT_NODES { MOST_WORK } else { usize::MAX };
        match StopSizes::forced_exactly(system, gullible(system, echo), ready, floor, most_work) {
            Some(exact) => {
                Self::new(system, [echo, ready], exact.merged(system.nodes() / FINE), FINE, floor)
            }
            None => Self { relaxed: true, ..Self::for_search(system, echo, ready, floor) },
        }
    }

    /// In a large group this is a cheaper and larger bound.
    pub(crate) fn for_search(
        system: System,
        echo: Threshold,
        ready: Threshold,
        floor: f64,
    ) -> Self {
        Self::new(
            system,
            [echo, ready],
            tainted(system, echo, ready, floor),
            spans_for_search(system),
            floor,
        )
    }

    fn new(
        system: System,
        [echo, ready]: [Threshold; 2],
        tainted: StopSizes,
        spans: u32,
        floor: f64,
    ) -> Self {
        let mut chances = HashMap::new();
        let mut falls =
            |size| *chances.entry(size).or_insert_with(|| Coin::of(system.reaches(ready, size)));
        // A size of the tainted set may lose its share of the floor, and no more.
        let share = floor / tainted.spans.len().max(1) as f64;
        let partial = tainted.spans.iter().map(|span| {
            // This also covers fewer tainted nodes: the last size then stands for all above it.
            let untainted = system.nodes() - span.high;
            StopSizes::at_most_as_many_fall(
                untainted,
                1..=untainted,
                &mut falls,
                spans,
                share / span.weight,
            )
        });
        let (partial, unaided) = (partial.collect(), unaided(system, echo, ready, spans, floor));
        Self { system, tainted, partial, unaided, relaxed: false }
    }

    /// μ: the Byzantine and the tainted nodes alone make some correct node deliver.
    pub(crate) fn mu(&self, delivery: Threshold) -> f64 {
        expect(&self.tainted, |span| self.some_deliver(delivery, span.high))
    }

    /// ε_b: readies stop spreading where some correct node can deliver, and some other need not.
    pub(crate) fn eps_b(&self, delivery: Threshold) -> f64 {
        let (mut can, mut cannot) = (HashMap::new(), HashMap::new());
        let each = self.tainted.spans.iter().zip(&self.partial).map(|(tainted, partial)| {
            let risk = partial.spans.iter().map(|ready| {
                let helped = (tainted.high + ready.high).min(self.system.nodes());
                let can = *can.entry(helped).or_insert_with(|| self.some_deliver(delivery, helped));
                let cannot = cannot
                    .entry(ready.low)
                    .or_insert_with(|| self.some_starve(delivery, ready.low));
                ready.weight * can.min(*cannot)
            });
            tainted.weight * (partial.pruned + risk.sum::<f64>())
        });
        // The sizes of the tainted set that were left out count in full in μ.
        each.sum::<f64>().min(1.0)
    }

    /// Some correct node does not deliver a correct sender's message, although all have heard it.
    pub(crate) fn stalled(&self, delivery: Threshold) -> f64 {
        stalled(self.system, &self.unaided, delivery)
    }

    fn some_deliver(&self, delivery: Threshold, ready_nodes: u32) -> f64 {
        any_of(self.system.correct(), self.system.reaches(delivery, ready_nodes).yes)
    }

    fn some_starve(&self, delivery: Threshold, ready_nodes: u32) -> f64 {
        any_of(self.system.correct(), self.system.reaches(delivery, ready_nodes).no)
    }
}

fn gullible(system: System, echo: Threshold) -> Chance {
    system.reaches(echo, system.correct() / 2 + system.byzantine())
}

pub(crate) fn spans_for_search(system: System) -> u32 {
    if system.nodes() > SEARCH_EXACTLY { COARSE } else { FINE }
}

/// How many nodes are Byzantine or tainted, by the relaxed bound in a large group.
pub(crate) fn tainted(system: System, echo: Threshold, ready: Threshold, floor: f64) -> StopSizes {
    StopSizes::forced(system, gullible(system, echo), ready, system.nodes() > SEARCH_EXACTLY, floor)
}

/// How many correct nodes are made ready by correct votes alone, when all have echoed one message.
pub(crate) fn unaided(
    system: System,
    echo: Threshold,
    ready: Threshold,
    spans: u32,
    floor: f64,
) -> StopSizes {
    let (c, by_echoes) = (system.correct(), system.reaches(echo, system.correct()));
    let falls = |size| Coin::of(by_echoes.or(system.reaches(ready, size)));
    StopSizes::at_most_as_many_fall(c, 0..=c, falls, spans, floor)
}

/// See [`Joint::stalled`]. It needs nothing of the tainted nodes.
pub(crate) fn stalled(system: System, unaided: &StopSizes, delivery: Threshold) -> f64 {
    expect(unaided, |span| any_of(system.correct(), system.reaches(delivery, span.low).no))
}
