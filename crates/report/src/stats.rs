//! Summarises any number of values in a fixed size: percentiles, a curve and a histogram.

use crate::axis::Scale;
use sbr_analysis::numbers;

/// The most steps in a curve. It is then off by less than a pixel.
const STEPS: usize = 400;

const BINS: usize = 48;

/// The distribution of one or more values. Percentiles are exact, by nearest rank.
pub(crate) struct Distribution {
    pub(crate) count: usize,
    pub(crate) min: f64,
    pub(crate) p5: f64,
    pub(crate) p50: f64,
    pub(crate) mean: f64,
    pub(crate) p99: f64,
    pub(crate) max: f64,
    /// Some of the values, each with its rank from 1.
    ranks: Vec<(f64, usize)>,
    /// Logarithmic if the values are far apart.
    pub(crate) scale: Scale,
    /// The ends and the count of each bin that is not empty. Bins are equally wide on `scale`.
    pub(crate) bins: Vec<(f64, f64, f64)>,
}

impl Distribution {
    pub(crate) fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let (min, max, count) = (*values.first()?, *values.last()?, values.len());
        let percentile = |percent| numbers::percentile(&values, percent);
        let mut ranks = vec![(min, 1)];
        let chosen = (1..=STEPS).map(|step| (count * step).div_ceil(STEPS));
        ranks.extend(chosen.map(|rank| (values[rank - 1], rank)));
        ranks.dedup();
        let scale = Scale::fitting(&[percentile(5), max]);
        Some(Self {
            count,
            min,
            p5: percentile(5),
            p50: percentile(50),
            mean: values.iter().sum::<f64>() / count as f64,
            p99: percentile(99),
            max,
            ranks,
            scale,
            bins: bins(&values, scale),
        })
    }

    /// How many values are at most x, as a percentage of `whole`.
    pub(crate) fn percentages(&self, whole: f64) -> Vec<(f64, f64)> {
        self.counts().into_iter().map(|(x, count)| (x, 100.0 * count / whole)).collect()
    }

    /// How many values are at most x.
    pub(crate) fn counts(&self) -> Vec<(f64, f64)> {
        self.ranks.iter().map(|&(value, rank)| (value, rank as f64)).collect()
    }
}

fn bins(sorted: &[f64], scale: Scale) -> Vec<(f64, f64, f64)> {
    let high = sorted[sorted.len() - 1];
    let low = sorted.iter().copied().find(|&value| scale.shows(value)).unwrap_or(high);
    if low == high {
        let room = (high / 100.0).max(0.01);
        return vec![((high - room).max(0.0), high + room, sorted.len() as f64)];
    }
    let count = sorted.len().isqrt().clamp(8, BINS);
    let edge = |index: usize| match (scale, index as f64 / count as f64) {
        (Scale::Log, share) => low * (high / low).powf(share),
        (_, share) => low + (high - low) * share,
    };
    let below = |index: usize| match index {
        0 => 0,
        _ if index == count => sorted.len(),
        _ => sorted.partition_point(|&value| value < edge(index)),
    };
    let bin = |at| (edge(at), edge(at + 1), below(at + 1).saturating_sub(below(at)) as f64);
    (0..count).map(bin).filter(|bin| bin.2 > 0.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_value_is_lost_and_the_size_is_bounded() {
        let even = Vec::from_iter((0..100_000).map(f64::from));
        let far_apart = Vec::from_iter((0..500).map(|x| f64::from(x).powi(3)));
        for values in [vec![0.0], vec![7.0; 9], even, far_apart] {
            let (count, spread) = (values.len() as f64, Distribution::of(values).unwrap());
            assert_eq!(spread.bins.iter().map(|bin| bin.2).sum::<f64>(), count);
            assert_eq!(spread.counts().last(), Some(&(spread.max, count)));
            assert!(spread.bins.len() <= BINS && spread.ranks.len() <= STEPS + 1);
        }
    }
}
