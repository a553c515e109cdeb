//! The verdict so far, and at the end the checker's.
//!
//! Each of the latest broadcasts has a judge of its own, so that memory and the work of a review do
//! not grow with the run. What happens to an older broadcast is left to the checker.

use super::window::RecentWindow;
use sbr_analysis::{Finding, Judge, Property, Summary, Values, Verdict};
use sbr_format::{Manifest, Moment, Record, RunPromises};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::{BTreeMap, BTreeSet};

/// The limit on nodes × broadcasts that are judged at once.
const JUDGED_CELLS: usize = 1 << 21;

/// The most violations whose evidence is kept.
const EVIDENCE: usize = 8;

#[derive(Clone)]
struct LiveCase {
    judge: Judge,
    first_heard: Moment,
    announced: bool,
    needs_review: bool,
    reported: BTreeSet<Property>,
}

/// How much of a node's log has come.
#[derive(Clone, Copy, Default)]
struct Read {
    until: Moment,
    last_seq: Option<u64>,
}

#[derive(Clone)]
pub(crate) struct LiveVerdict {
    pub(crate) left_model: bool,
    /// A program's values.
    pub(crate) values: Values,
    promises: RunPromises,
    faulty: Vec<NodeId>,
    read: Vec<Read>,
    cases: RecentWindow<LiveCase>,
    violations: BTreeMap<(BroadcastId, Property), String>,
    died: bool,
    summary: Option<Box<Summary>>,
}

impl LiveVerdict {
    pub(super) fn new(manifest: &Manifest) -> Self {
        let nodes = manifest.nodes as usize;
        Self {
            left_model: false,
            values: Values::default(),
            promises: manifest.promised(),
            faulty: manifest.byzantine.clone(),
            read: vec![Read::default(); nodes],
            cases: RecentWindow::new((JUDGED_CELLS / nodes.max(1)).clamp(4, 1024)),
            violations: BTreeMap::new(),
            died: false,
            summary: None,
        }
    }

    /// The verdict so far, or `None` while nothing is broken. Liveness is judged only at the end.
    pub(crate) fn so_far(&self) -> Option<Verdict> {
        match &self.summary {
            Some(summary) => Some(summary.verdict),
            None if !self.violations.is_empty() => Some(Verdict::Violated),
            None => self.died.then_some(Verdict::Inconclusive),
        }
    }

    /// A promise that this broadcast is known to have broken.
    pub(crate) fn broken_by(&self, id: BroadcastId) -> Option<Property> {
        if let Some(summary) = &self.summary {
            let mut findings = summary.findings.iter();
            return findings.find(|f| f.promised && f.broadcast == id).map(|f| f.property);
        }
        let mut reported = self.cases.entries.get(&id)?.reported.iter().copied();
        reported.find(|&property| self.promises.includes(property))
    }

    pub(crate) fn summary(&self) -> Option<&Summary> {
        self.summary.as_deref()
    }

    pub(crate) fn is_final(&self) -> bool {
        self.summary.is_some()
    }

    /// The summary laid out for `width`, or before it the evidence of violations. Safe to print.
    pub(crate) fn report(&self, width: usize) -> Vec<String> {
        match &self.summary {
            Some(summary) => format!("{summary:width$}").lines().map(String::from).collect(),
            None => self.violations.values().cloned().collect(),
        }
    }

    pub(super) fn observe(&mut self, node: NodeId, time: Moment, record: &Record) {
        let nodes = self.read.len() as u32;
        let read = &mut self.read[node.index()];
        read.until = read.until.max(time);
        self.values.observe(record);
        let id = match *record {
            Record::Broadcast { of, .. } | Record::Deliver(of) | Record::Lost(of) => of.id,
            Record::Refused { id, .. } | Record::Unacknowledged(id) => id,
            _ => return,
        };
        let case = self.cases.get_or_insert(id, || LiveCase {
            judge: Judge::new(self.promises, nodes, &self.faulty),
            first_heard: time,
            announced: false,
            needs_review: false,
            reported: BTreeSet::new(),
        });
        case.judge.observe(node, record);
        case.needs_review = true;
        if matches!(record, Record::Broadcast { .. }) {
            case.announced = true;
            read.last_seq = read.last_seq.max(Some(id.seq));
        }
    }

    /// Judges what has changed, and returns what is newly found broken.
    pub(super) fn review(&mut self) -> Vec<Finding> {
        let mut news = Vec::new();
        for (id, case) in self.cases.entries.iter_mut().filter(|(_, case)| case.needs_review) {
            // A delivery may arrive before its `broadcast` line. That line is certainly missing only once
            // the sender's log has passed the delivery's time without reaching its sequence number.
            let sender_heard = case.announced
                || self.read.get(id.sender.index()).is_none_or(|read| {
                    read.until > case.first_heard && read.last_seq < Some(id.seq)
                });
            case.needs_review = false;
            for mut finding in case.judge.findings(false) {
                finding.name_values(&self.values);
                if finding.property == Property::Integrity && !sender_heard {
                    case.needs_review = true;
                    continue;
                }
                let key = (*id, finding.property);
                let room = self.violations.len() < EVIDENCE || self.violations.contains_key(&key);
                if finding.promised && room {
                    self.violations.insert(key, finding.to_string());
                }
                if case.reported.insert(finding.property) {
                    news.push(finding);
                }
            }
        }
        news.sort_by_key(|finding| (finding.broadcast, finding.property));
        news
    }

    /// Counts a node as faulty in the broadcasts to come.
    pub(super) fn count_as_faulty(&mut self, node: NodeId) {
        if !self.faulty.contains(&node) {
            self.faulty.push(node);
        }
    }

    /// Takes restarted programs out of the open broadcasts too, in which they may now deliver again.
    /// What only they had broken is no violation any more.
    pub(super) fn rejudge_without(&mut self, nodes: &[NodeId]) {
        for (id, case) in &mut self.cases.entries {
            case.judge.leave_out(nodes);
            let still = Vec::from_iter(case.judge.findings(false).iter().map(|it| it.property));
            case.reported.retain(|property| still.contains(property));
            self.violations.retain(|(of, property), _| of != id || still.contains(property));
            case.needs_review = true;
        }
    }

    pub(super) fn node_died(&mut self) {
        self.died = true;
    }

    pub(super) fn finish(&mut self, summary: Box<Summary>) {
        self.left_model = !summary.left_model.is_empty();
        self.summary = Some(summary);
    }
}
