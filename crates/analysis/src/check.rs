//! From a results folder to its summary.

use crate::caveats::{RunFiles, fault_notes};
use crate::evidence::Evidence;
use crate::fault_evidence::FaultEvidence;
use crate::hosts::clock_slack;
use crate::numbers::millis;
use crate::read::{self, LogVisitor};
use crate::{Broadcast, CheckError, Judgement, Latency, Property, Role, Summary, Verdict};
use crate::{ClockSpeed, Load, Timeline, window, write};
use sbr_format::{ClockKind, Entry, FaultEntry, Folder, Manifest, Outcome};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::BTreeMap;

/// Judges the run in `folder`, and writes its deliveries.csv and summary.json.
///
/// Each log is read once. Memory grows with the number of deliveries, not with the logs' size. If
/// the files cannot be written, [`Summary::write_error`] says why, and the rest still holds.
pub fn check(folder: &Folder) -> Result<Summary, CheckError> {
    let mut run = CheckedRun::read(folder, &mut ())?;
    run.save();
    Ok(run.summary)
}

/// A run that has been read and judged.
pub struct CheckedRun {
    pub folder: Folder,
    pub summary: Summary,
    run: RunFiles,
}

impl CheckedRun {
    /// Judges the run in `folder`, and writes nothing. `visitor` sees the lines as they are read.
    pub fn read(folder: &Folder, visitor: &mut impl LogVisitor) -> Result<Self, CheckError> {
        let manifest = read::manifest(folder)?;
        // The outcome is written last, so it is read first: if it is there, the logs are final.
        let outcome = read::outcome(folder);
        let faults = FaultEvidence::read(folder, &manifest, visitor);
        let mut evidence = Evidence::read(folder, &manifest, &faults.roles, visitor);
        if let Ok(outcome) = &outcome {
            let slack = clock_slack(&outcome.hosts);
            evidence.timelines.values_mut().for_each(|timeline| timeline.allow(slack));
        }
        let run = RunFiles { manifest, outcome, faults, evidence };

        let summary = summarize(&run, Some(folder));
        Ok(Self { folder: folder.clone(), summary, run })
    }

    /// Writes deliveries.csv and summary.json. If that fails, [`Summary::write_error`] says why.
    pub fn save(&mut self) {
        self.summary.add_write_error(write::deliveries(&self.folder, &self.run));
        self.summary.add_write_error(write::summary(&self.folder, &self.summary));
    }

    pub fn manifest(&self) -> &Manifest {
        &self.run.manifest
    }

    /// How it ended, unless outcome.json is missing or damaged.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.run.outcome.as_ref().ok()
    }

    /// Whether `node` was neither Byzantine nor killed, nor a restarted program.
    pub fn is_correct(&self, node: NodeId) -> bool {
        self.run.faults.roles.is_correct(node)
    }

    /// Every broadcast that a node began or delivered.
    pub fn timelines(&self) -> impl Iterator<Item = (&BroadcastId, &Timeline)> {
        self.run.timelines()
    }
}

/// Judges a run that was never written down, by the same rules. `events` is what events.jsonl
/// would hold.
pub fn check_in_memory(
    mut manifest: Manifest,
    mut outcome: Outcome,
    faults: Vec<FaultEntry>,
    events: Vec<Entry>,
) -> Summary {
    // Only plays in virtual time are kept in memory.
    manifest.recorded_clock = Some(ClockKind::Virtual);
    outcome.fault_lines = faults.len() as u64;
    let faults = FaultEvidence::of(&manifest, faults.into_iter().map(Ok));
    let mut evidence = Evidence::new(&manifest, &faults.roles);
    evidence.read_combined(&manifest, events.into_iter().map(Ok), &faults.roles);
    summarize(&RunFiles { manifest, outcome: Ok(outcome), faults, evidence }, None)
}

