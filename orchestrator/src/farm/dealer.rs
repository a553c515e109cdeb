//! Decides which host plays which trials, without IO.
//!
//! Batches are dealt in order, in chunks, and one chunk keeps one core busy. The next batch starts as
//! soon as a core is free, so batches of few trials run side by side.

use super::messages::{Batch, ChunkResult, FarmOrder};
use anyhow::{Result, ensure};
use sbr_analysis::TrialSums;
use sbr_cluster::Grant;
use std::collections::VecDeque;
use std::time::Duration;

/// How long a chunk should take: a round trip is then negligible, and an interruption loses little.
const CHUNK: Duration = Duration::from_millis(200);

struct FarmHost {
    grant: Grant,
    /// The batch and the memory of each chunk that it is playing.
    playing: Vec<(usize, u64)>,
    /// The batch of its last [`FarmOrder::Begin`].
    begun: Option<usize>,
}

impl FarmHost {
    fn has_room(&self, memory: u64) -> bool {
        let used: u64 = self.playing.iter().map(|(_, memory)| memory).sum();
        self.playing.len() < self.grant.cores as usize && memory <= self.grant.memory - used
    }
}

struct Open {
    batch: Batch,
    /// The bytes of memory that one trial needs.
    memory: u64,
    count: u32,
    dealt: u32,
    played: u32,
    took: Duration,
    sums: TrialSums,
}

impl Open {
    fn has_more(&self) -> bool {
        self.dealt < self.count && !self.sums.is_stopped()
    }

    /// Chunks grow as the cost of a trial becomes known, and shrink so that all cores finish together.
    fn next_chunk(&self, cores: u32) -> u32 {
        let in_time = CHUNK.div_duration_f64(self.took) * f64::from(self.played);
        let share = (self.count - self.dealt) / (2 * cores);
        (in_time as u32).min(self.played).min(share).max(1)
    }
}

pub(super) struct Dealer {
    hosts: Vec<FarmHost>,
    way_to_more_memory: &'static str,
    open: VecDeque<Open>,
    /// How many trials of all batches have been played.
    pub(super) played: u64,
}

impl Dealer {
    pub(super) fn new(grants: &[Grant], way_to_more_memory: &'static str) -> Self {
        let host = |&grant| FarmHost { grant, playing: Vec::new(), begun: None };
        Self {
            hosts: grants.iter().map(host).collect(),
            way_to_more_memory,
            open: VecDeque::new(),
            played: 0,
        }
    }

    pub(super) fn cores(&self) -> u32 {
        self.hosts.iter().map(|host| host.grant.cores).sum()
    }

    /// Refuses a batch of which no host can hold one trial.
    pub(super) fn add(&mut self, batch: Batch, count: u32) -> Result<()> {
        let memory = sbr_sim::memory_needed(&batch.scenario);
        let most = self.hosts.iter().map(|host| host.grant.memory).max().unwrap_or(0);
        ensure!(
            memory <= most,
            "a trial needs about {} MiB of memory, and no host gave more than {} MiB; {}, or \
             lower --nodes",
            memory >> 20,
            most >> 20,
            self.way_to_more_memory
        );
        let (took, sums) = Default::default();
        self.open.push_back(Open { batch, memory, count, dealt: 0, played: 0, took, sums });
        Ok(())
    }

    /// Whether cores could run out of work without another batch.
    pub(super) fn wants_more(&self) -> bool {
        let waiting = self.open.iter().filter(|open| open.has_more());
        waiting.map(|open| u64::from(open.count - open.dealt)).sum::<u64>()
            < 2 * u64::from(self.cores())
    }

