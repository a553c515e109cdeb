//! When a broadcast began, and when each node delivered it.

use sbr_format::Moment;
use sbr_protocol::{Digest, NodeId};
use std::collections::BTreeMap;
use std::time::Duration;

/// The times of one broadcast, from the logs of all nodes, faulty ones too.
#[derive(Default)]
pub struct Timeline {
    started_at: Option<Moment>,
    due: Option<Moment>,
    sent: Option<Digest>,
    /// How long before the start a delivery may seem to be, through the errors of hosts' clocks.
    slack: Duration,
    /// Who delivered when, grouped by digest so that each digest is stored once.
    deliveries: BTreeMap<Digest, Vec<(NodeId, Moment)>>,
}

/// One `deliver` line.
pub struct DeliverLine {
    pub node: NodeId,
    pub(crate) digest: Digest,
    pub time: Moment,
    /// `None` unless the sender logged the broadcast before it.
    pub latency: Option<Duration>,
}

impl Timeline {
    pub(crate) fn start(&mut self, time: Moment, due: Option<Moment>, sent: Digest) {
        if self.started_at.is_none() {
            (self.started_at, self.due, self.sent) = (Some(time), due, Some(sent));
        }
    }

    pub(crate) fn allow(&mut self, slack: Duration) {
        self.slack = slack;
    }

    /// How long after the broadcast began something happened. `None` if it was certainly before, and
    /// zero if the clocks' error can explain that.
    pub fn since_start(&self, time: Moment) -> Option<Duration> {
        let start = self.started_at?;
        (start - time <= self.slack).then(|| time - start)
    }

    /// The message in the sender's `broadcast` line.
    pub(crate) fn sent(&self) -> Option<Digest> {
        self.sent
    }

    /// How long after it was due the broadcast began.
    pub(crate) fn lateness(&self) -> Option<Duration> {
        Some(self.started_at? - self.due?)
    }

    /// A node whose log has a delivery from before the broadcast began.
    pub(crate) fn delivered_before_start(&self) -> Option<NodeId> {
        let (start, mut all) = (self.started_at?, self.deliveries.values().flatten());
        all.find(|&&(_, time)| start - time > self.slack).map(|&(node, _)| node)
    }

    pub(crate) fn deliver(&mut self, node: NodeId, digest: Digest, time: Moment) {
        self.deliveries.entry(digest).or_default().push((node, time));
    }

    /// The time of the sender's `broadcast` line.
    pub fn started_at(&self) -> Option<Moment> {
        self.started_at
    }

    /// Each correct node's first delivery, by node.
    pub fn firsts(&self, is_correct: impl Fn(NodeId) -> bool) -> Vec<DeliverLine> {
        let mut firsts: Vec<_> =
            self.deliveries().filter(|delivery| is_correct(delivery.node)).collect();
        firsts.dedup_by_key(|delivery| delivery.node);
        firsts
    }

    /// Every delivery, by node and then by time.
    pub(crate) fn deliveries(&self) -> impl Iterator<Item = DeliverLine> {
        let mut all = Vec::new();
        for (digest, times) in &self.deliveries {
            all.extend(times.iter().map(|&(node, time)| (node, time, digest)));
        }
        all.sort();
        all.into_iter().map(|(node, time, &digest)| {
            let latency = self.since_start(time);
            DeliverLine { node, digest, time, latency }
        })
    }
}