/// `folder` is where the machine's load was recorded, if anywhere.
fn summarize(run: &RunFiles, folder: Option<&Folder>) -> Summary {
    let RunFiles { manifest, evidence, faults: FaultEvidence { roles, .. }, .. } = run;
    let outcome = run.outcome.as_ref().ok();
    let inconclusive = run.inconclusive();
    let mut findings = evidence.judge.findings(inconclusive.is_empty());
    findings.iter_mut().for_each(|finding| finding.name_values(&evidence.values));
    let promises = manifest.promised();
    let verdict = |broken: bool| match (broken, inconclusive.is_empty()) {
        (true, _) => Verdict::Violated,
        (false, true) => Verdict::Holds,
        (false, false) => Verdict::Inconclusive,
    };
    let mut properties = BTreeMap::new();
    for &property in Property::ALL {
        let broken = findings.iter().filter(|finding| finding.property == property).count();
        let (promised, judged) = (promises.includes(property), promises.can_judge(property));
        let verdict = if judged { verdict(broken > 0) } else { Verdict::Inconclusive };
        properties.insert(property, Judgement { verdict, promised, judged, broken });
    }
    let (broadcasts, latency) = broadcasts(run);
    let limits = evidence.limits.consequences(roles, &findings);
    let limited = !limits.left_model.is_empty();
    let left_model = [limits.left_model, run.left_model()].concat();
    let applies = left_model.is_empty();
    let faults = outcome.and_then(|outcome| outcome.faults.as_ref()).unwrap_or(&run.faults.effects);
    // Broadcasts that an adversary made up cost messages too, so they count beside the logged ones.
    let all_broadcasts = run.timelines().count();
    let notes = run.notes(&broadcasts, &findings);
    let [messages_per_node, bytes_per_node, bytes_received_per_node] =
        evidence.traffic.means(all_broadcasts);
    let crashed = outcome.and_then(|outcome| outcome.crashed);
    let mut summary = Summary {
        verdict: verdict(crashed.is_some() || findings.iter().any(|finding| finding.promised)),
        crashed,
        properties,
        inconclusive,
        left_model,
        bounds: run.bounds(applies),
        limited,
        notes: fault_notes(faults).chain(notes).chain(limits.notes).collect(),
        end: outcome.map(|outcome| outcome.end),
        cause: outcome.and_then(|outcome| outcome.cause.clone()),
        failed_nodes: outcome.map(|outcome| outcome.failed_nodes.clone()).unwrap_or_default(),
        protocol: manifest.protocol,
        program: manifest.program.clone(),
        promises,
        nodes: manifest.nodes,
        seed: manifest.seed,
        adversary: manifest.adversary.clone(),
        faults: faults.clone(),
        trace: outcome.and_then(|outcome| outcome.trace.clone()),
        correct_nodes: roles.count(Role::Correct),
        byzantine_nodes: roles.count(Role::Byzantine),
        tolerates: manifest.tolerates(),
        killed_nodes: roles.count(Role::Killed),
        restarted_nodes: roles.count(Role::Restarted),
        clock: manifest.clock(),
        pace: outcome.and_then(|outcome| ClockSpeed::of(manifest, outcome)),
        is_simulated: manifest.is_simulated(),
        hosts: outcome.map(|outcome| outcome.hosts.clone()).unwrap_or_default(),
        needs_wall_clock: manifest.needs_wall_clock().is_some()
            || outcome.is_some_and(|outcome| !outcome.hosts.is_empty()),
        // A program has no subscriptions, and its launch takes no simulated time.
        startup_ms: outcome
            .and_then(|outcome| outcome.startup_ms)
            .filter(|_| !(manifest.is_simulated() && manifest.protocol.is_program())),
        latency,
        reads: outcome.and_then(|outcome| outcome.reads),
        load: None,
        held_back: None,
        throughput: throughput(&broadcasts, roles.count(Role::Correct)),
        messages_per_node,
        bytes_per_node,
        bytes_received_per_node,
        sizes: evidence.traffic.sizes,
        messages_by_type: evidence.traffic.by_type.clone(),
        busiest: evidence.traffic.busiest(all_broadcasts),
        rejected: evidence.rejected.clone(),
        network: outcome.map(|outcome| outcome.network),
        findings,
        broadcasts,
        write_error: None,
    };
    summary.notes.extend(summary.late_starts());
    summary.notes.extend(summary.clock_advice());
    if let Some(folder) = folder.filter(|_| summary.clock == ClockKind::Wall) {
        let span = |b: &Broadcast| Some((b.started_ms?, b.started_ms? + b.last_delivery_ms?));
        summary.load = Load::read(folder, summary.broadcasts.iter().filter_map(span).collect());
        summary.notes.extend(summary.load.and_then(|load| load.note()));
    }
    summary.held_back = outcome.and_then(|outcome| window::held_back(&summary, manifest, outcome));
    summary.notes.extend(summary.held_back.clone());
    summary
}

/// Broadcasts per second that every correct node delivered, from the first start to the last such
/// delivery, or to the last start if that is later.
fn throughput(broadcasts: &[Broadcast], correct_nodes: u32) -> Option<f64> {
    let complete = broadcasts.iter().filter(|broadcast| broadcast.delivered == correct_nodes);
    let ends = Vec::from_iter(complete.filter_map(|b| Some(b.started_ms? + b.last_delivery_ms?)));
    let starts = broadcasts.iter().filter_map(|broadcast| broadcast.started_ms);
    let first = starts.clone().reduce(f64::min).filter(|_| !ends.is_empty())?;
    let last = starts.chain(ends.iter().copied()).reduce(f64::max).filter(|&last| last > first)?;
    Some(ends.len() as f64 * 1e3 / (last - first))
}

fn broadcasts(run: &RunFiles) -> (Vec<Broadcast>, Option<Latency>) {
    let roles = &run.faults.roles;
    let (mut broadcasts, mut latencies) = (Vec::new(), Vec::new());
    for (&id, timeline) in run.timelines() {
        let (delivered, digests) = run.evidence.judge.delivered(id);
        if delivered == 0 && timeline.started_at().is_none() {
            continue;
        }
        let firsts = timeline.firsts(|node| roles.is_correct(node));
        let timed = firsts.iter().filter_map(|delivery| delivery.latency);
        latencies.extend(timed.clone());
        broadcasts.push(Broadcast {
            sender: id.sender,
            seq: id.seq,
            sender_role: roles.of(id.sender),
            value: timeline
                .sent()
                .and_then(|sent| run.evidence.values.text(sent))
                .map(String::from),
            answer: run.evidence.answers.get(&id).copied(),
            started_ms: timeline.started_at().map(millis),
            late_ms: timeline.lateness().map(millis),
            delivered,
            last_delivery_ms: timed.max().map(millis),
            digests,
        });
    }
    (broadcasts, Latency::of(latencies))
}
