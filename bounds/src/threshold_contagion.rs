//! The Threshold Contagion game.
//!
//! Infected nodes are taken into account one at a time. With π(t) = P(Bin(R, l·t/N) ≥ R̂), a node that
//! is healthy after t of them falls by the u-th with chance (π(u) − π(t)) / (1 − π(t)), and the
//! epidemic stops when its size equals t. The state is that one size.

use crate::binomial::{Chance, Coin};
use crate::size_distribution::SizeDistribution;
use crate::system::{MAX_NODES, require};
use crate::{BoundsError, System};
use rand::{Rng, RngExt};
use sbr_protocol::Threshold;

/// A game on a random multigraph: in each round the player infects a batch of healthy nodes, blindly,
/// and then every node with enough infected predecessors falls, until none is left that has.
#[derive(Clone, Copy, Debug)]
pub struct ThresholdContagion {
    pub(crate) nodes: u32,
    pub(crate) sample: u32,
    pub(crate) link: f64,
    pub(crate) rounds: u32,
    pub(crate) batch: u32,
    pub(crate) threshold: u32,
}

impl ThresholdContagion {
    /// The paper's (N, R, l, K, S, R̂). A round with fewer than S healthy nodes infects none.
    pub fn new(
        nodes: u32,
        sample: u32,
        link: f64,
        rounds: u32,
        batch: u32,
        threshold: u32,
    ) -> Result<Self, BoundsError> {
        require(
            (1..=MAX_NODES).contains(&nodes),
            format!("a game has from 1 to {MAX_NODES} nodes"),
        )?;
        require(
            (0.0..=1.0).contains(&link),
            format!("{link} is not a link probability from 0 to 1"),
        )?;
        require(batch <= nodes, "the batch is larger than the number of nodes")?;
        require(threshold <= sample, "the threshold is above the sample size")?;
        Ok(Self { nodes, sample, link, rounds, batch, threshold })
    }

    /// The chance of each number of infected nodes, from 0 to N, after the last round. Paths less
    /// likely than 1e-100 are left out.
    pub fn distribution(&self) -> Vec<f64> {
        if self.threshold == 0 && self.rounds > 0 {
            return self.certain(self.nodes);
        }
        // Every round that changes anything infects at least one node.
        (0..self.rounds.min(self.nodes))
            .fold(self.certain(0), |sizes, _| self.sweep(&sizes, false, 1e-100).0)
    }

    /// Plays on a fresh graph of N·R slots, and gives the number of infected nodes after the last round.
    /// It applies the rules node by node, and shares no arithmetic with [`Self::distribution`].
    pub fn play(&self, rng: &mut impl Rng) -> u32 {
        let slots = (0..self.nodes as usize * self.sample as usize)
            .map(|_| rng.random_bool(self.link).then(|| rng.random_range(0..self.nodes)));
        self.play_on(&Vec::from_iter(slots))
    }

    /// The same on a given graph. `slots` holds each node's R predecessors in turn, with `None` for a
    /// missing link.
    #[doc(hidden)]
    pub fn play_on(&self, slots: &[Option<u32>]) -> u32 {
        let (mut is_infected, sample) = (vec![false; self.nodes as usize], self.sample as usize);
        let mut healthy = Vec::from_iter(0..self.nodes as usize);
        for _ in 0..self.rounds.min(self.nodes) {
            if healthy.len() >= self.batch as usize {
                healthy.drain(..self.batch as usize).for_each(|node| is_infected[node] = true);
            }
            loop {
                let before = healthy.len();
                healthy.retain(|&node| {
                    let predecessors = slots.iter().skip(node * sample).take(sample).flatten();
                    let exposure = predecessors.filter(|&&from| is_infected[from as usize]).count();
                    is_infected[node] = exposure >= self.threshold as usize;
                    !is_infected[node]
                });
                if healthy.len() == before {
                    break;
                }
            }
        }
        self.nodes - healthy.len() as u32
    }

    /// γ⁻: correct nodes are made ready one at a time, and Byzantine ones never are.
    pub(crate) fn among_correct(system: System, ready: Threshold) -> Self {
        let (nodes, sample, threshold) = (system.correct(), ready.size(), ready.needed());
        Self { nodes, sample, link: system.share(nodes), rounds: nodes.max(2), batch: 1, threshold }
    }

    pub(crate) fn certain(&self, size: u32) -> Vec<f64> {
        let mut sizes = vec![0.0; self.nodes as usize + 1];
        sizes[size as usize] = 1.0;
        sizes
    }

    /// π(t): a node has enough predecessors among `infected` given ones.
    pub(crate) fn exposed(&self, infected: u32) -> Chance {
        let p = self.link * f64::from(infected) / f64::from(self.nodes);
        Coin::new(p).at_least(self.sample, self.threshold)
    }

    /// Plays a round from each size in `starts`, or with `again` as many rounds as there can be.
    /// Gives the chance of stopping at each size, and the mass pruned for being under `cut`.
    pub(crate) fn sweep(&self, starts: &[f64], again: bool, cut: f64) -> (Vec<f64>, f64) {
        let (mut spreading, mut stops) =
            (SizeDistribution::new(self.nodes, cut), vec![0.0; starts.len()]);
        let mut later_starts =
            (1..=self.nodes).filter(|&size| starts[size as usize] > 0.0).peekable();
        let (mut t, mut exposed) = (0, self.exposed(0));
        loop {
            let (stop, start) = (spreading.take(t), starts[t as usize]);
            let playing = start + if again { stop } else { 0.0 };
            stops[t as usize] = stop;
            if self.batch == 0 || t + self.batch > self.nodes {
                stops[t as usize] += start;
            } else if playing > 0.0 {
                spreading.add(t + self.batch, playing);
            }
            // Nothing can stop before the smallest size, so the steps up to it are taken as one.
            later_starts.next_if_eq(&t);
            let Some(next) = spreading.low().into_iter().chain(later_starts.peek().copied()).min()
            else {
                stops.iter_mut().for_each(|stop| *stop = stop.min(1.0));
                return (stops, spreading.pruned);
            };
            let later = self.exposed(next);
            spreading.spread(falls(exposed, later));
            (t, exposed) = (next, later);
        }
    }
}

/// The chance that a node which was healthy under the `earlier` exposure is infected under the `later`.
pub(crate) fn falls(earlier: Chance, later: Chance) -> Coin {
    if earlier.no == 0.0 {
        return Coin::of(Chance::ALWAYS);
    }
    Coin::of(Chance { yes: later.above(earlier) / earlier.no, no: later.no / earlier.no })
}
