//! The limits on their memory that correct nodes met, and the deliveries that those may have cost.
//!
//! The paper's nodes remember everything. A delivery that is missing because ours do not is no
//! failure of the protocol, so the run then counts as outside the model.

use crate::node_set::NodeSet;
use crate::numbers::counted;
use crate::roles::RoleTable;
use crate::{Finding, Role};
use sbr_format::Record;
use sbr_protocol::{BroadcastId, Limit, NodeId};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(crate) struct LimitsMet {
    abandoned: BTreeSet<BroadcastId>,
    /// The nodes that could not catch a correct peer up on everything.
    partial_catch_up: NodeSet,
    others: BTreeMap<Limit, Meetings>,
}

/// Which nodes reached one limit, and in which broadcasts.
#[derive(Default)]
struct Meetings {
    nodes: NodeSet,
    /// For each sender, the lowest and the highest sequence number.
    spans: BTreeMap<NodeId, (u64, u64)>,
}

/// One limit that was met, in words, and the broadcasts in which it may have mattered.
struct Cause<'a> {
    words: String,
    concerns: Box<dyn Fn(BroadcastId) -> bool + 'a>,
    /// Whether it takes the run out of the model even if nothing broke.
    always_counts: bool,
}

/// What the limits mean for a run.
#[derive(Default)]
pub(crate) struct Consequences {
    pub(crate) left_model: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl LimitsMet {
    /// Takes a line of a correct node's log.
    pub(crate) fn observe(&mut self, node: NodeId, record: &Record, roles: &RoleTable) {
        match *record {
            Record::Abandoned(id) => _ = self.abandoned.insert(id),
            Record::PartialCatchUp { .. } => _ = self.partial_catch_up.insert(node),
            Record::Limit { limit, sender, first, last } if roles.of(sender).is_some() => {
                let meetings = self.others.entry(limit).or_default();
                meetings.nodes.insert(node);
                let span = meetings.spans.entry(sender).or_insert((first, last));
                *span = (span.0.min(first), span.1.max(last));
            }
            _ => {}
        }
    }

    fn causes<'a>(&'a self, roles: &RoleTable) -> Vec<Cause<'a>> {
        let mut causes = Vec::new();
        for (of_correct, whose) in [(true, "correct"), (false, "faulty")] {
            let ids = self.abandoned.iter().filter(|id| roles.is_correct(id.sender) == of_correct);
            let ids: BTreeSet<_> = ids.collect();
            let Some(first) = ids.first() else { continue };
            let words = format!(
                "correct nodes abandoned {} of {whose} senders, for lack of room (first: {first})",
                counted(ids.len() as u64, "broadcast")
            );
            let concerns = Box::new(move |id| ids.contains(&id));
            causes.push(Cause { words, concerns, always_counts: of_correct });
        }
        if self.partial_catch_up.len() > 0 {
            let words = format!(
                "{} caught a peer up only in part, because older broadcasts were no longer kept (--keep allows more)",
                self.partial_catch_up.nodes()
            );
            causes.push(Cause { words, concerns: Box::new(|_| true), always_counts: false });
        }
        for (limit, Meetings { nodes, spans }) in &self.others {
            let what = match limit {
                Limit::Retention => {
                    "could not serve broadcasts that were no longer kept (--keep allows more)"
                }
                Limit::Missed => {
                    "missed broadcasts that the stores no longer had room for (--keep allows more)"
                }
                Limit::ClosedGap => {
                    "closed gaps in a sender's numbers, giving up broadcasts that were still to come"
                }
                Limit::ReadyCap => {
                    "reached the cap on readies in one broadcast, and withheld further ones"
                }
                Limit::EarlyListens => {
                    "had no room for Listens that came early, and asked for them again, which cost extra messages"
                }
                Limit::StoredVotes => {
                    "dropped broadcasts because votes filled the store, which may show a Byzantine node \
                     who is in a sample (--keep allows more)"
                }
                _ => "reached a limit",
            };
            // Early Listens are asked for again, and the proved bound on totality allows for the ready cap.
            let is_within_model = matches!(limit, Limit::EarlyListens | Limit::ReadyCap);
            let concerns = Box::new(move |id: BroadcastId| {
                let covers = |&(first, last): &(u64, u64)| (first..=last).contains(&id.seq);
                !is_within_model && spans.get(&id.sender).is_some_and(covers)
            });
            causes.push(Cause {
                words: format!("{} {what}", nodes.nodes()),
                concerns,
                // Every bound for a Byzantine sender assumes that samples stay secret.
                always_counts: *limit == Limit::StoredVotes && roles.count(Role::Byzantine) > 0,
            });
        }
        causes
    }

    /// A limit takes the run out of the model if a broadcast that it concerns lacks a delivery, or
    /// if it `always_counts`. Otherwise it is only a note.
    pub(crate) fn consequences(&self, roles: &RoleTable, findings: &[Finding]) -> Consequences {
        let lacking =
            findings.iter().filter(|finding| finding.promised && finding.property.is_liveness());
        let lacking = BTreeSet::from_iter(lacking.map(|finding| finding.broadcast));
        let mut result = Consequences::default();
        for Cause { words, concerns, always_counts } in self.causes(roles) {
            match lacking.iter().filter(|&&id| concerns(id)).count() as u64 {
                0 if always_counts => result.left_model.push(words),
                0 => result.notes.push(words),
                count => result.left_model.push(format!(
                    "{words}; this limit of sbr, and not the protocol, may have cost the missing deliveries of {}",
                    counted(count, "broadcast")
                )),
            }
        }
        result
    }
}
