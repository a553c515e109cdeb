//! One pass over the logs, which keeps what the verdict and the statistics need.

use crate::node_set::NodeSet;
use crate::read::BadLine;
use crate::report::{Details, FaultLog};
use crate::roles::Roles;
use crate::timeline::Timeline;
use crate::{Judge, read};
use sbr_format::{Entry, FaultEntry, FaultEvent, Folder, Manifest, NodeEntry, Record};
use sbr_protocol::{BroadcastId, NodeId, Reason};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

/// What faults.jsonl says.
pub(crate) struct Faults {
    pub(crate) roles: Roles,
    pub(crate) left_model: BTreeSet<String>,
    pub(crate) log: FaultLog,
    /// The first damage, behind which a `kill` may hide.
    pub(crate) damage: Option<String>,
    pub(crate) lines: u64,
}

impl Faults {
    pub(crate) fn read(folder: &Folder, manifest: &Manifest) -> Self {
        match read::faults(folder) {
            Ok(lines) => Self::of(manifest, lines),
            Err(error) => {
                Self { damage: Some(error.to_string()), ..Self::of(manifest, std::iter::empty()) }
            }
        }
    }

    pub(crate) fn of(
        manifest: &Manifest,
        lines: impl Iterator<Item = Result<FaultEntry, BadLine>>,
    ) -> Self {
        let (mut roles, mut left_model, mut damage) = (Roles::new(manifest), BTreeSet::new(), None);
        let (mut log, mut count) = (FaultLog::default(), 0);
        for line in lines {
            count += 1;
            match line.inspect(|entry| log.observe(entry)).map(|entry| entry.event) {
                Ok(FaultEvent::Start { fault, nodes, .. }) if fault == "kill" => {
                    nodes.into_iter().for_each(|node| roles.kill(node));
                }
                Ok(FaultEvent::LeftModel { why }) => _ = left_model.insert(why),
                Ok(_) => {}
                Err(bad) => _ = damage.get_or_insert_with(|| bad.to_string()),
            }
        }
        Self { roles, left_model, log, damage, lines: count }
    }
}

/// Why a log is not the whole story of its node.
#[derive(Clone)]
enum Flaw {
    Missing,
    Damaged(String),
    Unfinished,
}

/// How far one node's lines have come.
#[derive(Clone, Default)]
struct Reading {
    flaw: Option<Flaw>,
    stopped: bool,
    sent: Option<u64>,
}

impl Reading {
    fn damage(&mut self, why: impl ToString) {
        self.flaw.get_or_insert_with(|| Flaw::Damaged(why.to_string()));
    }

    fn unreadable(error: &std::io::Error) -> Self {
        let missing = error.kind() == ErrorKind::NotFound;
        let flaw = if missing { Flaw::Missing } else { Flaw::Damaged(error.to_string()) };
        Self { flaw: Some(flaw), ..Self::default() }
    }
}

/// What the nodes' logs say. All but `timelines` and the flaws of logs is about correct nodes only.
pub(crate) struct Evidence {
    pub(crate) judge: Judge,
    pub(crate) timelines: BTreeMap<BroadcastId, Timeline>,
    pub(crate) rejected: BTreeMap<Reason, u64>,
    /// Correct senders' broadcasts that were given up.
    pub(crate) abandoned: BTreeSet<BroadcastId>,
    /// Nodes that could not catch a peer up on everything.
    pub(crate) partial_catch_up: NodeSet,
    pub(crate) missing: NodeSet,
    pub(crate) unfinished: NodeSet,
    pub(crate) damaged: NodeSet,
    pub(crate) first_damage: Option<String>,
    /// Kept only for a report.
    pub(crate) details: Option<Details>,
    messages_sent: u128,
    nodes_with_totals: u32,
}

impl Evidence {
    pub(crate) fn new(manifest: &Manifest, roles: &Roles) -> Self {
        Self {
            judge: Judge::new(manifest.protocol, manifest.nodes, &roles.faulty()),
            timelines: BTreeMap::new(),
            rejected: BTreeMap::new(),
            abandoned: BTreeSet::new(),
            partial_catch_up: NodeSet::default(),
            missing: NodeSet::default(),
            unfinished: NodeSet::default(),
            damaged: NodeSet::default(),
            first_damage: None,
            details: None,
            messages_sent: 0,
            nodes_with_totals: 0,
        }
    }

