//! How many nodes end up ready, in the two games behind Contagion's bounds.
//!
//! The exact chain costs about N² steps. The relaxed forms bound it from above with one binomial
//! tail for each of a few thousand spans of sizes. The direct bound needs no chain.

use crate::binomial::Coin;
use crate::threshold_contagion::falls;
use crate::{System, ThresholdContagion};
use sbr_protocol::Threshold;

/// The most nodes for which the chain is computed exactly.
pub(crate) const EXACT_NODES: u32 = 4096;

const SPANS: u32 = 2048;

/// At most `weight` stops, on average, are at sizes from `low` to `high`.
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

    fn exact(game: ThresholdContagion, floor: f64) -> Self {
        let again = game.rounds > 1;
        let cut = floor / (100.0 * f64::from(game.nodes));
        let (mut stops, pruned) = game.sweep(&game.certain(0), again, cut);
        if again {
            // The adversary can also stop before its first round.
            stops[0] = 1.0;
        }
        Self::new(
            (0..).zip(stops).map(|(size, weight)| Span { low: size, high: size, weight }),
            pruned,
            floor,
        )
    }

    /// γ⁺: all Byzantine nodes are ready for a message, and no correct node starts out so.
    pub(crate) fn forced(system: System, ready: Threshold, relaxed: bool, floor: f64) -> Self {
        let (nodes, batch) = (system.nodes(), system.byzantine());
        let game = ThresholdContagion {
            nodes,
            sample: ready.size(),
            link: 1.0,
            rounds: 1,
            batch,
            threshold: ready.needed(),
        };
        if !relaxed {
            return Self::exact(game, floor);
        }
        // To pass a size s, more than s − B correct nodes must be exposed to the first s.
        let mut beyond = 1.0;
        let spans = spans(batch, nodes).map(|(low, high)| {
            let passes =
                Coin::of(game.exposed(high)).at_least(system.correct(), high - batch + 1).yes;
            let weight = (beyond - passes).max(0.0);
            beyond = passes.min(beyond);
            Span { low, high, weight }
        });
        Self::new(spans, 0.0, floor)
    }

    /// γ⁻, over all rounds: correct nodes are made ready one at a time, and Byzantine ones never are.
    pub(crate) fn blackjack(system: System, ready: Threshold, relaxed: bool, floor: f64) -> Self {
        let (c, game) = (system.correct(), ThresholdContagion::among_correct(system, ready));
        if !relaxed {
            return Self::exact(game, floor);
        }
        // For any s ≤ t, a stop at t needs C − t survivors among the at most C − s nodes that were
        // healthy at s. The s that expects the fewest is used.
        let mut best = (0, game.exposed(0));
        let spans = spans(0, c).map(|(low, high)| {
            let exposed = game.exposed(low);
            if f64::from(c - low) * best.1.no < f64::from(c - best.0) * exposed.no {
                best = (low, exposed);
            }
            let stops = falls(best.1, exposed).at_least(c - best.0, high - best.0 + 1).no;
            Span { low, high, weight: stops * f64::from(high - low + 1) }
        });
        Self::new(spans, 0.0, floor)
    }
    /// The same under any choice of seeds: a stop at x needs at most x nodes to have fallen to the
    /// first x. `grouped` gives a larger bound with fewer spans, which is quicker to search with.
    pub(crate) fn informed(system: System, ready: Threshold, grouped: bool, floor: f64) -> Self {
        let c = system.correct();
        let span = |low: u32, high: u32| {
            let stops = Coin::of(system.reaches(ready, low)).at_least(c, high + 1).no;
            Span { low, high, weight: stops * f64::from(high - low + 1) }
        };
        let groups = Self::new(spans(0, c).map(|(low, high)| span(low, high)), 0.0, floor);
        if grouped {
            return groups;
        }
        let sizes = groups.spans.iter().flat_map(|group| group.low..=group.high);
        Self { spans: sizes.map(|size| span(size, size)).collect(), pruned: groups.pruned }
    }
}

/// Covers `first..=last`. Spans narrow towards both ends, where most of the weight lies.
fn spans(first: u32, last: u32) -> impl Iterator<Item = (u32, u32)> {
    let high =
        move |low: u32| low + ((last - first) / SPANS).min((low - first).min(last - low) / 8);
    let lows = std::iter::successors(Some(first), move |&low| {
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
