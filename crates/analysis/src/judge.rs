//! The five properties as code, without IO.

use crate::node_set::NodeSet;
use crate::{Finding, OfProgram, Property, SomeNodes, Values, Version};
use sbr_format::{Record, RunPromises};
use sbr_protocol::{BroadcastId, Digest, NodeId};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// Takes what nodes did, in any order, and says which broadcasts broke which properties.
///
/// ```
/// use sbr_analysis::{Judge, Property};
/// use sbr_format::{Record, Subject};
/// use sbr_protocol::{BroadcastId, Digest, NodeId, Protocol};
///
/// let id = BroadcastId { sender: NodeId::new(2), seq: 0 };
/// let mut judge = Judge::new(Protocol::Murmur, 3, &[id.sender]);
/// judge.observe(NodeId::new(0), &Record::Deliver(Subject { id, digest: Digest::of(b"yes") }));
/// judge.observe(NodeId::new(1), &Record::Deliver(Subject { id, digest: Digest::of(b"no") }));
///
/// let findings = judge.findings(true);
/// assert_eq!((findings[0].property, findings[0].promised), (Property::Consistency, false));
/// ```
#[derive(Clone, Debug)]
pub struct Judge {
    promises: RunPromises,
    is_correct: Vec<bool>,
    correct: Vec<NodeId>,
    incomplete: NodeSet,
    cases: BTreeMap<BroadcastId, Case>,
}

/// What correct nodes did in one broadcast.
#[derive(Clone, Debug, Default)]
struct Case {
    sent: BTreeSet<Digest>,
    delivered: NodeSet,
    repeated: NodeSet,
    by_digest: BTreeMap<Digest, NodeSet>,
    /// The programs that had the value in one read, and not in a later one.
    lost: NodeSet,
    /// The sender said that it would not broadcast, or did not say that it had.
    refused: bool,
    unacknowledged: bool,
}

impl Judge {
    /// A judge for a group of `nodes`, of which all but `faulty` are correct.
    pub fn new(promises: impl Into<RunPromises>, nodes: u32, faulty: &[NodeId]) -> Self {
        let mut is_correct = vec![true; nodes as usize];
        for node in faulty.iter().filter(|node| node.get() < nodes) {
            is_correct[node.index()] = false;
        }
        let correct = NodeId::all(nodes).filter(|node| is_correct[node.index()]).collect();
        let promises = promises.into();
        Self { promises, is_correct, correct, incomplete: NodeSet::default(), cases: [].into() }
    }

    /// Takes one line of `node`'s log. Only a correct node's lines count.
    pub fn observe(&mut self, node: NodeId, record: &Record) {
        if self.is_correct.get(node.index()) != Some(&true) {
            return;
        }
        match record {
            Record::Broadcast { of, .. } if of.id.sender == node => {
                self.cases.entry(of.id).or_default().sent.insert(of.digest);
            }
            Record::Deliver(of) => {
                let case = self.cases.entry(of.id).or_default();
                case.by_digest.entry(of.digest).or_default().insert(node);
                if !case.delivered.insert(node) {
                    case.repeated.insert(node);
                }
            }
            Record::Lost(of) => _ = self.cases.entry(of.id).or_default().lost.insert(node),
            Record::Refused { id, .. } if id.sender == node => {
                self.cases.entry(*id).or_default().refused = true;
            }
            Record::Unacknowledged(id) if id.sender == node => {
                self.cases.entry(*id).or_default().unacknowledged = true;
            }
            _ => {}
        }
    }

    /// Forgets all that these nodes did, as if they had been faulty from the start.
    pub fn leave_out(&mut self, nodes: &[NodeId]) {
        for node in nodes {
            self.is_correct.get_mut(node.index()).map(std::mem::take);
        }
        let is_correct = |node: NodeId| self.is_correct.get(node.index()) == Some(&true);
        self.correct.retain(|&node| is_correct(node));
        for (id, case) in &mut self.cases {
            let sets = [&mut case.delivered, &mut case.repeated, &mut case.lost];
            sets.into_iter()
                .chain(case.by_digest.values_mut())
                .for_each(|set| set.retain(is_correct));
            case.by_digest.retain(|_, set| set.len() > 0);
            case.sent.retain(|_| is_correct(id.sender));
        }
    }

    /// Notes that lines of `node`'s log are lost. A delivery without a `broadcast` line then proves
    /// nothing, since that line may be among them.
    pub(crate) fn missed_lines_of(&mut self, node: NodeId) {
        self.incomplete.insert(node);
    }

