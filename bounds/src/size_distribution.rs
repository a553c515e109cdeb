//! The distribution of an epidemic's size while it still spreads.

use crate::binomial::Coin;

/// `mass[i]` is the chance that `low + i` nodes are infected.
pub(crate) struct SizeDistribution {
    nodes: u32,
    low: u32,
    mass: Vec<f64>,
    /// Where the next step is summed, by size. It is all zero between steps.
    scratch: Vec<f64>,
    /// 1/(k + 1), since dividing would be most of the work.
    reciprocals: Vec<f64>,
    cut: f64,
    /// At least the mass that was dropped for being under `cut`.
    pub(crate) pruned: f64,
}

impl SizeDistribution {
    pub(crate) fn new(nodes: u32, cut: f64) -> Self {
        let reciprocals = (0..=nodes).map(|k| 1.0 / f64::from(k + 1)).collect();
        Self {
            nodes,
            low: 0,
            mass: Vec::new(),
            scratch: vec![0.0; nodes as usize + 1],
            reciprocals,
            cut,
            pruned: 0.0,
        }
    }

    /// The smallest size that is possible.
    pub(crate) fn low(&self) -> Option<u32> {
        (!self.mass.is_empty()).then_some(self.low)
    }

    /// How many sizes lie between the smallest and the largest that are possible.
    pub(crate) fn width(&self) -> usize {
        self.mass.len()
    }

    /// Removes the mass at `size`, which is at most [`low`](Self::low).
    pub(crate) fn take(&mut self, size: u32) -> f64 {
        if self.low() != Some(size) {
            return 0.0;
        }
        self.low += 1;
        self.mass.remove(0)
    }

    pub(crate) fn add(&mut self, size: u32, mass: f64) {
        let low = self.low().map_or(size, |low| low.min(size));
        let missing = self.low().map_or(0, |old| old - low);
        self.mass.splice(..0, std::iter::repeat_n(0.0, missing as usize));
        let at = (size - low) as usize;
        self.mass.resize(self.mass.len().max(at + 1), 0.0);
        self.mass[at] += mass;
        self.low = low;
    }

    /// One step of the epidemic: each healthy node is infected with the coin's chance.
    pub(crate) fn spread(&mut self, coin: Coin) {
        if coin.p == 0.0 {
            return;
        }
        let (rise, fall) = (coin.p / coin.q, coin.q / coin.p);
        let (mut low, mut high) = (usize::MAX, 0);
        for (size, &mass) in (self.low as usize..).zip(&self.mass) {
            if mass <= self.cut {
                self.pruned += mass;
                continue;
            }
            let healthy = self.nodes as usize - size;
            let mode = (((healthy + 1) as f64 * coin.p) as usize).min(healthy);
            let peak = mass * coin.exactly(healthy as u32, mode as u32);
            let out = &mut self.scratch[size..];
            out[mode] += peak;
            // Away from the mode the ratios only shrink, so a geometric series bounds what is cut.
            let mut keeps = |term: f64, ratio: f64| {
                let keeps = term > self.cut || ratio > 0.99;
                self.pruned += if keeps { 0.0 } else { term / (1.0 - ratio) };
                keeps
            };
            let (mut term, mut top) = (peak, mode);
            while top < healthy {
                let ratio = rise * (healthy - top) as f64 * self.reciprocals[top];
                term *= ratio;
                if !keeps(term, ratio) {
                    break;
                }
                top += 1;
                out[top] += term;
            }
            let (mut term, mut bottom) = (peak, mode);
            while bottom > 0 {
                let ratio = fall * bottom as f64 * self.reciprocals[healthy - bottom];
                term *= ratio;
                if !keeps(term, ratio) {
                    break;
                }
                bottom -= 1;
                out[bottom] += term;
            }
            (low, high) = (low.min(size + bottom), high.max(size + top));
        }
        self.mass.clear();
        if low <= high {
            self.low = low as u32;
            self.mass.extend(self.scratch[low..=high].iter_mut().map(std::mem::take));
        }
    }
}
