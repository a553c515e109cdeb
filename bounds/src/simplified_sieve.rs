//! Simplified Sieve, played against the two-phase adversary.
//!
//! The paper's consistency theorem really bounds this weaker system. A correct node keeps one echo
//! sample for each message, all with the same Byzantine slots and independent otherwise, and
//! delivers every message that reaches the threshold in its own sample. The game shares no
//! arithmetic with the bounds, so its win rate is a check on that theorem. The direct bound is about
//! Sieve itself, and this game can exceed it.

use crate::System;
use rand::Rng;
use sbr_protocol::Threshold;

/// The game that the paper's bound on Sieve's consistency is about.
///
/// Byzantine nodes echo every message to everyone. The adversary has correct nodes echo a first
/// message, one at a time, until some correct node delivers it. It gives a second message to all
/// the others, and wins if some correct node delivers that too.
#[derive(Clone, Copy, Debug)]
pub struct SimplifiedSieve {
    system: System,
    echo: Threshold,
}

/// What is left of a node's echo sample once its Byzantine slots have voted.
struct SampleRest {
    correct_slots: u32,
    missing: u32,
}

impl SimplifiedSieve {
    /// The game in `system`, with E and Ê from `echo`.
    pub fn new(system: System, echo: Threshold) -> Self {
        Self { system, echo }
    }

    /// Plays on fresh samples, and tells whether two messages were delivered.
    pub fn play(&self, rng: &mut impl Rng) -> bool {
        let correct = self.system.correct();
        let samples: Vec<_> = (0..correct).map(|_| self.draw_sample(rng)).collect();
        if samples.iter().any(|sample| sample.missing == 0) {
            // Poisoned: Byzantine echoes alone make a node deliver anything.
            return true;
        }
        let left = correct - self.first_phase(&samples, rng);
        samples.iter().any(|s| hits(s.correct_slots, left, correct, rng) >= s.missing)
    }

    fn draw_sample(&self, rng: &mut impl Rng) -> SampleRest {
        let byzantine = hits(self.echo.size(), self.system.byzantine(), self.system.nodes(), rng);
        SampleRest {
            correct_slots: self.echo.size() - byzantine,
            missing: self.echo.needed().saturating_sub(byzantine),
        }
    }

    /// How many correct nodes have echoed the first message when it is first delivered.
    fn first_phase(&self, samples: &[SampleRest], rng: &mut impl Rng) -> u32 {
        let correct = self.system.correct();
        // With every correct echo, every node delivers. Each node then lowers the count for as
        // long as it would have delivered one echoer earlier.
        let mut echoers = correct;
        for sample in samples {
            let mut votes = hits(sample.correct_slots, echoers - 1, correct, rng);
            while votes >= sample.missing {
                echoers -= 1;
                votes = hits(votes, echoers - 1, echoers, rng);
            }
        }
        echoers
    }
}

/// How many of `slots` uniform draws from `nodes` nodes fall on the first `chosen` of them.
///
/// A draw is a binary fraction, compared with `chosen / nodes` one digit at a time. That is exact,
/// and one random word serves 64 slots.
fn hits(slots: u32, chosen: u32, nodes: u32, rng: &mut impl Rng) -> u32 {
    let (mut below, mut tied) = (0, slots);
    let (mut remainder, nodes) = (u64::from(chosen), u64::from(nodes));
    while tied > 0 && remainder > 0 {
        let differing = heads(tied, rng);
        tied -= differing;
        remainder *= 2;
        if remainder >= nodes {
            remainder -= nodes;
            below += differing;
        }
    }
    below
}

fn heads(mut coins: u32, rng: &mut impl Rng) -> u32 {
    let mut heads = 0;
    while coins > 0 {
        let batch = coins.min(u64::BITS);
        heads += (rng.next_u64() >> (u64::BITS - batch)).count_ones();
        coins -= batch;
    }
    heads
}
