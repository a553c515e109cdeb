//! The broadcasts of a run: detail for the latest, and start times for many more.

use super::{LiveBroadcast, subject_of, window::RecentWindow};
use sbr_format::{Moment, Record, Subject};
use sbr_protocol::{BroadcastId, NodeId};
use std::ops::RangeInclusive;
use std::time::Duration;

/// How many broadcasts keep their detail: as many as [`DETAIL_CELLS`] allows, within this range.
const DETAILED: RangeInclusive<usize> = 4..=256;
const DETAIL_CELLS: usize = 1 << 18;

/// How many broadcasts keep their start, so that a late delivery still has a latency.
const TIMED: usize = 1 << 16;

#[derive(Clone)]
pub(crate) struct Broadcasts {
    nodes: usize,
    /// How many have begun.
    pub(crate) started: u64,
    /// The one that the user chose to follow.
    pub(crate) pinned: Option<BroadcastId>,
    starts: RecentWindow<Moment>,
    announced: RecentWindow<LiveBroadcast>,
    /// Broadcasts without a `broadcast` line, which is late, or missing because the adversary made
    /// them up. They are kept apart, so that a flood cannot displace the others.
    unannounced: RecentWindow<LiveBroadcast>,
}

impl Broadcasts {
    pub(super) fn new(nodes: usize) -> Self {
        let detailed = (DETAIL_CELLS / nodes.max(1)).clamp(*DETAILED.start(), *DETAILED.end());
        Self {
            nodes,
            started: 0,
            pinned: None,
            starts: RecentWindow::new(TIMED),
            announced: RecentWindow::new(detailed),
            unannounced: RecentWindow::new(detailed),
        }
    }

    pub(crate) fn get(&self, id: BroadcastId) -> Option<&LiveBroadcast> {
        self.announced.entries.get(&id).or_else(|| self.unannounced.entries.get(&id))
    }

    /// All that keep their detail, oldest first.
    pub(crate) fn detailed(&self) -> Vec<&LiveBroadcast> {
        let all = self.announced.entries.values().chain(self.unannounced.entries.values());
        let mut all: Vec<_> = all.collect();
        all.sort_unstable_by_key(|broadcast| (broadcast.origin(), broadcast.id));
        all
    }

    /// The pinned broadcast, or the newest. One without a `broadcast` line is the last choice.
    pub(crate) fn followed(&self) -> Option<&LiveBroadcast> {
        self.pinned.and_then(|id| self.get(id)).or_else(|| {
            [&self.announced, &self.unannounced].into_iter().find_map(|window| {
                window.entries.values().max_by_key(|each| (each.origin(), each.id))
            })
        })
    }

    /// Takes the sender's own line, and returns the latencies of deliveries that came before it.
    pub(super) fn start(
        &mut self,
        Subject { id, digest }: Subject,
        time: Moment,
    ) -> Vec<(NodeId, Duration)> {
        if self.starts.entries.contains_key(&id) {
            return Vec::new();
        }
        self.started += 1;
        self.starts.get_or_insert(id, || time);
        let early =
            self.unannounced.remove(id).unwrap_or_else(|| LiveBroadcast::new(id, self.nodes));
        let broadcast = self.announced.get_or_insert(id, || early);
        (broadcast.started_at, broadcast.sent) = (Some(time), Some(digest));
        let nodes = NodeId::all(self.nodes as u32).zip(&broadcast.progress);
        nodes.filter_map(|(id, at)| Some((id, at.delivered_at()? - time))).collect()
    }

    /// Takes a correct node's step, and returns its latency if it is a delivery with a known start.
    pub(super) fn advance(
        &mut self,
        node: NodeId,
        record: &Record,
        time: Moment,
    ) -> Option<Duration> {
        let (id, _) = subject_of(record)?;
        let Some(&started_at) = self.starts.entries.get(&id) else {
            let early = self.unannounced.get_or_insert(id, || LiveBroadcast::new(id, self.nodes));
            early.advance(node, record, time);
            return None;
        };
        let detail = self.announced.entries.get_mut(&id);
        let new = detail.is_none_or(|broadcast| broadcast.advance(node, record, time));
        (new && matches!(record, Record::Deliver(_))).then(|| time - started_at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Phase;
    use sbr_protocol::Digest;

    const NODE: NodeId = NodeId::new(1);
    const AT: fn(u64) -> Moment = Moment::from_micros;

    fn subject(sender: u32, seq: u64) -> Subject {
        Subject { id: BroadcastId { sender: NodeId::new(sender), seq }, digest: Digest::of(b"m") }
    }

    #[test]
    fn a_delivery_that_overtakes_its_broadcast_line_is_timed_once() {
        let mut all = Broadcasts::new(4);
        assert_eq!(all.advance(NODE, &Record::Deliver(subject(0, 0)), AT(900)), None);
        assert_eq!(all.start(subject(0, 0), AT(200)), [(NODE, Duration::from_micros(700))]);
        assert_eq!(all.advance(NODE, &Record::Deliver(subject(0, 0)), AT(950)), None);
        all.advance(NODE, &Record::Echo(subject(0, 0)), AT(960));
        assert_eq!(all.followed().unwrap().progress[1].phase, Phase::Delivered);
    }

    #[test]
    fn old_broadcasts_lose_their_detail_but_are_still_timed() {
        let mut all = Broadcasts::new(4);
        for seq in 0..100_000 {
            all.start(subject(0, seq), AT(seq));
        }
        assert_eq!((all.announced.entries.len(), all.starts.entries.len()), (256, TIMED));
        assert_eq!(
            all.advance(NODE, &Record::Deliver(subject(0, 50_000)), AT(50_007)),
            Some(Duration::from_micros(7))
        );
        assert_eq!((all.started, all.followed().unwrap().id.seq), (100_000, 99_999));
    }

    #[test]
    fn a_flood_of_unannounced_ids_displaces_nothing() {
        let mut all = Broadcasts::new(4);
        all.start(subject(0, 0), Moment::ZERO);
        for seq in 0..10_000 {
            all.advance(NODE, &Record::Echo(subject(3, seq)), AT(seq + 1));
        }
        assert_eq!(all.unannounced.entries.len(), 256);
        assert_eq!(all.followed().unwrap().id, subject(0, 0).id);
    }
}
