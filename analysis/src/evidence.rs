//! One pass over the logs, which keeps what the verdict and the statistics need.

use crate::node_set::NodeSet;
use crate::roles::Roles;
use crate::timeline::Timeline;
use crate::{Judge, read};
use sbr_format::{Entry, FaultEvent, Folder, Manifest, Record};
use sbr_protocol::{BroadcastId, NodeId, Reason};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

/// What faults.jsonl says.
pub(crate) struct Faults {
    pub(crate) roles: Roles,
    pub(crate) left_model: BTreeSet<String>,
    /// The first damage, behind which a `kill` may hide.
    pub(crate) damage: Option<String>,
}

impl Faults {
    pub(crate) fn read(folder: &Folder, manifest: &Manifest) -> Self {
        let (mut roles, mut left_model, mut damage) = (Roles::new(manifest), BTreeSet::new(), None);
        match read::faults(folder) {
            Ok(lines) => lines.for_each(|line| match line.map(|entry| entry.event) {
                Ok(FaultEvent::Start { fault, nodes, .. }) if fault == "kill" => {
                    nodes.into_iter().for_each(|node| roles.kill(node));
                }
                Ok(FaultEvent::LeftModel { why }) => _ = left_model.insert(why),
                Ok(_) => {}
                Err(bad) => _ = damage.get_or_insert_with(|| bad.to_string()),
            }),
            // No file, no faults: a kill that is lost with it shows as a log without `stop`.
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => damage = Some(error.to_string()),
        }
        Self { roles, left_model, damage }
    }
}

/// Why a log is not the whole story of its node.
enum Flaw {
    Missing,
    Damaged(String),
    Unfinished,
}

/// What the nodes' logs say. All but `timelines` is about correct nodes only.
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
    messages_sent: u128,
    nodes_with_totals: u32,
}

impl Evidence {
    pub(crate) fn read(folder: &Folder, manifest: &Manifest, roles: &Roles) -> Self {
        let mut evidence = Self {
            judge: Judge::new(manifest.protocol, manifest.nodes, &roles.faulty()),
            timelines: BTreeMap::new(),
            rejected: BTreeMap::new(),
            abandoned: BTreeSet::new(),
            partial_catch_up: NodeSet::default(),
            missing: NodeSet::default(),
            unfinished: NodeSet::default(),
            damaged: NodeSet::default(),
            first_damage: None,
            messages_sent: 0,
            nodes_with_totals: 0,
        };
        for node in NodeId::all(manifest.nodes) {
            let flaw = evidence.read_log(folder, node, roles);
            let Some(flaw) = flaw.filter(|_| roles.is_correct(node)) else { continue };
            evidence.judge.missed_lines_of(node);
            match flaw {
                Flaw::Missing => evidence.missing.insert(node),
                Flaw::Unfinished => evidence.unfinished.insert(node),
                Flaw::Damaged(why) => {
                    evidence.first_damage.get_or_insert_with(|| format!("node {node}: {why}"));
                    evidence.damaged.insert(node)
                }
            };
        }
        evidence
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

    fn read_log(&mut self, folder: &Folder, node: NodeId, roles: &Roles) -> Option<Flaw> {
        let lines = match read::node_log(folder, node) {
            Ok(lines) => lines,
            Err(error) if error.kind() == ErrorKind::NotFound => return Some(Flaw::Missing),
            Err(error) => return Some(Flaw::Damaged(error.to_string())),
        };
        let (mut damage, mut stopped, mut sent) = (None, false, None);
        for (index, line) in lines.enumerate() {
            let entry = match line {
                Ok(entry) => entry,
                Err(bad) => {
                    damage.get_or_insert_with(|| bad.to_string());
                    continue;
                }
            };
            match entry.record {
                Record::Start { node: other, .. } if other != node => {
                    // What follows is no evidence against this node.
                    return Some(Flaw::Damaged(format!("it holds the log of node {other}")));
                }
                Record::Unknown => {}
                _ if stopped => _ = damage.get_or_insert_with(|| "it goes on after `stop`".into()),
                _ => {}
            }
            if index == 0 && !matches!(entry.record, Record::Start { .. }) {
                damage = Some("it does not begin with `start`".into());
            }
            if let Record::Counts(totals) | Record::Stop(totals) = &entry.record {
                sent = Some(totals.sent_for_broadcasts());
            }
            stopped |= matches!(entry.record, Record::Stop(_));
            self.observe(node, &entry, roles);
        }
        if let Some(sent) = sent.filter(|_| roles.is_correct(node)) {
            self.messages_sent += u128::from(sent);
            self.nodes_with_totals += 1;
        }
        damage.map(Flaw::Damaged).or((!stopped).then_some(Flaw::Unfinished))
    }

    fn observe(&mut self, node: NodeId, entry: &Entry, roles: &Roles) {
        self.judge.observe(node, &entry.record);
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
