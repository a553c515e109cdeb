//! Chooses when the correct nodes' messages arrive.

use super::{pick, some_of};
use crate::play::{Halt, Play};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::NodeId;
use sbr_scenario::{Link, ScriptStep};

/// The most messages that arrive one by one after the last lie.
const MOST_SINGLES: u32 = 150;

pub(super) struct Schedule {
    pace: ArrivalPace,
    /// Links on which nothing arrives until the end.
    starved: Vec<Link>,
}

#[derive(Clone, Copy)]
enum ArrivalPace {
    /// After each step, all messages arrive with this probability.
    Flushing(f64),
    /// After each step, up to this many messages arrive, drawn from all that wait.
    Uniform(u32),
    /// As `Uniform`, but the newest messages arrive first.
    Backwards(u32),
}

impl Schedule {
    pub(super) fn draw(correct: &[NodeId], rng: &mut ChaCha8Rng) -> Self {
        use ArrivalPace::{Backwards, Flushing, Uniform};
        let pace = pick(
            &[
                Flushing(0.0),
                Flushing(0.0),
                Flushing(0.0),
                Flushing(0.3),
                Flushing(0.3),
                Flushing(1.0),
                Uniform(3),
                Backwards(4),
            ],
            rng,
        );
        let (one, side, kind) =
            (pick(correct, rng), some_of(correct, 1, rng), rng.random_range(0..10));
        let links = correct.iter().flat_map(|&from| correct.iter().map(move |&to| (from, to)));
        let is_starved = |&(from, to): &Link| {
            from != to
                && match kind {
                    0 | 5 => to == one,
                    1 => from == one,
                    2 => side.contains(&to),
                    3 => side.contains(&from) != side.contains(&to),
                    4 => rng.random_bool(0.3),
                    _ => false,
                }
        };
        Self { pace, starved: links.filter(is_starved).collect() }
    }

    /// Takes the steps that follow a broadcast or a lie.
    pub(super) fn interleave(
        &self,
        play: &mut Play<'_, '_>,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), Halt> {
        if !play.timers.is_empty() && rng.random_bool(0.15) {
            play.take(ScriptStep::Timer(pick(play.roles.correct(), rng)))?;
        }
        match self.pace {
            ArrivalPace::Flushing(chance) if rng.random_bool(chance) => self.flush(play, rng),
            ArrivalPace::Flushing(_) => Ok(()),
            ArrivalPace::Uniform(most) | ArrivalPace::Backwards(most) => {
                self.deliver(rng.random_range(0..=most), play, rng)
            }
        }
    }

    /// Delivers every waiting message, except on the starved links.
    pub(super) fn catch_up(
        &self,
        play: &mut Play<'_, '_>,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), Halt> {
        if !matches!(self.pace, ArrivalPace::Flushing(_)) {
            self.deliver(MOST_SINGLES, play, rng)?;
        }
        self.flush(play, rng)
    }

    /// Opens the starved links. Often the newest messages go first, so that a node meets a
    /// protocol's last phase before its first.
    pub(super) fn release(
        &self,
        play: &mut Play<'_, '_>,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), Halt> {
        if rng.random_bool(0.5) {
            let late = play.waiting.iter().filter(|(link, _)| self.starved.contains(link));
            let mut late = Vec::from_iter(late.flat_map(|(&link, queue)| {
                queue.iter().zip(0..).map(move |(letter, nth)| (letter.sent, link, nth))
            }));
            late.sort_unstable();
            for (_, link, nth) in late.into_iter().rev().take(2 * play.roles.nodes() as usize) {
                play.take(ScriptStep::Deliver { link, nth })?;
            }
        }
        play.take(ScriptStep::Flush { except: Vec::new(), order: rng.random_range(0..1000) })
    }

    fn flush(&self, play: &mut Play<'_, '_>, rng: &mut ChaCha8Rng) -> Result<(), Halt> {
        if play.waiting.iter().all(|(link, queue)| queue.is_empty() || self.starved.contains(link))
        {
            return Ok(());
        }
        play.take(ScriptStep::Flush {
            except: self.starved.clone(),
            order: rng.random_range(0..1000),
        })
    }

    fn deliver(
        &self,
        count: u32,
        play: &mut Play<'_, '_>,
        rng: &mut ChaCha8Rng,
    ) -> Result<(), Halt> {
        for _ in 0..count {
            let open = play.waiting.iter().filter(|(link, _)| !self.starved.contains(link));
            let letters = open.flat_map(|(&link, queue)| {
                queue.iter().zip(0..).map(move |(letter, nth)| (letter.sent, link, nth))
            });
            let mut letters = Vec::from_iter(letters);
            if let (ArrivalPace::Backwards(_), Some(&(newest, ..))) =
                (self.pace, letters.iter().max())
            {
                letters.retain(|letter| letter.0 == newest);
            }
            let Some(&(_, link, nth)) = letters.choose(rng) else { break };
            play.take(ScriptStep::Deliver { link, nth })?;
        }
        Ok(())
    }
}
