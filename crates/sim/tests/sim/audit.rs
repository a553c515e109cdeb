//! The paper's thresholds, recounted from the samples and from who has voted, without the
//! protocol's code. Tuned samples leave so much room that a miscount seldom breaks a property.

use crate::cases::Case;
use sbr_protocol::{BroadcastId, Digest, Event, NodeId, Protocol, Rule, Samples, Threshold};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
struct Voters {
    echoed: BTreeSet<NodeId>,
    ready: BTreeSet<NodeId>,
}

/// Whether the peers that `count` fill enough slots of a sample.
pub(crate) fn reaches(
    sample: &[NodeId],
    threshold: Option<Threshold>,
    counts: impl Fn(&NodeId) -> bool,
) -> bool {
    let slots = sample.iter().filter(|peer| counts(peer)).count();
    threshold.is_some_and(|threshold| slots >= threshold.needed() as usize)
}

/// Checks the correct nodes of a run of Sieve or Contagion.
pub(crate) struct Audit<'a> {
    case: &'a Case,
    samples: Vec<Samples>,
    votes: BTreeMap<(BroadcastId, Digest), Voters>,
    delivered: BTreeSet<(BroadcastId, NodeId)>,
    complaints: Vec<String>,
}

impl<'a> Audit<'a> {
    pub(crate) fn new(case: &'a Case) -> Self {
        let nodes = NodeId::all(case.scenario.config.nodes());
        let samples = nodes.map(|node| case.scenario.samples(node)).collect();
        let (votes, delivered, complaints) = Default::default();
        Self { case, samples, votes, delivered, complaints }
    }

    /// Each step must be justified by the votes cast so far, if all faulty nodes backed it too.
    pub(crate) fn observe(&mut self, node: NodeId, event: &Event) {
        let (config, faulty) = (self.case.scenario.config, &self.case.faulty);
        let (Event::Echo { id, digest }
        | Event::Ready { id, digest, .. }
        | Event::Deliver { id, digest, .. }) = *event
        else {
            return;
        };
        if faulty.contains(&node) {
            return;
        }
        let (samples, params) = (&self.samples[node.index()], config.params());
        let voters = self.votes.entry((id, digest)).or_default();
        let backed = |sample: &[NodeId], threshold, voters: &BTreeSet<NodeId>| {
            reaches(sample, threshold, |peer| voters.contains(peer) || faulty.contains(peer))
        };
        let sieved =
            voters.echoed.contains(&node) && backed(&samples.echo, params.echo, &voters.echoed);
        let justified = match event {
            Event::Echo { .. } => voters.echoed.insert(node),
            Event::Ready { rule: Rule::Echo, .. } => sieved & voters.ready.insert(node),
            Event::Ready { .. } => {
                backed(&samples.ready, params.ready, &voters.ready) & voters.ready.insert(node)
            }
            _ => {
                self.delivered.insert((id, node));
                match config.protocol() {
                    Protocol::Sieve => sieved,
                    _ => backed(&samples.delivery, params.delivery, &voters.ready),
                }
            }
        };
        if !justified {
            self.complaints.push(format!("node {node} lacked the votes for {event:?}"));
        }
    }

    /// Once the run is quiet, every step that correct nodes' votes alone call for must be taken.
    pub(crate) fn finish(mut self, quiet: bool) -> Vec<String> {
        if !quiet {
            return self.complaints;
        }
        let config = self.case.scenario.config;
        let (params, is_sieve) = (config.params(), config.protocol() == Protocol::Sieve);
        for (&(id, digest), Voters { echoed, ready }) in &self.votes {
            for node in NodeId::all(config.nodes()).filter(|node| !self.case.faulty.contains(node))
            {
                let samples = &self.samples[node.index()];
                let sieved = echoed.contains(&node)
                    && reaches(&samples.echo, params.echo, |peer| echoed.contains(peer));
                let infected = reaches(&samples.ready, params.ready, |peer| ready.contains(peer));
                let must_deliver = is_sieve && sieved
                    || reaches(&samples.delivery, params.delivery, |peer| ready.contains(peer));
                if !is_sieve && (sieved || infected) && !ready.contains(&node) {
                    self.complaints.push(format!("node {node} owes a Ready for {id} {digest:.8}"));
                }
                if must_deliver && !self.delivered.contains(&(id, node)) {
                    self.complaints
                        .push(format!("node {node} owes a delivery of {id} {digest:.8}"));
                }
            }
        }
        self.complaints
    }
}