    pub(crate) fn read(
        folder: &Folder,
        manifest: &Manifest,
        roles: &Roles,
        detailed: bool,
    ) -> Self {
        let (mut evidence, nodes) = (Self::new(manifest, roles), NodeId::all(manifest.nodes));
        evidence.details = detailed.then(Details::default);
        match manifest.combined_log.then(|| read::events(folder)) {
            Some(Ok(lines)) => evidence.read_combined(manifest, lines, roles),
            Some(Err(error)) => {
                nodes.for_each(|node| evidence.close(node, Reading::unreadable(&error), roles));
            }
            None => nodes.for_each(|node| {
                let reading = evidence.read_log(folder, node, roles);
                evidence.close(node, reading, roles);
            }),
        }
        evidence
    }

    /// A line that cannot be read may be any node's, so it damages the log of all.
    pub(crate) fn read_combined(
        &mut self,
        manifest: &Manifest,
        lines: impl Iterator<Item = Result<NodeEntry, BadLine>>,
        roles: &Roles,
    ) {
        let (mut readings, mut damage) = (vec![Reading::default(); manifest.nodes as usize], None);
        for line in lines {
            match line {
                Ok(NodeEntry { node, entry, .. }) => match readings.get_mut(node.index()) {
                    Some(reading) => self.take(node, &entry, reading, roles),
                    None => {
                        _ = damage.get_or_insert(format!("names node {node}, who is no member"))
                    }
                },
                Err(bad) => _ = damage.get_or_insert_with(|| bad.to_string()),
            }
        }
        for (node, mut reading) in NodeId::all(manifest.nodes).zip(readings) {
            damage.iter().for_each(|why| reading.damage(format_args!("events.jsonl {why}")));
            self.close(node, reading, roles);
        }
    }

    fn close(&mut self, node: NodeId, reading: Reading, roles: &Roles) {
        let sent = reading.sent.filter(|_| roles.is_correct(node));
        self.messages_sent += u128::from(sent.unwrap_or(0));
        self.nodes_with_totals += u32::from(sent.is_some());
        // A faulty node's log is no evidence, but the figures count its broadcasts, and a folder
        // that has lost one file may have lost more.
        let unfinished = !reading.stopped && !roles.was_killed(node);
        match reading.flaw.or(unfinished.then_some(Flaw::Unfinished)) {
            None => return,
            Some(Flaw::Missing) => self.missing.insert(node),
            Some(Flaw::Unfinished) => self.unfinished.insert(node),
            Some(Flaw::Damaged(why)) => {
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
        self.timelines.values().filter(|timeline| timeline.started_us().is_some()).count() as u64
    }

    /// Broadcasts that an adversary made up cost messages too, so they count beside the logged ones.
    pub(crate) fn messages_per_node(&self) -> Option<f64> {
        let shares = f64::from(self.nodes_with_totals) * self.timelines.len() as f64;
        (shares > 0.0).then(|| self.messages_sent as f64 / shares)
    }

    fn read_log(&mut self, folder: &Folder, node: NodeId, roles: &Roles) -> Reading {
        let lines = match read::node_log(folder, node) {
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
            match entry.record {
                Record::Start { node: other, .. } if other != node => {
                    // What follows is no evidence against this node.
                    let flaw = Flaw::Damaged(format!("it holds the log of node {other}"));
                    return Reading { flaw: Some(flaw), ..Reading::default() };
                }
                Record::Start { .. } => {}
                _ if index == 0 => reading.damage("it does not begin with `start`"),
                _ => {}
            }
            self.take(node, &entry, &mut reading, roles);
        }
        reading
    }

    fn take(&mut self, node: NodeId, entry: &Entry, reading: &mut Reading, roles: &Roles) {
        if reading.stopped && entry.record != Record::Unknown {
            reading.damage("it goes on after `stop`");
        }
        if let Record::Counts(totals) | Record::Stop(totals) = &entry.record {
            reading.sent = Some(totals.sent_for_broadcasts());
        }
        reading.stopped |= matches!(entry.record, Record::Stop(_));
        self.judge.observe(node, &entry.record);
        if let Some(details) = self.details.as_mut().filter(|_| roles.is_correct(node)) {
            details.observe(node, entry);
        }
        match entry.record {
            Record::Broadcast { of, .. } if of.id.sender == node => {
                self.timelines.entry(of.id).or_default().start(entry.t_us);
            }
            Record::Deliver(of) => {
                self.timelines.entry(of.id).or_default().deliver(node, of.digest, entry.t_us);
            }
            _ if !roles.is_correct(node) => {}
            Record::Rejected { reason, count, .. } => {
                let total = self.rejected.entry(reason).or_default();
                *total = total.saturating_add(count);
            }
            Record::Abandoned(id) if roles.is_correct(id.sender) => _ = self.abandoned.insert(id),
            Record::PartialCatchUp { .. } => _ = self.partial_catch_up.insert(node),
            _ => {}
        }
    }
}
