//! Adds up the summaries of many independent runs.

use crate::measure::{ByMeasure, Estimate, Measure, Sums};
use crate::run_bound::is_killed_beyond_bound;
use crate::{BadAnswer, Finding, Property, Summary, Verdict};
use sbr_format::{End, NoClaim, Sizes};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// What trials showed. It does not depend on the order in which they ended.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TrialResults {
    /// How many were played to their end.
    pub trials: u32,
    /// How many trials timed out or overflowed, so that validity and totality were not judged.
    pub inconclusive: u32,
    pub left_model: u32,
    /// How many stayed in the model, but killed nodes that the ε of their samples does not count.
    pub killed_beyond_bound: u32,
    /// For every property that can be judged, promised or not, how many broke it.
    pub violations: BTreeMap<Property, u32>,
    /// How many broke a promised property.
    pub failed: u32,
    /// The failed trials' seeds, in the order of the trials.
    pub failed_seeds: Vec<u64>,
    /// By [`Measure`]. Use [`estimate`](Self::estimate).
    pub estimates: ByMeasure<Option<Estimate>>,
    /// Each trial, in order, if the sums were [`listing`](TrialSums::listing) them.
    pub listed: Vec<Trial>,
    /// What a program's counts of bytes rest on.
    pub sizes: Option<Sizes>,
    /// What qualifies the figures: faults that did nothing, late starts, and limits that were met.
    pub notes: Vec<String>,
    /// Why the trials ended early, if a user's program failed in one.
    pub program_failure: Option<String>,
}

impl TrialResults {
    /// `None` if no trial has this figure.
    pub fn estimate(&self, measure: Measure) -> Option<Estimate> {
        self.estimates[measure as usize]
    }

    pub fn mean(&self, measure: Measure) -> Option<f64> {
        self.estimate(measure).map(|estimate| estimate.mean)
    }

    /// Why the bound that was planned does not apply to these trials, if it does not.
    pub fn voids_bound(&self) -> Option<NoClaim> {
        let killed = (self.killed_beyond_bound > 0).then_some(NoClaim::KilledNodes);
        (self.left_model > 0).then_some(NoClaim::LeftModel).or(killed)
    }
}

/// One trial, as a row of a sweep's trials.csv.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// From 0.
    pub number: u32,
    pub seed: u64,
    pub verdict: Verdict,
    /// What made the verdict `violated`.
    pub violated: Vec<String>,
    pub left_model: bool,
    pub values: ByMeasure<Option<f64>>,
}

/// The most trials of one experiment that are listed, which bounds the memory that they take.
const MOST_LISTED: u32 = 1_000_000;

/// Adds trials up, one at a time, into [`TrialResults`].
#[derive(Default, Serialize, Deserialize)]
pub struct TrialSums {
    results: TrialResults,
    /// Each failed trial's seed, by the trial's number.
    failed: BTreeMap<u32, u64>,
    /// In how many trials each note applied.
    notes: BTreeMap<String, u32>,
    measures: ByMeasure<Sums>,
    is_listing: bool,
}

impl TrialSums {
    /// Empty sums, which also keep each trial if `is_listing`.
    pub fn listing(is_listing: bool) -> Self {
        Self { is_listing, ..Self::default() }
    }

