//! Counting votes: once per peer, by digest, weighted by slots.

use crate::round::Key;
use serde::{Deserialize, Serialize};

/// The slots that back one message at one node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Votes {
    /// Echoes in the echo sample.
    pub echo: u32,
    /// Readies in the ready sample.
    pub ready: u32,
    /// Readies in the delivery sample.
    pub delivery: u32,
}

/// The votes of one kind in one broadcast, counted in `K` samples at once.
#[derive(Default)]
pub(crate) struct Ballots<const K: usize>(Vec<Tally<K>>);

struct Tally<const K: usize> {
    key: Key,
    /// A bit for each seat that has voted.
    seats: Vec<u64>,
    slots: [u32; K],
}

impl<const K: usize> Tally<K> {
    fn has(&self, seat: usize) -> bool {
        self.seats.get(seat / 64).is_some_and(|word| word >> (seat % 64) & 1 == 1)
    }
}

impl<const K: usize> Ballots<K> {
    /// The messages for which this seat has voted.
    pub(crate) fn cast_by(&self, seat: usize) -> impl Iterator<Item = Key> {
        self.0.iter().filter(move |tally| tally.has(seat)).map(|tally| tally.key)
    }

    /// The seats that have voted for this message.
    pub(crate) fn voters(&self, key: Key) -> impl Iterator<Item = usize> {
        let tallies = self.0.iter().filter(move |tally| tally.key == key);
        tallies.flat_map(|tally| (0..tally.seats.len() * 64).filter(|&seat| tally.has(seat)))
    }

    /// Counts a vote that [`cast_by`](Self::cast_by) has shown to be new.
    pub(crate) fn cast(&mut self, key: Key, seat: usize, slots: [u32; K]) {
        let at = self.0.iter().position(|tally| tally.key == key).unwrap_or_else(|| {
            self.0.reserve_exact(1);
            self.0.push(Tally { key, seats: Vec::new(), slots: [0; K] });
            self.0.len() - 1
        });
        let tally = &mut self.0[at];
        if tally.seats.len() <= seat / 64 {
            tally.seats.resize(seat / 64 + 1, 0);
        }
        tally.seats[seat / 64] |= 1 << (seat % 64);
        tally.slots.iter_mut().zip(slots).for_each(|(sum, slots)| *sum += slots);
    }

    pub(crate) fn slots(&self, key: Key) -> [u32; K] {
        self.0.iter().find(|tally| tally.key == key).map_or([0; K], |tally| tally.slots)
    }
}