    /// The next order and its host, if one has room.
    pub(super) fn poll_order(&mut self) -> Option<(usize, FarmOrder)> {
        let cores = self.cores();
        let open = self.open.iter_mut().find(|open| open.has_more())?;
        let free = self.hosts.iter_mut().enumerate().filter(|(_, host)| host.has_room(open.memory));
        let (index, host) = free.min_by_key(|(_, host)| host.playing.len())?;
        if host.begun.replace(open.batch.id) != Some(open.batch.id) {
            return Some((index, FarmOrder::Begin(Box::new(open.batch.clone()))));
        }
        let trials = open.dealt..open.dealt + open.next_chunk(cores);
        open.dealt = trials.end;
        host.playing.push((open.batch.id, open.memory));
        Some((index, FarmOrder::Play(trials)))
    }

    pub(super) fn handle_played(&mut self, host: usize, played: ChunkResult) {
        let playing = &mut self.hosts[host].playing;
        let chunk = playing.iter().position(|&(batch, _)| batch == played.batch);
        let open = self.open.iter_mut().find(|open| open.batch.id == played.batch);
        let Some((chunk, open)) = chunk.zip(open) else { return };
        playing.swap_remove(chunk);
        open.played += played.trials;
        open.took += played.took;
        open.sums.merge(played.sums);
        self.played += u64::from(played.trials);
    }

    /// Takes a batch that has nothing left to play.
    pub(super) fn poll_finished(&mut self) -> Option<(usize, TrialSums)> {
        let at = self.open.iter().position(|open| !open.has_more() && open.played == open.dealt)?;
        self.open.remove(at).map(|open| (open.batch.id, open.sums))
    }

    /// Takes what has been played of the oldest batch.
    pub(super) fn give_up(&mut self) -> TrialSums {
        self.open.pop_front().map(|open| open.sums).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_settings::Settings;

    fn batch(id: usize) -> Batch {
        let mut settings = Settings::default();
        settings.set("nodes", "4").unwrap();
        settings.set("protocol", "bracha").unwrap();
        Batch {
            id,
            scenario: settings.resolve().unwrap().scenario,
            hold_limit: 0,
            timeout: None,
            is_listing: false,
        }
    }

    fn chunks(dealer: &mut Dealer) -> Vec<(usize, std::ops::Range<u32>)> {
        let orders = std::iter::from_fn(|| dealer.poll_order());
        let chunk =
            |(host, order)| if let FarmOrder::Play(it) = order { Some((host, it)) } else { None };
        orders.filter_map(chunk).collect()
    }

    #[test]
    fn batches_of_one_trial_fill_every_core_that_memory_allows() {
        let one_trial = sbr_sim::memory_needed(&batch(0).scenario);
        let hosts = [(3, u64::MAX), (8, 2 * one_trial), (8, one_trial - 1)];
        let hosts = hosts.map(|(cores, memory)| Grant { cores, memory });
        let mut dealer = Dealer::new(&hosts, "");
        (0..9).for_each(|id| dealer.add(batch(id), 1).unwrap());
        assert_eq!(Vec::from_iter(chunks(&mut dealer).iter().map(|it| it.0)), [0, 1, 0, 1, 0]);
        let refusal = Dealer::new(&hosts[2..], "ask for more").add(batch(0), 1).unwrap_err();
        assert!(refusal.to_string().ends_with("MiB; ask for more, or lower --nodes"));
    }

    #[test]
    fn each_trial_is_dealt_once_in_few_chunks() {
        let mut dealer = Dealer::new(&[Grant { cores: 2, memory: u64::MAX }; 2], "");
        dealer.add(batch(7), 100_000).unwrap();
        let mut dealt = Vec::new();
        while dealer.poll_finished().is_none() {
            for (host, range) in chunks(&mut dealer) {
                let (trials, sums) = (range.len() as u32, TrialSums::default());
                let took = Duration::from_micros(100) * trials;
                dealer.handle_played(host, ChunkResult { batch: 7, trials, took, sums });
                dealt.push(range);
            }
        }
        assert!(dealt.len() < 200 && dealt.iter().all(|range| range.len() <= 2000), "{dealt:?}");
        assert!(dealt.into_iter().flatten().eq(0..100_000));
    }
}
