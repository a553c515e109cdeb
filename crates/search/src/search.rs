//! Plays numbered scenarios on all cores, until one shows a flaw or the budget is spent.

use crate::cast::{Cast, Stop};
use crate::play::{Halt, Play};
use crate::played::{Doubt, Flaw, Judged, manifest};
use crate::rehearsal::Rehearsal;
use crate::scenarios::{self, garble};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_format::{End, Failure};
use sbr_program::Pool;
use sbr_scenario::Scenario;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// How many consecutive scenarios share a seed, and with it roles, keys, samples and rehearsal.
const BATCH: u64 = 64;

/// A search. Scenario number k depends on nothing but the groups and k, and a finding is that of
/// the lowest number. So the result is the same on any number of cores.
pub struct Search<'a> {
    /// The groups to try, smallest first. They run one protocol, and have one seed.
    pub groups: &'a [Scenario],
    /// The most scenarios to play.
    pub scenarios: u64,
    /// Whether lies are garbled, and if so the names of the fields that are left alone.
    pub garble: Option<&'a [String]>,
    /// Whether to go on after a finding, and keep the first scenario of each distinct flaw.
    pub keep_going: bool,
    /// The most threads. The search makes do with fewer if it gets no more.
    pub threads: usize,
    /// Called after each scenario.
    pub on_scenario: &'a (dyn Fn() + Sync),
    /// Asked often, also in the middle of a scenario, which then does not count.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
}

/// One scenario of a search.
#[derive(Clone, Debug)]
pub struct Example {
    /// The index of its group in `Search::groups`.
    pub group: usize,
    /// That group, with the scenario's seed and script.
    pub scenario: Scenario,
    /// What went wrong in it, in words.
    pub evidence: String,
}

#[derive(Clone, Debug)]
pub struct Counterexample {
    pub example: Example,
    pub flaw: Flaw,
}

/// The scenarios that one cause kept from being judged.
#[derive(Debug)]
pub struct Unjudged {
    pub count: u64,
    pub first: Example,
}

/// What a search, or one batch of it, came to.
#[derive(Debug, Default)]
pub struct Searched {
    /// How many scenarios were played, up to the finding.
    pub scenarios: u64,
    /// Those of them that could not be judged.
    pub unjudged: BTreeMap<Doubt, Unjudged>,
    /// The indices of the groups in which a scenario was played.
    pub reached: BTreeSet<usize>,
    /// One for each distinct flaw, in the order of their scenarios.
    pub findings: Vec<Counterexample>,
    /// Those names of fields to leave alone that a rehearsal's bodies have.
    pub exempted: BTreeSet<String>,
    /// In how many scenarios the Byzantine program crashed, and the note on the first crash.
    pub byzantine_crashes: Option<(u64, String)>,
    /// A program hung or broke the rules of the line protocol, which ends the search.
    pub failure: Option<Failure>,
    /// The scenario in which it did, unless that was a rehearsal.
    pub failed_in: Option<Example>,
}

impl Searched {
    fn is_over(&self, keep_going: bool) -> bool {
        !keep_going && !self.findings.is_empty() || self.failure.is_some()
    }

    fn add_byzantine_crashes(&mut self, count: u64, first: String) {
        self.byzantine_crashes.get_or_insert((0, first)).0 += count;
    }

    fn add_unjudged(&mut self, doubt: Doubt, Unjudged { count, first }: Unjudged) {
        self.unjudged.entry(doubt).or_insert(Unjudged { count: 0, first }).count += count;
    }

    /// Adds a batch, unless an earlier one has ended the search.
    fn add(&mut self, later: Self, keep_going: bool) {
        if self.is_over(keep_going) {
            return;
        }
        self.scenarios += later.scenarios;
        later.unjudged.into_iter().for_each(|(doubt, more)| self.add_unjudged(doubt, more));
        self.reached.extend(later.reached);
        self.exempted.extend(later.exempted);
        if let Some((count, first)) = later.byzantine_crashes {
            self.add_byzantine_crashes(count, first);
        }
        for finding in later.findings {
            if self.findings.iter().all(|known| known.flaw != finding.flaw) {
                self.findings.push(finding);
            }
        }
        (self.failure, self.failed_in) = (later.failure, later.failed_in);
    }
}

