//! What qualifies a verdict: why a run cannot pass, and notes.

use crate::evidence::Evidence;
use crate::fault_evidence::FaultEvidence;
use crate::node_set::NodeSet;
use crate::numbers::counted;
use crate::{Broadcast, Finding, Property, Role, Timeline};
use sbr_format::{End, FaultEffect, Manifest, Outcome, RunPromises};
use sbr_protocol::{BroadcastId, Protocol};
use std::io::{self, ErrorKind};

/// A note for each promise that the user added to a protocol's own.
pub(crate) fn unbounded(protocol: Protocol, promises: RunPromises) -> Vec<String> {
    let added =
        Property::ALL.iter().filter(|p| promises.includes(**p) && !p.is_promised_by(protocol));
    let note =
        |property| format!("{protocol} itself does not promise {property}, so no ε covers it");
    added.map(note).collect()
}

/// All that was read from a folder.
pub(crate) struct RunFiles {
    pub(crate) manifest: Manifest,
    pub(crate) outcome: io::Result<Outcome>,
    pub(crate) faults: FaultEvidence,
    pub(crate) evidence: Evidence,
}

impl RunFiles {
    /// Every broadcast that a node began or delivered, without the values that a program made up.
    pub(crate) fn timelines(&self) -> impl Iterator<Item = (&BroadcastId, &Timeline)> {
        let Manifest { protocol, nodes, .. } = self.manifest;
        let all = self.evidence.timelines.iter();
        all.filter(move |(id, _)| !protocol.is_program() || id.sender.get() < nodes)
    }

    /// Every reason why the absence of findings would prove nothing.
    pub(crate) fn inconclusive(&self) -> Vec<String> {
        let Self { evidence, faults, .. } = self;
        let mut reasons = match &self.outcome {
            Ok(outcome) => bad_ending(outcome, &self.manifest),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                vec!["outcome.json is missing: the run is still going, or was killed".into()]
            }
            Err(error) => vec![format!("outcome.json is damaged: {error}")],
        };
        reasons.extend(faults.damage.iter().map(|why| format!("faults.jsonl is damaged: {why}")));
        let written = self.outcome.as_ref().map_or(0, |outcome| outcome.fault_lines);
        if faults.damage.is_none() && faults.lines < written {
            let lines = counted(written, "line");
            reasons.push(format!("faults.jsonl has only {} of its {lines}", faults.lines));
        }
        if evidence.missing.len() > 0 {
            reasons.push(format!("there is no log of {}", evidence.missing.nodes()));
        }
        if let Some(first) = &evidence.first_damage {
            reasons.push(format!("the log of {} is damaged ({first})", evidence.damaged.nodes()));
        }
        if evidence.unfinished.len() > 0 {
            reasons.push(format!("the log of {} ends without `stop`", evidence.unfinished.nodes()));
        }
        reasons.extend(self.shortfall().filter(|_| !faults.roles.any_killed()));
        reasons.extend(self.contradictions());
        reasons.extend(self.untested());
        if faults.roles.count(Role::Correct) == 0 {
            reasons.push("no node is correct, so there is nothing to judge".into());
        }
        reasons
    }

    pub(crate) fn notes(&self, broadcasts: &[Broadcast], findings: &[Finding]) -> Vec<String> {
        let mut notes = match self.manifest.protocol.built_in() {
            Some(protocol) => unbounded(protocol, self.manifest.promised()),
            None => self.program_notes(findings),
        };
        notes.extend(self.outcome.iter().flat_map(|outcome| outcome.notes.iter().cloned()));
        notes.extend(self.outcome.iter().filter_map(|outcome| outcome.trace.as_ref()?.shortfall()));
        // In a run that was cut short, a broadcast may still have been under way.
        let is_complete = self.inconclusive().is_empty();
        for (role, name) in [
            (Role::Byzantine, "Byzantine"),
            (Role::Killed, "killed"),
            (Role::Restarted, "restarted"),
        ] {
            let undelivered = |b: &&Broadcast| b.sender_role == Some(role) && b.delivered == 0;
            let count = broadcasts.iter().filter(undelivered).count() as u64;
            if count > 0 && is_complete {
                notes.push(format!(
                    "{} of a {name} sender went undelivered, which breaks nothing: only a correct \
                     sender is owed delivery",
                    counted(count, "broadcast")
                ));
            }
        }
        if let Some(shortfall) = self.shortfall().filter(|_| self.faults.roles.any_killed()) {
            let quiet = self.outcome.as_ref().is_ok_and(|outcome| outcome.end.is_complete());
            notes.push(shortfall + if quiet { "; a killed node sends no more" } else { "" });
        }
        notes
    }

    fn shortfall(&self) -> Option<String> {
        let (logged, planned) = (self.evidence.broadcasts_logged(), self.manifest.broadcasts);
        (logged < planned)
            .then(|| format!("the logs show only {logged} of {}", counted(planned, "broadcast")))
    }
}

/// A note for each fault that did nothing, with what is known of the reason.
pub(crate) fn idle_faults(faults: &[FaultEffect]) -> impl Iterator<Item = String> {
    faults.iter().filter_map(|fault| {
        let clauses = std::iter::once(fault.idleness()?).chain(own_remarks(fault));
        Some(Vec::from_iter(clauses).join("; "))
    })
}

/// The notes on all faults: first those that did nothing, then how the others' lines were read.
pub(crate) fn fault_notes(faults: &[FaultEffect]) -> impl Iterator<Item = String> {
    let effective = faults.iter().filter(|fault| fault.idleness().is_none());
    idle_faults(faults).chain(effective.flat_map(own_remarks)).chain(rounding(faults))
}

/// A fault's remarks, without the one that [`rounding`] gives once for all faults.
fn own_remarks(fault: &FaultEffect) -> impl Iterator<Item = String> {
    fault.remarks.iter().filter(|remark| *remark != FaultEffect::ROUNDING).cloned()
}

/// A note if the times of any fault that had an effect were rounded.
pub(crate) fn rounding(faults: &[FaultEffect]) -> Option<String> {
    let effective = faults.iter().filter(|fault| fault.idleness().is_none());
    effective.flat_map(|fault| &fault.remarks).find(|it| *it == FaultEffect::ROUNDING).cloned()
}

fn bad_ending(outcome: &Outcome, manifest: &Manifest) -> Vec<String> {
    let end = match outcome.end {
        End::Quiet | End::Settled => None,
        End::Interrupted => Some("the run was interrupted"),
        End::Timeout => Some("the run timed out"),
        _ => Some("the run failed"),
    };
    let mut reasons = Vec::from_iter(end.map(|end| match &outcome.cause {
        Some(cause) => format!("{end}: {cause}"),
        None => end.to_owned(),
    }));
    reasons.extend(outcome.inconclusive.iter().cloned());
    let mut failed = NodeSet::default();
    for &node in &outcome.failed_nodes {
        failed.insert(node);
    }
    // A program can fail in other ways, and the cause says which.
    if failed.len() > 0 && manifest.program.is_none() {
        reasons.push(format!("{} died or hung unasked", failed.nodes()));
    }
    if outcome.network.overflowed > 0 {
        let frames = counted(outcome.network.overflowed, "frame");
        reasons.push(format!("the network reached its memory limit, and discarded {frames}"));
    }
    reasons
}
