//! Checks that the manifest, the outcome, the logs and faults.jsonl agree with each other.
//!
//! sbr never writes a folder that contradicts itself. One that does was edited, or put together from
//! several runs, and cannot pass.

use crate::caveats::RunFiles;
use crate::hosts::clock_slack;
use crate::numbers::counted;
use sbr_format::{End, FaultKind, Moment, Outcome};
use std::collections::BTreeSet;
use std::time::Duration;

/// A killed process may run for a moment after its `kill` is logged.
const DYING: Duration = Duration::from_secs(5);

impl RunFiles {
    pub(crate) fn contradictions(&self) -> Vec<String> {
        let mut found = self.against_the_manifest();
        found.extend(self.within_the_logs());
        if let Ok(outcome) = &self.outcome {
            found.extend(ending(outcome));
            if outcome.end == End::Settled && !self.manifest.protocol.is_program() {
                found.push("the run ended settled, as only a program's can".into());
            }
            // The outcome of a run that never began has no times and no counts to compare.
            if outcome.ended_at > Moment::ZERO && self.faults.damage.is_none() {
                found.extend(self.against_the_outcome(outcome));
            }
        }
        found.into_iter().map(|what| format!("the folder contradicts itself: {what}")).collect()
    }

    fn against_the_manifest(&self) -> Vec<String> {
        let (manifest, mut found) = (&self.manifest, Vec::new());
        let (listed, allowed) = (manifest.byzantine.len(), manifest.faulty_by_f());
        if listed > allowed as usize {
            let f = manifest.byzantine_fraction;
            found.push(format!(
                "manifest.json lists {listed} Byzantine nodes, and its f={f} allows {allowed}"
            ));
        }
        if manifest.adversary == "none" && self.faults.has_attacks {
            found.push(
                "faults.jsonl has attacks, and manifest.json says that there was no adversary"
                    .into(),
            );
        }
        let logged = self.evidence.broadcasts_logged();
        // Only the user of a real run can ask for further broadcasts.
        if manifest.is_simulated() && logged > manifest.broadcasts {
            found.push(format!(
                "the logs show {logged} broadcasts, and manifest.json plans {}",
                manifest.broadcasts
            ));
        }
        if self.evidence.has_surplus_log {
            found.push(format!(
                "there are logs of more nodes than the {} of manifest.json",
                manifest.nodes
            ));
        }
        if self.evidence.other_samples.len() > 0 {
            let nodes = self.evidence.other_samples.nodes();
            found.push(format!("{nodes} drew samples of other sizes than manifest.json states"));
        }
        if let Some(node) = self.faults.stranger {
            found.push(format!(
                "faults.jsonl names node {node}, and manifest.json has {}",
                counted(manifest.nodes.into(), "node")
            ));
        }
        found
    }

    fn within_the_logs(&self) -> Vec<String> {
        let timelines = &self.evidence.timelines;
        let early = timelines.iter().find_map(|(id, timeline)| {
            let node = timeline.delivered_before_start()?;
            Some(format!("node {node} delivered broadcast {id} before it was sent"))
        });
        let slack = self.outcome.as_ref().map_or(Duration::ZERO, |it| clock_slack(&it.hosts));
        let undead = self.faults.killed_at.iter().find_map(|(node, &killed_at)| {
            let acted_at = *self.evidence.last_act.get(node.index())?;
            (acted_at - killed_at > DYING + slack).then(|| {
                format!("node {node} went on long after faults.jsonl says that it was killed")
            })
        });
        early.into_iter().chain(undead).collect()
    }

    fn against_the_outcome(&self, outcome: &Outcome) -> Vec<String> {
        let (faults, network, mut found) = (&self.faults, outcome.network, Vec::new());
        if faults.lines > outcome.fault_lines {
            found.push(format!(
                "faults.jsonl has {}, and outcome.json counted {}",
                counted(faults.lines, "line"),
                outcome.fault_lines
            ));
        }
        if let Some(effects) = &outcome.faults {
            let started = effects.iter().filter(|effect| effect.started).map(|effect| effect.id);
            // A truncated faults.jsonl is reported elsewhere, and is no contradiction.
            if faults.lines >= outcome.fault_lines
                && started.collect::<BTreeSet<_>>() != faults.started
            {
                found.push("faults.jsonl and outcome.json name different faults".into());
            }
        }
        for (frames, kind) in [
            (network.dropped, FaultKind::Drop),
            (network.corrupted, FaultKind::Corrupt),
            (network.duplicated, FaultKind::Duplicate),
        ] {
            if frames > 0 && faults.lines >= outcome.fault_lines && !faults.kinds.contains(&kind) {
                let name = kind.name();
                found.push(format!(
                    "outcome.json counts frames of a `{name}` fault, and faults.jsonl has none"
                ));
            }
        }
        if self.manifest.byzantine.is_empty() && network.lost < network.dropped {
            found.push("frames were dropped between correct nodes, and outcome.json does not count them as lost".into());
        }
        let holding = faults.holding.first().filter(|_| faults.lines >= outcome.fault_lines);
        if let Some(id) = holding.filter(|_| outcome.end.is_complete()) {
            let end = if outcome.end == End::Quiet { "quiet" } else { "settled" };
            found.push(format!("the run ended {end}, but fault {id} holds frames and never ended"));
        }
        let slack = clock_slack(&outcome.hosts);
        let late = self.evidence.last_act.iter().position(|&time| time - outcome.ended_at > slack);
        if let Some(node) = late.filter(|_| outcome.end == End::Quiet) {
            found.push(format!("node {node} broadcast or delivered after the run had ended quiet"));
        }
        found
    }
}

fn ending(outcome: &Outcome) -> Option<String> {
    let in_flight = outcome.network.held.saturating_add(outcome.network.waiting);
    match &outcome.cause {
        _ if outcome.end != End::Quiet => None,
        _ if in_flight > 0 => Some(format!(
            "the run ended quiet, with {} still held or delayed",
            counted(in_flight, "frame")
        )),
        cause => {
            cause.as_ref().map(|cause| format!("the run ended quiet, and also because {cause}"))
        }
    }
}
