//! Plays numbered scenarios on all cores, until one shows a flaw.

use crate::actors::{self, Actors};
use crate::play::Play;
use crate::played::Flaw;
use crate::rehearsal::Rehearsal;
use crate::scenarios;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_format::Manifest;
use sbr_program::Failure;
use sbr_scenario::Scenario;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// So many scenarios in a row share a seed, and so their roles, keys, samples and rehearsal.
const BATCH: u64 = 64;

/// A search. Scenario number k depends on nothing but the groups and k, and the finding is that of
/// the lowest number. So the result is the same on any number of cores.
pub struct Search<'a> {
    /// The groups to try, in turn. They run one protocol, and have one seed.
    pub groups: &'a [Scenario],
    /// The most scenarios to play.
    pub scenarios: u64,
    pub threads: usize,
    /// Told of each scenario. It ends the search by returning `false`.
    pub go_on: &'a (dyn Fn() -> bool + Sync),
}

/// A counterexample.
#[derive(Clone, Debug)]
pub struct Finding {
    /// Its place among the search's groups.
    pub group: usize,
    /// That group, with the seed and the script that show the flaw.
    pub scenario: Scenario,
    pub flaw: Flaw,
}

/// What a search, or one batch of it, came to.
#[derive(Debug, Default)]
pub struct Searched {
    /// How many scenarios were played, up to the finding.
    pub scenarios: u64,
    /// How many of them could not be judged, mostly because they used up their steps.
    pub inconclusive: u64,
    /// The groups of which a scenario was played, by their places.
    pub reached: BTreeSet<usize>,
    pub finding: Option<Finding>,
    /// A program hung or broke the rules of the line protocol, which ends the search.
    pub failure: Option<Failure>,
}

impl Searched {
    fn is_over(&self) -> bool {
        self.finding.is_some() || self.failure.is_some()
    }
}

/// A manifest by which to judge any script of this group.
pub(crate) fn manifest(scenario: &Scenario) -> Manifest {
    Manifest { broadcasts: 0, ..scenario.manifest() }
}

impl Search<'_> {
    pub fn run(&self) -> Searched {
        let (next_batch, end) = (AtomicU32::new(0), AtomicU64::new(self.scenarios));
        let work = || {
            let (mut actors, mut batches) = (actors::of(&self.groups[0], None), Vec::new());
            loop {
                let batch = next_batch.fetch_add(1, Relaxed);
                if u64::from(batch) * BATCH >= end.load(Relaxed) {
                    return batches;
                }
                batches.push((batch, self.play_batch(&mut *actors, batch, &end)));
            }
        };
        let mut batches = std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..self.threads.max(1)).map(|_| scope.spawn(work)));
            let ended = threads.into_iter().map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            Vec::from_iter(ended.flatten())
        });
        batches.sort_by_key(|batch| batch.0);
        let mut total = Searched::default();
        for (_, batch) in batches {
            let (scenarios, inconclusive) =
                (total.scenarios + batch.scenarios, total.inconclusive + batch.inconclusive);
            let reached = &total.reached | &batch.reached;
            total = Searched { scenarios, inconclusive, reached, ..batch };
            if total.is_over() {
                break;
            }
        }
        total
    }

    /// No scenario from number `end` on is needed. This lowers it when the search is over.
    fn play_batch(&self, actors: &mut dyn Actors, batch: u32, end: &AtomicU64) -> Searched {
        let (group, first) = (batch as usize % self.groups.len(), u64::from(batch) * BATCH);
        // The seed alone chooses the Byzantine nodes, so the choice is blind to the samples.
        let scenario = Scenario {
            seed: self.groups[group].seed_of_trial(batch),
            ..self.groups[group].clone()
        };
        let (roles, manifest, mut searched) =
            (scenario.roles(), manifest(&scenario), Searched::default());
        let rehearsal = match Rehearsal::hold(actors, &scenario, &roles) {
            Ok(rehearsal) => rehearsal,
            Err(failure) => {
                end.fetch_min(first, Relaxed);
                return Searched { failure: Some(failure), ..searched };
            }
        };
        actors.cast(&scenario);
        for number in (first..first + BATCH).take_while(|&number| number < end.load(Relaxed)) {
            let mut rng = ChaCha8Rng::seed_from_u64(scenario.seed);
            rng.set_stream(number);
            let mut play = Play::new(actors, &scenario, &roles);
            let so_far = scenarios::play(&mut play, &rehearsal, &mut rng);
            let script = std::mem::take(&mut play.script);
            let played = play.finish(so_far);
            let (flaws, is_conclusive) = played.judge(&manifest);
            searched.scenarios += 1;
            searched.reached.insert(group);
            match flaws.into_iter().find(|&flaw| !rehearsal.excuses(flaw, &script, actors)) {
                Some(flaw) => {
                    searched.finding = Some(Finding {
                        group,
                        scenario: Scenario { script: Some(script), ..scenario.clone() },
                        flaw,
                    })
                }
                None if played.failure.is_some() => searched.failure = played.failure,
                None => searched.inconclusive += u64::from(!is_conclusive),
            }
            if !(self.go_on)() {
                end.store(0, Relaxed);
            } else if searched.is_over() {
                end.fetch_min(number, Relaxed);
            }
        }
        searched
    }
}
