//! A set of sequence numbers, kept as runs of consecutive ones.

use crate::limits::OPEN_PER_SENDER;
use serde::{Deserialize, Serialize};

/// The most runs in one set.
const MOST_RUNS: usize = 2 * OPEN_PER_SENDER;

/// Sorted, inclusive runs.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Runs(Vec<(u64, u64)>);

impl Runs {
    /// All numbers from 0 to `last`.
    pub(crate) fn up_to(last: u64) -> Self {
        Self(vec![(0, last)])
    }

    /// The last number of the run that holds `seq`.
    fn end_of(&self, seq: u64) -> Option<u64> {
        let run = self.0.get(self.0.partition_point(|run| run.1 < seq))?;
        (run.0 <= seq).then_some(run.1)
    }

    pub(crate) fn contains(&self, seq: u64) -> bool {
        self.end_of(seq).is_some()
    }

    /// The lowest number from `seq` on that is not in the set.
    pub(crate) fn first_absent(&self, seq: u64) -> Option<u64> {
        self.end_of(seq).map_or(Some(seq), |end| end.checked_add(1))
    }

    /// The stretches of numbers from `first` to `last` that are not in the set.
    pub(crate) fn gaps(&self, first: u64, last: u64) -> impl Iterator<Item = (u64, u64)> {
        let gap_from = move |seq| {
            let start = self.first_absent(seq).filter(|&start| start <= last)?;
            let next_run = self.0.get(self.0.partition_point(|run| run.0 <= start));
            Some((start, next_run.map_or(last, |run| last.min(run.0 - 1))))
        };
        std::iter::successors(gap_from(first), move |&(_, end)| gap_from(end.checked_add(1)?))
    }

    fn insert(&mut self, seq: u64) {
        let from = self.0.partition_point(|run| run.1.saturating_add(1) < seq);
        let to = self.0.partition_point(|run| run.0 <= seq.saturating_add(1));
        let merged = self.0.drain(from..to).fold((seq, seq), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        self.0.reserve_exact(1);
        self.0.insert(from, merged);
    }

    /// Adds a number, and never loses one. With too many runs the lowest gap is filled in, and its
    /// first and last number are returned.
    pub(crate) fn insert_or_fill(&mut self, seq: u64) -> Option<(u64, u64)> {
        self.insert(seq);
        (self.0.len() > MOST_RUNS).then(|| {
            let (lowest, before_gap) = self.0.remove(0);
            (before_gap + 1, std::mem::replace(&mut self.0[0].0, lowest) - 1)
        })
    }

    /// Adds a number, and never any other. With too many runs the lowest run is dropped.
    pub(crate) fn insert_or_drop(&mut self, seq: u64) {
        self.insert(seq);
        if self.0.len() > MOST_RUNS {
            self.0.remove(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_merge_in_any_order() {
        let mut runs = Runs::default();
        [5, 0, u64::MAX, 3, 4, 4, 1].into_iter().for_each(|seq| runs.insert(seq));
        assert_eq!(runs.0, [(0, 1), (3, 5), (u64::MAX, u64::MAX)]);
        assert!(runs.contains(3) && !runs.contains(2) && !runs.contains(6));
        assert_eq!(Vec::from_iter(runs.gaps(0, u64::MAX)), [(2, 2), (6, u64::MAX - 1)]);
        assert_eq!(Vec::from_iter(runs.gaps(4, 9)), [(6, 9)]);
    }

    #[test]
    fn endless_gaps_take_bounded_room() {
        let (mut filling, mut dropping) = (Runs::default(), Runs::default());
        let filled = Vec::from_iter((0..10_000).filter_map(|i| filling.insert_or_fill(2 * i)));
        (0..10_000).for_each(|i| dropping.insert_or_drop(2 * i));
        assert_eq!(filled[..2], [(1, 1), (3, 3)]);
        assert_eq!([filling.0.len(), dropping.0.len()], [MOST_RUNS; 2]);
        assert!((0..10_000).all(|i| filling.contains(2 * i) && !dropping.contains(2 * i + 1)));
    }
}
