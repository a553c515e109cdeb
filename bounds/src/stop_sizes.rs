//! How many nodes end up ready, in the two games behind Contagion's bounds.
//!
//! The exact chain costs about N² steps. The relaxed forms bound it from above with one binomial
//! tail for each of a few thousand spans of sizes. The direct bound needs no chain.

use crate::binomial::{Chance, Coin};
use crate::size_distribution::SizeDistribution;
use crate::threshold_contagion::falls;
use crate::{System, ThresholdContagion};
use sbr_protocol::Threshold;
use std::ops::RangeInclusive;

/// The most nodes for which the chain is computed exactly.
pub(crate) const EXACT_NODES: u32 = 4096;

/// Into about how many spans the sizes are grouped: for a search, and for a figure within a few percent.
pub(crate) const COARSE: u32 = 2048;
pub(crate) const FINE: u32 = 16_384;

/// A range of sizes, with an upper bound on the expected number of times the epidemic stops in it.
pub(crate) struct Span {
    pub(crate) low: u32,
    pub(crate) high: u32,
    pub(crate) weight: f64,
}

/// The sizes at which the epidemic of readies stops spreading, with their chances.
pub(crate) struct StopSizes {
    pub(crate) spans: Vec<Span>,
    /// The chance of the games that were left out. Each can fail once at most, however often it stops.
    pub(crate) pruned: f64,
}

impl StopSizes {
    fn new(spans: impl Iterator<Item = Span>, mut pruned: f64, floor: f64) -> Self {
        let matters = |span: &Span| {
            let matters = span.weight > floor / f64::from(EXACT_NODES);
            pruned += if matters { 0.0 } else { span.weight };
            matters
        };
        Self { spans: spans.filter(matters).collect(), pruned }
    }

    /// `stops[i]` is the weight of the size `first + i`.
    fn exact(first: u32, stops: Vec<f64>, pruned: f64, floor: f64) -> Self {
        let spans =
            (first..).zip(stops).map(|(size, weight)| Span { low: size, high: size, weight });
        Self::new(spans, pruned, floor)
    }

    /// The weight of the stops that may be above this size.
    pub(crate) fn chance_above(&self, size: u32) -> f64 {
        self.spans.iter().filter(|span| span.high > size).map(|span| span.weight).sum()
    }

    /// All Byzantine nodes are ready for a message, and each correct node starts out so with the chance
    /// `seeded`. The sizes include the Byzantine nodes. With no such chance, this is the paper's γ⁺.
    pub(crate) fn forced(
        system: System,
        seeded: Chance,
        ready: Threshold,
        relaxed: bool,
        floor: f64,
    ) -> Self {
        let exact =
            (!relaxed).then(|| Self::forced_exactly(system, seeded, ready, floor, usize::MAX));
        exact.flatten().unwrap_or_else(|| {
            // To pass a size s, more than s − B correct nodes must be exposed to the first s.
            let (byzantine, mut beyond) = (system.byzantine(), 1.0);
            let spans = spans(byzantine..=system.nodes(), COARSE).map(|(low, high)| {
                let exposed = Coin::of(seeded.or(system.reaches(ready, high)));
                let passes = exposed.at_least(system.correct(), high - byzantine + 1).yes;
                let weight = (beyond - passes).max(0.0);
                beyond = passes.min(beyond);
                Span { low, high, weight }
            });
            Self::new(spans, 0.0, floor)
        })
    }

    /// The same by the exact chain, unless that would have to move more than `most_work` masses.
    pub(crate) fn forced_exactly(
        system: System,
        seeded: Chance,
        ready: Threshold,
        floor: f64,
        mut most_work: usize,
    ) -> Option<Self> {
        let mut spreading = SizeDistribution::new(system.correct(), cut(system.nodes(), floor));
        let (mut stops, mut earlier) = (vec![0.0; system.correct() as usize + 1], Chance::NEVER);
        spreading.add(0, 1.0);
        // Nothing can stop below the smallest size, so the steps up to it are taken as one.
        while let Some(size) = spreading.low() {
            let later = seeded.or(system.reaches(ready, system.byzantine() + size));
            let step = falls(std::mem::replace(&mut earlier, later), later);
            let spread = 1 + (step.p * step.q * f64::from(system.correct())).sqrt() as usize;
            most_work = most_work.checked_sub(spreading.width() * spread)?;
            spreading.spread(step);
            stops[size as usize] = spreading.take(size).min(1.0);
        }
        Some(Self::exact(system.byzantine(), stops, spreading.pruned, floor))
    }

    /// Merges neighbouring spans, up to this many sizes each.
    pub(crate) fn merged(mut self, sizes: u32) -> Self {
        self.spans.dedup_by(|next, kept| {
            let fits = next.high - kept.low < sizes;
            if fits {
                (kept.high, kept.weight) = (next.high, kept.weight + next.weight);
            }
            fits
        });
        self
    }

