//! Adds up the summaries of many independent runs.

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
    /// The mean over trials of the messages that a correct node sent per broadcast.
    pub messages_per_node: Option<f64>,
    /// The same for its bytes.
    pub bytes_per_node: Option<f64>,
    /// What a program's counts of bytes rest on.
    pub sizes: Option<Sizes>,
    /// The mean over trials of the highest mean, in bytes per broadcast, that one correct node sent.
    pub busiest_bytes_sent: Option<f64>,
    /// The same for the bytes received.
    pub busiest_bytes_received: Option<f64>,
    /// The same for the messages sent.
    pub busiest_messages: Option<f64>,
    /// The mean over trials of the mean time to a correct node's delivery.
    pub mean_latency_ms: Option<f64>,
    /// The mean over broadcasts of the time to the last such delivery.
    pub last_delivery_ms: Option<f64>,
    /// What qualifies the figures: faults that did nothing, late starts, and limits that were met.
    pub notes: Vec<String>,
    /// Why the trials ended early, if a user's program failed in one.
    pub program_failure: Option<String>,
}

impl TrialResults {
    /// Why the bound that was planned does not apply to these trials, if it does not.
    pub fn voids_bound(&self) -> Option<NoClaim> {
        let killed = (self.killed_beyond_bound > 0).then_some(NoClaim::KilledNodes);
        (self.left_model > 0).then_some(NoClaim::LeftModel).or(killed)
    }
}

/// A mean in whole millionths, since a sum of floats would depend on the order of the trials.
#[derive(Default, Serialize, Deserialize)]
struct Mean {
    millionths: u128,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: Option<f64>) {
        self.millionths += value.map_or(0, |value| (value * 1e6).round() as u128);
        self.count += u64::from(value.is_some());
    }

    fn merge(&mut self, other: Self) {
        self.millionths += other.millionths;
        self.count += other.count;
    }

    fn get(&self) -> Option<f64> {
        self.millionths.checked_div(self.count.into()).map(|mean| mean as f64 / 1e6)
    }
}

/// Adds trials up, one at a time, into [`TrialResults`].
#[derive(Default, Serialize, Deserialize)]
pub struct TrialSums {
    results: TrialResults,
    /// Each failed trial's seed, by the trial's number.
    failed: BTreeMap<u32, u64>,
    /// In how many trials each note applied.
    notes: BTreeMap<String, u32>,
    messages: Mean,
    bytes: Mean,
    busiest_sent: Mean,
    busiest_received: Mean,
    busiest_messages: Mean,
    latency: Mean,
    last: Mean,
}

impl TrialSums {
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
        self.messages.add(summary.messages_per_node);
        self.bytes.add(summary.bytes_per_node);
        self.busiest_sent.add(summary.busiest.map(|busiest| busiest.bytes));
        self.busiest_received.add(summary.busiest.map(|busiest| busiest.bytes_received));
        self.busiest_messages.add(summary.busiest.map(|busiest| busiest.messages));
        self.latency.add(summary.latency.map(|latency| latency.mean_ms));
        summary.broadcasts.iter().for_each(|broadcast| self.last.add(broadcast.last_delivery_ms));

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
            .chain(of_program)
            .map(String::from);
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
        let Self {
            results,
            failed,
            notes,
            messages,
            bytes,
            busiest_sent,
            busiest_received,
            busiest_messages,
            latency,
            last,
        } = other;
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
        self.messages.merge(messages);
        self.bytes.merge(bytes);
        self.busiest_sent.merge(busiest_sent);
        self.busiest_received.merge(busiest_received);
        self.busiest_messages.merge(busiest_messages);
        self.latency.merge(latency);
        self.last.merge(last);
    }

    pub fn finish(mut self) -> TrialResults {
        let trials = self.results.trials;
        if trials == 0 {
            self.results.violations.extend(Property::ALL.iter().map(|&property| (property, 0)));
        }
        let note = |(note, count)| format!("in {count} of {trials} trials, {note}");
        TrialResults {
            failed: self.failed.len() as u32,
            failed_seeds: self.failed.into_values().collect(),
            messages_per_node: self.messages.get(),
            bytes_per_node: self.bytes.get(),
            busiest_bytes_sent: self.busiest_sent.get(),
            busiest_bytes_received: self.busiest_received.get(),
            busiest_messages: self.busiest_messages.get(),
            mean_latency_ms: self.latency.get(),
            last_delivery_ms: self.last.get(),
            notes: self.notes.into_iter().map(note).collect(),
            ..self.results
        }
    }
}
