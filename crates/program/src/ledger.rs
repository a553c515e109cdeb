//! What the programs were asked to broadcast and what they delivered, as the lines of their logs.

use crate::payloads::Hashed;
use sbr_format::{Entry, Moment, Record, Subject, Traffic, text::shortened};
use sbr_protocol::{BroadcastId, Digest, NodeId, Reason};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

/// The most message types that are counted apart, and their longest name. The rest count as one.
const MOST_TYPES: usize = 64;
const LONGEST_TYPE: usize = 40;

/// Maelstrom's codes for an error after which the request has had no effect.
const DEFINITE_ERRORS: [i64; 9] = [1, 10, 11, 12, 14, 20, 21, 22, 30];

#[derive(Clone, Default)]
struct Account {
    traffic: Traffic,
    /// Whether `traffic` has changed since it was logged.
    changed: bool,
    deliveries: u64,
    /// The count of corrupted frames since they were logged, and the first one's source.
    corrupted: Option<(u64, NodeId)>,
}

/// The logs of one run's programs.
pub(crate) struct Ledger {
    /// The highest `msg_id` so far.
    pub(crate) last_request: u64,
    /// The log lines that the driver has not taken yet.
    pub(crate) lines: Vec<Entry>,
    accounts: Vec<Account>,
    /// Each broadcast, when it began, and its value.
    pub(crate) broadcasts: Vec<(BroadcastId, Moment, Hashed)>,
    /// Each value's index in `broadcasts`, by its text.
    pub(crate) places: HashMap<String, usize>,
    /// The requests to broadcast that have no answer, by `msg_id`.
    unanswered: BTreeMap<u64, BroadcastId>,
    /// The digests whose text is in a log.
    explained: BTreeSet<Digest>,
    types: BTreeSet<String>,
    counted_at: Moment,
}

impl Ledger {
    pub(crate) fn new(nodes: u32) -> Self {
        let start =
            |node| Entry::new(Moment::ZERO, node, Record::Start { samples: Box::default() });
        Self {
            lines: NodeId::all(nodes).map(start).collect(),
            accounts: vec![Account::default(); nodes as usize],
            broadcasts: Vec::new(),
            places: HashMap::new(),
            last_request: crate::greeting::TOPOLOGY,
            unanswered: BTreeMap::new(),
            explained: BTreeSet::new(),
            types: BTreeSet::new(),
            counted_at: Moment::ZERO,
        }
    }

    pub(crate) fn log(&mut self, now: Moment, node: NodeId, record: Record) {
        self.lines.push(Entry::new(now, node, record));
    }

    /// Names a value by its digest, and logs its text the first time.
    pub(crate) fn subject(
        &mut self,
        now: Moment,
        node: NodeId,
        id: BroadcastId,
        value: &Hashed,
    ) -> Subject {
        let digest = value.digest;
        if self.explained.insert(digest) {
            self.log(now, node, Record::Value { digest, text: value.text.clone() });
        }
        Subject { id, digest }
    }

    /// A `msg_id` that no other request of the run has.
    pub(crate) fn new_request(&mut self) -> u64 {
        self.last_request += 1;
        self.last_request
    }

    /// Logs the next broadcast, and gives its request's `msg_id`.
    pub(crate) fn broadcast(
        &mut self,
        now: Moment,
        id: BroadcastId,
        value: Hashed,
        due: Moment,
    ) -> u64 {
        let (request, of) = (self.new_request(), self.subject(now, id.sender, id, &value));
        self.log(now, id.sender, Record::Broadcast { of, bytes: value.bytes, due: Some(due) });
        self.places.insert(value.text.clone(), self.broadcasts.len());
        self.broadcasts.push((id, now, value));
        self.unanswered.insert(request, id);
        request
    }

    /// Takes a node's reply to a `broadcast` request, with its error code. Other replies are ignored.
    pub(crate) fn answer(&mut self, now: Moment, node: NodeId, request: u64, error: Option<i64>) {
        let Some(&id) = self.unanswered.get(&request).filter(|id| id.sender == node) else {
            return;
        };
        self.unanswered.remove(&request);
        match error {
            Some(code) if DEFINITE_ERRORS.contains(&code) => {
                self.log(now, node, Record::Refused { id, code })
            }
            Some(_) => self.log(now, node, Record::Unacknowledged(id)),
            None => {}
        }
    }

    /// Logs a delivery. Returns `false` instead if the node has far more deliveries than broadcasts.
    pub(crate) fn deliver(
        &mut self,
        now: Moment,
        node: NodeId,
        id: BroadcastId,
        value: &Hashed,
    ) -> bool {
        let deliveries = &mut self.accounts[node.index()].deliveries;
        *deliveries += 1;
        let fits = *deliveries <= 1000 + 4 * self.broadcasts.len() as u64;
        if fits {
            let of = self.subject(now, node, id, value);
            self.log(now, node, Record::Deliver(of));
        }
        fits
    }

    pub(crate) fn count_sent(
        &mut self,
        node: NodeId,
        kind: Option<&str>,
        bytes: usize,
        is_stated: bool,
    ) {
        let account = &mut self.accounts[node.index()];
        account.changed = true;
        account.traffic.bytes_sent += bytes as u64;
        account.traffic.sizes_stated += u64::from(is_stated);
        let kind = kind.unwrap_or("(none)");
        if let Some(count) = account.traffic.sent_by_type.get_mut(kind) {
            return *count += 1;
        }
        let mut kind = shortened(kind, LONGEST_TYPE);
        if self.types.len() < MOST_TYPES {
            self.types.insert(kind.clone());
        } else if !self.types.contains(&kind) {
            kind = "(other)".into();
        }
        *account.traffic.sent_by_type.entry(kind).or_default() += 1;
    }

    pub(crate) fn count_received(&mut self, node: NodeId, bytes: usize) {
        let account = &mut self.accounts[node.index()];
        account.changed = true;
        account.traffic.count_received(bytes, 1);
    }

    pub(crate) fn count_corrupted(&mut self, node: NodeId, from: NodeId) {
        self.accounts[node.index()].corrupted.get_or_insert((0, from)).0 += 1;
    }

    /// The node that has sent the most bytes.
    pub(crate) fn loudest(&self) -> Option<NodeId> {
        NodeId::all(self.accounts.len() as u32)
            .max_by_key(|node| self.accounts[node.index()].traffic.bytes_sent)
    }

    /// Once a second, logs the totals that have changed.
    pub(crate) fn log_totals(&mut self, now: Moment) {
        if now < self.counted_at + Duration::from_secs(1) {
            return;
        }
        self.counted_at = now;
        for node in NodeId::all(self.accounts.len() as u32) {
            if std::mem::take(&mut self.accounts[node.index()].changed) {
                self.log_account(now, node, Record::Counts);
            }
        }
    }

    fn log_account(&mut self, now: Moment, node: NodeId, record: fn(Traffic) -> Record) {
        if let Some((count, from)) = self.accounts[node.index()].corrupted.take() {
            self.log(now, node, Record::Rejected { reason: Reason::BadMac, count, from });
        }
        self.log(now, node, record(self.accounts[node.index()].traffic.clone()));
    }

    /// Ends every log.
    pub(crate) fn close(&mut self, now: Moment) {
        for id in std::mem::take(&mut self.unanswered).into_values() {
            self.log(now, id.sender, Record::Unacknowledged(id));
        }
        NodeId::all(self.accounts.len() as u32)
            .for_each(|node| self.log_account(now, node, Record::Stop));
    }
}