    /// γ⁻, over all rounds: correct nodes are made ready one at a time, and Byzantine ones never are.
    pub(crate) fn blackjack(system: System, ready: Threshold, relaxed: bool, floor: f64) -> Self {
        let (c, game) = (system.correct(), ThresholdContagion::among_correct(system, ready));
        if !relaxed {
            let (mut stops, pruned) = game.sweep(&game.certain(0), true, cut(c, floor));
            // The adversary can also stop before its first round.
            stops[0] = 1.0;
            return Self::exact(0, stops, pruned, floor);
        }
        // For any s ≤ t, a stop at t needs C − t survivors among the at most C − s nodes that were
        // healthy at s. The s that expects the fewest is used.
        let mut best = (0, game.exposed(0));
        let spans = spans(0..=c, COARSE).map(|(low, high)| {
            let exposed = game.exposed(low);
            if f64::from(c - low) * best.1.no < f64::from(c - best.0) * exposed.no {
                best = (low, exposed);
            }
            let stops = falls(best.1, exposed).at_least(c - best.0, high - best.0 + 1).no;
            Span { low, high, weight: stops * f64::from(high - low + 1) }
        });
        Self::new(spans, 0.0, floor)
    }

    /// The same under any choice of seeds. `grouped` gives a larger bound, which is quicker to search with.
    pub(crate) fn informed(system: System, ready: Threshold, grouped: bool, floor: f64) -> Self {
        let (c, falls) = (system.correct(), |size| Coin::of(system.reaches(ready, size)));
        let groups = Self::at_most_as_many_fall(c, 0..=c, falls, COARSE, floor);
        if grouped {
            return groups;
        }
        let sizes = groups.spans.iter().flat_map(|group| group.low..=group.high);
        let spans = sizes.map(|size| at_most_as_many_fall(c, size, size, falls(size)));
        Self { spans: spans.collect(), pruned: groups.pruned }
    }

    /// Whoever starts an epidemic among so many `nodes`, it stops at a size x only if at most x of them
    /// fall to the first x. Each does with the chance `falls(x)`. The `sizes` form about `count` spans.
    pub(crate) fn at_most_as_many_fall(
        nodes: u32,
        sizes: RangeInclusive<u32>,
        mut falls: impl FnMut(u32) -> Coin,
        count: u32,
        floor: f64,
    ) -> Self {
        let span = |(low, high)| at_most_as_many_fall(nodes, low, high, falls(low));
        Self::new(spans(sizes, count).map(span), 0.0, floor)
    }
}

/// Bounds the stops from `low` to `high`, if each node falls to the first `low` by this coin.
fn at_most_as_many_fall(nodes: u32, low: u32, high: u32, falls: Coin) -> Span {
    Span { low, high, weight: falls.at_least(nodes, high + 1).no * f64::from(high - low + 1) }
}

/// The least mass that a chain over so many nodes keeps, if all that it drops may come to about `floor`.
fn cut(nodes: u32, floor: f64) -> f64 {
    floor / (100.0 * f64::from(nodes))
}

/// Covers the sizes with about `count` spans. Spans narrow towards both ends, where most of the weight lies.
fn spans(sizes: RangeInclusive<u32>, count: u32) -> impl Iterator<Item = (u32, u32)> {
    let (first, last) = sizes.into_inner();
    let high =
        move |low: u32| low + ((last - first) / count).min((low - first).min(last - low) / 8);
    let lows = std::iter::successors((first <= last).then_some(first), move |&low| {
        Some(high(low) + 1).filter(|&next| next <= last)
    });
    lows.map(move |low| (low, high(low)))
}

#[cfg(test)]
mod tests {
    use crate::contagion::Epidemics;
    use crate::{Form, System};
    use sbr_protocol::Threshold;

    #[test]
    fn the_relaxed_bounds_lie_above_the_exact_ones() {
        for (nodes, byzantine) in [(1, 0), (16, 1), (64, 0), (128, 12), (512, 102), (5000, 500)] {
            for [r, r_hat, d, d_hat] in
                [[28, 9, 100, 64], [20, 6, 40, 26], [10, 5, 30, 20], [8, 2, 60, 40]]
            {
                let system = System::new(nodes, byzantine).unwrap();
                let (ready, delivery) =
                    (Threshold::new(r, r_hat).unwrap(), Threshold::new(d, d_hat).unwrap());
                let [exact, relaxed] = [false, true].map(|relaxed| {
                    let [paper, tight] = [Form::Paper, Form::Tight]
                        .map(|form| Epidemics::new(system, ready, form, relaxed, 1e-30));
                    [paper.mu(delivery), paper.eps_b(delivery), tight.eps_b(delivery)]
                });
                for (exact, relaxed) in exact.into_iter().zip(relaxed) {
                    assert!(
                        relaxed >= exact * (1.0 - 1e-9) - 1e-28,
                        "{system:?} {ready}: {relaxed} < {exact}"
                    );
                }
            }
        }
    }
}