    /// Counts trial number `trial`.
    pub fn add(&mut self, trial: u32, summary: &Summary) {
        let results = &mut self.results;
        results.trials += 1;
        results.sizes = Sizes::merge(results.sizes, summary.sizes);
        results.inconclusive += u32::from(!summary.inconclusive.is_empty());
        results.left_model += u32::from(!summary.left_model.is_empty());
        let is_beyond_bound = summary.left_model.is_empty()
            && is_killed_beyond_bound(summary.protocol, summary.killed_nodes);
        results.killed_beyond_bound += u32::from(is_beyond_bound);
        for (&property, judgement) in summary.properties.iter().filter(|(_, it)| it.judged) {
            *results.violations.entry(property).or_default() += u32::from(judgement.broken > 0);
        }
        self.failed.extend((summary.verdict == Verdict::Violated).then_some((trial, summary.seed)));
        let values = Measure::ALL.map(|(measure, _)| measure.of(summary));
        self.measures.iter_mut().zip(values).for_each(|(sums, value)| sums.add(value));
        if self.is_listing && trial < MOST_LISTED {
            results.listed.push(Trial {
                number: trial,
                seed: summary.seed,
                verdict: summary.verdict,
                violated: summary.violations(),
                left_model: !summary.left_model.is_empty(),
                values,
            });
        } else if self.is_listing {
            let note =
                format!("the trial is not in trials.csv, which has a point's first {MOST_LISTED}");
            *self.notes.entry(note).or_default() += 1;
        }

        let crash = sbr_format::ProgramInfo::BYZANTINE_CRASH;
        if summary.notes.iter().any(|note| note.starts_with(crash)) {
            *self.notes.entry(crash.into()).or_default() += 1;
        }
        let late =
            summary.late_starts().map(|_| "broadcasts began late, which latency does not count");
        let late_frames = summary.clock_advice().map(
            |_| "late frames lengthened the latency; clock = \"virtual\" measures it without them",
        );
        let limited =
            summary.limited.then_some("a limit on the nodes' memory may have cost deliveries");
        let killed =
            is_beyond_bound.then_some("nodes were killed, which the bounds do not count as faulty");
        let answered = |answer| summary.broadcasts.iter().any(|b| b.answer == Some(answer));
        let is_settled = summary.end == Some(End::Settled);
        let of_program = [
            (answered(BadAnswer::Refused), "the program refused a broadcast"),
            (answered(BadAnswer::Unacknowledged), "the program did not acknowledge a broadcast"),
            (summary.coarseness().is_some(), "latency includes the wait for a read"),
            (
                is_settled && summary.network.is_some_and(|network| network.waiting > 0),
                "the program never stopped sending, so lines were in flight at the end",
            ),
            (
                is_settled && summary.findings.iter().any(Finding::time_could_mend),
                "a delivery was missing when the time to settle ran out; --settle allows more",
            ),
        ];
        let of_program = of_program.into_iter().filter_map(|(is_so, note)| is_so.then_some(note));
        let others = late
            .into_iter()
            .chain(late_frames)
            .chain(limited)
            .chain(killed)
            .chain(summary.held_back.as_deref())
            .chain(of_program)
            .map(String::from)
            .chain(crate::caveats::rounding(&summary.faults));
        for note in crate::caveats::idle_faults(&summary.faults).chain(others) {
            *self.notes.entry(note).or_default() += 1;
        }
    }

    /// Records why a user's program ended the trials. The first cause stands.
    pub fn stop_for(&mut self, program_failure: String) {
        self.results.program_failure.get_or_insert(program_failure);
    }

    /// Adds the host's name to the program's failure, if there is one.
    pub fn name_host(&mut self, host: &str) {
        self.results.program_failure.iter_mut().for_each(|why| *why = format!("on {host}, {why}"));
    }

    pub fn is_stopped(&self) -> bool {
        self.results.program_failure.is_some()
    }

    /// Adds other trials of the same scenario, exactly as if they had been added one by one.
    pub fn merge(&mut self, other: Self) {
        let Self { results, failed, notes, measures, is_listing: _ } = other;
        self.results.trials += results.trials;
        self.results.sizes = Sizes::merge(self.results.sizes, results.sizes);
        self.results.inconclusive += results.inconclusive;
        self.results.left_model += results.left_model;
        self.results.killed_beyond_bound += results.killed_beyond_bound;
        for (property, count) in results.violations {
            *self.results.violations.entry(property).or_default() += count;
        }
        results.program_failure.into_iter().for_each(|why| self.stop_for(why));
        self.failed.extend(failed);
        for (note, count) in notes {
            *self.notes.entry(note).or_default() += count;
        }
        self.measures.iter_mut().zip(measures).for_each(|(sums, other)| sums.merge(other));
        self.results.listed.extend(results.listed);
    }

    pub fn finish(mut self) -> TrialResults {
        let trials = self.results.trials;
        if trials == 0 {
            self.results.violations.extend(Property::ALL.iter().map(|&property| (property, 0)));
        }
        self.results.listed.sort_unstable_by_key(|trial| trial.number);
        let note = |(note, count)| format!("in {count} of {trials} trials, {note}");
        TrialResults {
            failed: self.failed.len() as u32,
            failed_seeds: self.failed.into_values().collect(),
            estimates: self.measures.map(Sums::estimate),
            notes: self.notes.into_iter().map(note).collect(),
            ..self.results
        }
    }
}
