//! Counting votes: once per peer, by digest, weighted by slots.

use crate::scope::Candidate;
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
#[derive(Default, Serialize, Deserialize)]
#[serde(bound(serialize = "[u32; K]: Serialize", deserialize = "[u32; K]: Deserialize<'de>"))]
pub(crate) struct Ballots<const K: usize>(Vec<Backers<K>>);

#[derive(Serialize, Deserialize)]
#[serde(bound(serialize = "[u32; K]: Serialize", deserialize = "[u32; K]: Deserialize<'de>"))]
struct Backers<const K: usize> {
    candidate: Candidate,
    /// A bit for each seat that has voted.
    seats: Vec<u64>,
    slots: [u32; K],
}

impl<const K: usize> Backers<K> {
    fn has(&self, seat: usize) -> bool {
        self.seats.get(seat / 64).is_some_and(|word| word >> (seat % 64) & 1 == 1)
    }
}

impl<const K: usize> Ballots<K> {
    /// The messages for which this seat has voted.
    pub(crate) fn cast_by(&self, seat: usize) -> impl Iterator<Item = Candidate> {
        self.0.iter().filter(move |backers| backers.has(seat)).map(|backers| backers.candidate)
    }

    /// The seats that have voted for this message.
    pub(crate) fn voters(&self, candidate: Candidate) -> impl Iterator<Item = usize> {
        let all = self.0.iter().filter(move |backers| backers.candidate == candidate);
        all.flat_map(|backers| (0..backers.seats.len() * 64).filter(|&seat| backers.has(seat)))
    }

    /// Counts a vote that [`cast_by`](Self::cast_by) has shown to be new.
    pub(crate) fn cast(&mut self, candidate: Candidate, seat: usize, slots: [u32; K]) {
        let at =
            self.0.iter().position(|backers| backers.candidate == candidate).unwrap_or_else(|| {
                self.0.reserve_exact(1);
                self.0.push(Backers { candidate, seats: Vec::new(), slots: [0; K] });
                self.0.len() - 1
            });
        let backers = &mut self.0[at];
        if backers.seats.len() <= seat / 64 {
            backers.seats.resize(seat / 64 + 1, 0);
        }
        backers.seats[seat / 64] |= 1 << (seat % 64);
        backers.slots.iter_mut().zip(slots).for_each(|(sum, slots)| *sum += slots);
    }

    pub(crate) fn slots(&self, candidate: Candidate) -> [u32; K] {
        self.0
            .iter()
            .find(|backers| backers.candidate == candidate)
            .map_or([0; K], |backers| backers.slots)
    }
}
