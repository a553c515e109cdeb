//! Adds up the counts of a run's switches.

use crate::control::Peer;
use sbr_format::NetworkStats;
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Totals {
    stats: BTreeMap<Peer, NetworkStats>,
    /// How many frames each fault touched, at the switches that have stopped.
    pub(super) touched: BTreeMap<u32, u64>,
    stopped: usize,
}

impl Totals {
    /// Takes one switch's latest counts, and gives those of all.
    pub(super) fn on_stats(&mut self, switch: Peer, stats: NetworkStats) -> NetworkStats {
        self.stats.insert(switch, stats);
        self.stats.values().copied().reduce(NetworkStats::plus).unwrap_or(stats)
    }

    /// Takes one switch's last counts, and says how many switches have given theirs.
    pub(super) fn on_touched(&mut self, touched: BTreeMap<u32, u64>) -> usize {
        touched
            .into_iter()
            .for_each(|(fault, frames)| *self.touched.entry(fault).or_default() += frames);
        self.stopped += 1;
        self.stopped
    }
}
