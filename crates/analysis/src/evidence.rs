//! One pass over the logs, which keeps what the verdict and the statistics need.

use crate::limits::LimitsMet;
use crate::node_set::NodeSet;
use crate::read::{BadLine, LogLines, LogVisitor};
use crate::roles::RoleTable;
use crate::timeline::Timeline;
use crate::traffic::TrafficSums;
use crate::{BadAnswer, Judge, Values};
use sbr_format::{Entry, Folder, Manifest, Moment, Record, Traffic};
use sbr_protocol::{BroadcastId, NodeId, Params, Reason, Samples, Sampling, Threshold};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

/// Why a node's log is incomplete.
#[derive(Clone)]
enum LogFlaw {
    Missing,
    Damaged(String),
    Unfinished,
}

/// How far one node's lines have come.
#[derive(Clone, Default)]
struct Reading {
    flaw: Option<LogFlaw>,
    stopped: bool,
    totals: Option<Traffic>,
}

impl Reading {
    fn damage(&mut self, why: impl ToString) {
        self.flaw.get_or_insert_with(|| LogFlaw::Damaged(why.to_string()));
    }

    fn unreadable(error: &std::io::Error) -> Self {
        let missing = error.kind() == ErrorKind::NotFound;
        let flaw = if missing { LogFlaw::Missing } else { LogFlaw::Damaged(error.to_string()) };
        Self { flaw: Some(flaw), ..Self::default() }
    }
}

/// What the nodes' logs say. All but `timelines`, `drawn`, `values`, `answers` and the flaws of logs
/// is about correct nodes only.
pub(crate) struct Evidence {
    pub(crate) judge: Judge,
    pub(crate) timelines: BTreeMap<BroadcastId, Timeline>,
    /// The broadcasts for which fresh samples were drawn.
    pub(crate) drawn: BTreeSet<BroadcastId>,
    pub(crate) values: Values,
    /// The broadcasts that a program did not answer with `broadcast_ok`.
    pub(crate) answers: BTreeMap<BroadcastId, BadAnswer>,
    pub(crate) rejected: BTreeMap<Reason, u64>,
    pub(crate) limits: LimitsMet,
    pub(crate) traffic: TrafficSums,
    /// For every node, the time of its latest broadcast or delivery.
    pub(crate) last_act: Vec<Moment>,
    /// The nodes whose samples do not have the manifest's sizes.
    pub(crate) other_samples: NodeSet,
    /// Whether there is a log of node N, which a group of N does not have.
    pub(crate) has_surplus_log: bool,
    pub(crate) missing: NodeSet,
    pub(crate) unfinished: NodeSet,
    pub(crate) damaged: NodeSet,
    pub(crate) first_damage: Option<String>,
    /// The samples that a node draws at its start.
    params: Params,
}

impl Evidence {
    pub(crate) fn new(manifest: &Manifest, roles: &RoleTable) -> Self {
        Self {
            judge: Judge::new(manifest.promised(), manifest.nodes, &roles.faulty()),
            timelines: BTreeMap::new(),
            drawn: BTreeSet::new(),
            values: Values::default(),
            answers: BTreeMap::new(),
            rejected: BTreeMap::new(),
            limits: LimitsMet::default(),
            traffic: TrafficSums::default(),
            last_act: vec![Moment::ZERO; manifest.nodes as usize],
            other_samples: NodeSet::default(),
            has_surplus_log: false,
            missing: NodeSet::default(),
            unfinished: NodeSet::default(),
            damaged: NodeSet::default(),
            first_damage: None,
            params: match manifest.samples {
                Sampling::Reused => manifest.params_used(),
                _ => Params::default(),
            },
        }
    }

    pub(crate) fn read(
        folder: &Folder,
        manifest: &Manifest,
        roles: &RoleTable,
        visitor: &mut impl LogVisitor,
    ) -> Self {
        let (mut evidence, nodes) = (Self::new(manifest, roles), NodeId::all(manifest.nodes));
        let mut visit = |node, entry: &Entry| {
            if roles.is_correct(node) {
                visitor.entry(node, entry);
            }
        };
        evidence.has_surplus_log = folder.node_log(NodeId::new(manifest.nodes)).exists();
        match manifest.combined_log.then(|| LogLines::open(&folder.events())) {
            Some(Ok(lines)) => {
                let lines = lines.inspect(|line| {
                    if let Ok(entry @ Entry { node: Some(node), .. }) = line {
                        visit(*node, entry);
                    }
                });
                evidence.read_combined(manifest, lines, roles);
            }
            Some(Err(error)) => {
                nodes.for_each(|node| evidence.close(node, Reading::unreadable(&error), roles));
            }
            None => nodes.for_each(|node| {
                let reading = evidence.read_log(folder, node, roles, &mut visit);
                evidence.close(node, reading, roles);
            }),
        }
        evidence
    }