    /// What is broken so far, by broadcast and then by property. A missing delivery counts only
    /// if the run is `quiet`: nothing more will be delivered, and all of it was observed.
    ///
    /// A delivery counts against integrity until its sender's `broadcast` line is observed, so a
    /// caller that follows a live run must have caught up with the sender before it believes one.
    pub fn findings(&self, quiet: bool) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (&broadcast, case) in &self.cases {
            for &property in Property::ALL.iter().filter(|&&p| self.promises.can_judge(p)) {
                let nodes = self.witnesses(property, broadcast.sender, case, quiet);
                if nodes.count > 0 {
                    findings.push(Finding {
                        property,
                        promised: self.promises.includes(property),
                        broadcast,
                        nodes,
                        sent: case.sent.iter().copied().collect(),
                        digests: case.versions(),
                        of_program: self.promises.under_test().is_program().then(|| OfProgram {
                            values: Values::default(),
                            invented: broadcast.sender.index() >= self.is_correct.len(),
                            refused: case.refused,
                            lost: case.lost.nodes(),
                        }),
                    });
                }
            }
        }
        findings
    }

    /// How many correct nodes delivered a broadcast, and what they delivered.
    pub(crate) fn delivered(&self, id: BroadcastId) -> (u32, Vec<Version>) {
        self.cases.get(&id).map(|case| (case.delivered.len(), case.versions())).unwrap_or_default()
    }

    /// The correct nodes that show `property` broken; none if it holds.
    fn witnesses(&self, property: Property, sender: NodeId, case: &Case, quiet: bool) -> SomeNodes {
        match property {
            Property::NoDuplication => case.repeated.nodes(),
            Property::Integrity => {
                // A sender outside the group is not excused: nobody can have signed for it.
                let faulty = self.is_correct.get(sender.index()) == Some(&false);
                let excused = faulty || case.sent.is_empty() && self.incomplete.contains(sender);
                case.deliverers_of(|digest| {
                    !excused && (case.refused || !case.sent.contains(digest))
                })
            }
            Property::Validity if case.refused || case.unacknowledged => SomeNodes::default(),
            Property::Validity => {
                let nobody = NodeSet::default();
                let sets = case.sent.iter().map(|sent| case.by_digest.get(sent).unwrap_or(&nobody));
                let mut owing = sets.map(|delivered| match self.promises.has_total_validity() {
                    true => self.lacking(delivered, case, quiet),
                    false => SomeNodes::new(
                        u32::from(quiet && !delivered.contains(sender)),
                        [sender].into_iter(),
                    ),
                });
                owing.find(|nodes| nodes.count > 0).unwrap_or_default()
            }
            Property::Consistency if case.by_digest.len() > 1 => {
                let commonest = case.versions()[0].digest;
                case.deliverers_of(|digest| *digest != commonest)
            }
            Property::Totality if case.delivered.len() > 0 => {
                self.lacking(&case.delivered, case, quiet)
            }
            Property::Consistency | Property::Totality => SomeNodes::default(),
        }
    }

    /// The correct nodes that lost the value, and once it is `quiet`, those that never `delivered`.
    fn lacking(&self, delivered: &NodeSet, case: &Case, quiet: bool) -> SomeNodes {
        if !quiet {
            return case.lost.nodes();
        }
        let lacks = |&node: &NodeId| !delivered.contains(node) || case.lost.contains(node);
        let lost = case.lost.iter().filter(|&node| delivered.contains(node)).count() as u32;
        let count = self.correct.len() as u32 - delivered.len() + lost;
        SomeNodes::new(count, self.correct.iter().copied().filter(lacks))
    }
}

impl Case {
    fn versions(&self) -> Vec<Version> {
        let all =
            self.by_digest.iter().map(|(&digest, set)| Version { digest, nodes: set.nodes() });
        let mut versions: Vec<_> = all.collect();
        versions.sort_by_key(|version| Reverse(version.nodes.count));
        versions
    }

    fn deliverers_of(&self, wanted: impl Fn(&Digest) -> bool) -> SomeNodes {
        let mut union = NodeSet::default();
        let sets = self.by_digest.iter().filter(|(digest, _)| wanted(digest));
        for node in sets.flat_map(|(_, set)| set.iter()) {
            union.insert(node);
        }
        union.nodes()
    }
}