impl Search<'_> {
    pub fn run(&self) -> Searched {
        let (next_batch, end) = (AtomicU32::new(0), AtomicU64::new(self.scenarios));
        let work = || {
            let (pool, mut batches, mut known) = (Pool::default(), Vec::new(), Vec::new());
            loop {
                let batch = next_batch.fetch_add(1, Relaxed);
                if u64::from(batch) * BATCH >= end.load(Relaxed) {
                    return batches;
                }
                batches.push((batch, self.play_batch(&pool, batch, &end, &mut known)));
            }
        };
        let mut batches = std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let helpers = Vec::from_iter((1..self.threads).map_while(spawn));
            let mut batches = work();
            for helper in helpers {
                batches.extend(helper.join().unwrap_or_else(|it| std::panic::resume_unwind(it)));
            }
            batches
        });
        batches.sort_by_key(|batch| batch.0);
        let mut total = Searched::default();
        batches.into_iter().for_each(|(_, batch)| total.add(batch, self.keep_going));
        total
    }

    /// Stops the play of scenario `number`, once the search is over or no longer needs it.
    fn stop_for(&self, number: u64, end: &AtomicU64) -> Option<End> {
        if (self.should_stop)() {
            end.store(0, Relaxed);
        }
        (number >= end.load(Relaxed)).then_some(End::Interrupted)
    }

    /// The index of a batch's group. Small groups are the quickest to play and show most flaws, so each
    /// gets half of the batches that the smaller ones leave. A search with none of these options takes
    /// the groups in turn, which keeps the results of its seed as earlier releases gave them.
    fn group_of(&self, batch: u32) -> usize {
        if self.garble.is_some() || self.keep_going || self.groups[0].has_byzantine_program() {
            (batch.trailing_ones() as usize).min(self.groups.len() - 1)
        } else {
            batch as usize % self.groups.len()
        }
    }

    /// Plays one batch, up to scenario number `end`, and lowers `end` if the search is over. `known`
    /// has the flaws that this thread's earlier batches showed, which need no second example.
    fn play_batch(
        &self,
        pool: &Pool,
        batch: u32,
        end: &AtomicU64,
        known: &mut Vec<Flaw>,
    ) -> Searched {
        let (group, first) = (self.group_of(batch), u64::from(batch) * BATCH);
        // The seed alone chooses the Byzantine nodes, so the choice is blind to the samples.
        let scenario = Scenario {
            seed: self.groups[group].seed_of_trial(batch),
            ..self.groups[group].clone()
        };
        let (roles, manifest, mut searched) =
            (scenario.roles(), manifest(&scenario), Searched::default());
        let rehearsal =
            match Rehearsal::hold(pool, &scenario, &roles, &|| self.stop_for(first, end)) {
                Ok(rehearsal) => rehearsal,
                Err(Halt::Failed(failure)) => {
                    end.fetch_min(first, Relaxed);
                    return Searched { failure: Some(failure), ..searched };
                }
                Err(_) => return searched,
            };
        let mut cast = Cast::new(&scenario, pool, None);
        let exempt = self.garble.unwrap_or_default();
        searched.exempted.extend(garble::names_in_use(exempt, &rehearsal, cast.spelling));
        for number in (first..first + BATCH).take_while(|&number| number < end.load(Relaxed)) {
            let mut rng = ChaCha8Rng::seed_from_u64(scenario.seed);
            rng.set_stream(number);
            let stop: Stop<'_> = &|| self.stop_for(number, end);
            let mut play = Play::new(&mut cast, &scenario, &roles, stop);
            let so_far = scenarios::play(&mut play, &rehearsal, self.garble, &mut rng);
            let script = std::mem::take(&mut play.script);
            let played = play.finish(so_far);
            let Judged { flaws, doubt } = played.judge(&manifest);
            if played.outcome.end == End::Interrupted && flaws.is_empty() {
                break;
            }
            searched.scenarios += 1;
            searched.reached.insert(group);
            if let Some(note) = cast.replicas.byzantine_crash() {
                searched.add_byzantine_crashes(1, note);
            }
            let example = |evidence| {
                let scenario = Scenario { script: Some(script.clone()), ..scenario.clone() };
                Example { group, scenario, evidence }
            };
            if !flaws.is_empty() {
                let wanted = if self.keep_going { flaws.len() } else { 1 };
                for (flaw, evidence) in flaws.into_iter().take(wanted) {
                    let flaw = if self.keep_going { flaw } else { flaw.anywhere() };
                    if !known.contains(&flaw) {
                        known.push(flaw);
                        searched.findings.push(Counterexample { example: example(evidence), flaw });
                    }
                }
            } else if let Some(failure) = played.failure {
                searched.failed_in = Some(example(failure.to_string()));
                searched.failure = Some(failure);
            } else if let Some((doubt, why)) = doubt {
                searched.add_unjudged(doubt, Unjudged { count: 1, first: example(why) });
            }
            (self.on_scenario)();
            if searched.is_over(self.keep_going) {
                end.fetch_min(number, Relaxed);
            }
        }
        searched
    }
}