    /// Reads events.jsonl. An unreadable line may be any node's, so it marks every node's log as damaged.
    pub(crate) fn read_combined(
        &mut self,
        manifest: &Manifest,
        lines: impl Iterator<Item = Result<Entry, BadLine>>,
        roles: &RoleTable,
    ) {
        let (mut readings, mut damage) = (vec![Reading::default(); manifest.nodes as usize], None);
        for line in lines {
            match line {
                Ok(Entry { node: None, .. }) => {
                    _ = damage.get_or_insert("has a line of no node".into())
                }
                Ok(entry @ Entry { node: Some(node), .. }) => {
                    match readings.get_mut(node.index()) {
                        Some(reading) => self.take(node, &entry, reading, roles),
                        None => {
                            _ = damage.get_or_insert(format!("names node {node}, who is no member"))
                        }
                    }
                }
                Err(bad) => _ = damage.get_or_insert_with(|| bad.to_string()),
            }
        }
        for (node, mut reading) in NodeId::all(manifest.nodes).zip(readings) {
            damage.iter().for_each(|why| reading.damage(format_args!("events.jsonl {why}")));
            self.close(node, reading, roles);
        }
    }

    fn close(&mut self, node: NodeId, reading: Reading, roles: &RoleTable) {
        if let Some(totals) = reading.totals.filter(|_| roles.is_correct(node)) {
            self.traffic.add(node, &totals);
        }
        // A faulty node's log is no evidence, but the figures count its broadcasts, and a folder
        // that has lost one file may have lost more.
        let unfinished = !reading.stopped && !roles.was_killed(node);
        match reading.flaw.or(unfinished.then_some(LogFlaw::Unfinished)) {
            None => return,
            Some(LogFlaw::Missing) => self.missing.insert(node),
            Some(LogFlaw::Unfinished) => self.unfinished.insert(node),
            Some(LogFlaw::Damaged(why)) => {
                self.first_damage.get_or_insert_with(|| format!("node {node}: {why}"));
                self.damaged.insert(node)
            }
        };
        if roles.is_correct(node) {
            self.judge.missed_lines_of(node);
        }
    }

    /// How many broadcasts their senders logged.
    pub(crate) fn broadcasts_logged(&self) -> u64 {
        self.timelines.values().filter(|timeline| timeline.started_at().is_some()).count() as u64
    }

    fn read_log(
        &mut self,
        folder: &Folder,
        node: NodeId,
        roles: &RoleTable,
        mut visit: impl FnMut(NodeId, &Entry),
    ) -> Reading {
        let lines = match LogLines::<Entry>::open(&folder.node_log(node)) {
            Ok(lines) => lines,
            Err(error) => return Reading::unreadable(&error),
        };
        let mut reading = Reading::default();
        for (index, line) in lines.enumerate() {
            let entry = match line {
                Ok(entry) => entry,
                Err(bad) => {
                    reading.damage(bad);
                    continue;
                }
            };
            if let Some(other) = entry.node.filter(|&other| other != node) {
                // The remaining lines are another node's, and must not count against this one.
                let flaw = LogFlaw::Damaged(format!("it holds the log of node {other}"));
                return Reading { flaw: Some(flaw), ..Reading::default() };
            }
            if index == 0 && !matches!(entry.record, Record::Start { .. }) {
                reading.damage("it does not begin with `start`");
            }
            visit(node, &entry);
            self.take(node, &entry, &mut reading, roles);
        }
        reading
    }

    fn take(&mut self, node: NodeId, entry: &Entry, reading: &mut Reading, roles: &RoleTable) {
        if reading.stopped && entry.record != Record::Unknown {
            reading.damage("it goes on after `stop`");
        }
        if let Record::Counts(totals) | Record::Stop(totals) = &entry.record {
            reading.totals = Some(totals.clone());
        }
        reading.stopped |= matches!(entry.record, Record::Stop(_));
        self.judge.observe(node, &entry.record);
        if matches!(entry.record, Record::Broadcast { .. } | Record::Deliver(_)) {
            let last = &mut self.last_act[node.index()];
            *last = entry.time.max(*last);
        }
        match entry.record {
            Record::Start { ref samples } if !have_sizes(samples, self.params) => {
                _ = self.other_samples.insert(node)
            }
            Record::Broadcast { of, due, .. } if of.id.sender == node => {
                self.timelines.entry(of.id).or_default().start(entry.time, due, of.digest);
            }
            Record::Deliver(of) => {
                self.timelines.entry(of.id).or_default().deliver(node, of.digest, entry.time);
            }
            Record::Value { .. } => self.values.observe(&entry.record),
            Record::Refused { id, .. } if id.sender == node => {
                self.answers.insert(id, BadAnswer::Refused);
            }
            Record::Unacknowledged(id) if id.sender == node => {
                self.answers.entry(id).or_insert(BadAnswer::Unacknowledged);
            }
            Record::Draw(id) => _ = self.drawn.insert(id),
            _ if !roles.is_correct(node) => {}
            Record::Rejected { reason, count, .. } => {
                let total = self.rejected.entry(reason).or_default();
                *total = total.saturating_add(count);
            }
            ref record => self.limits.observe(node, record, roles),
        }
    }
}

/// Whether the samples have the sizes in `params`. A log that lists no samples at all passes.
fn have_sizes(samples: &Samples, params: Params) -> bool {
    let drawn = [&samples.echo, &samples.ready, &samples.delivery].map(Vec::len);
    let stated = [params.echo, params.ready, params.delivery]
        .map(|sample| sample.map_or(0, Threshold::size) as usize);
    *samples == Samples::default() || drawn == stated
}
