//! The broadcasts that a node remembers, within the bounds of [`limits`](crate::limits).
//!
//! A broadcast is open, then finished and retained for catch-up, then retired. Only the sequence
//! number of a retired one is kept, so that it is never echoed or delivered again.

use crate::limits::{OPEN_BYTES_PER_SENDER, OPEN_PER_SENDER, RETAINED, RETAINED_BYTES};
use crate::scope::Candidates;
use crate::{BroadcastId, Event, Limit, NodeId, Step};
use std::collections::{BTreeMap, VecDeque};

/// How many runs of retired sequence numbers are kept apart for one sender.
const RUNS_PER_SENDER: usize = 2 * OPEN_PER_SENDER;

#[derive(Default)]
pub(crate) struct Instance<S> {
    pub(crate) state: S,
    pub(crate) messages: Candidates,
    pub(crate) delivered: bool,
    pub(crate) finished: bool,
    /// Whether a message has come since progress was last reported.
    pub(crate) changed: bool,
}

#[derive(Default)]
pub(crate) struct Instances<S> {
    pub(crate) live: BTreeMap<BroadcastId, Box<Instance<S>>>,
    /// Finished broadcasts, oldest first, with their payload bytes.
    retained: VecDeque<(BroadcastId, usize)>,
    retired: BTreeMap<NodeId, Runs>,
}

impl<S> Instances<S> {
    pub(crate) fn is_retired(&self, id: BroadcastId) -> bool {
        self.retired.get(&id.sender).is_some_and(|runs| runs.contains(id.seq))
    }

    pub(crate) fn has_retired_any(&self) -> bool {
        !self.retired.is_empty()
    }

    fn retire(&mut self, id: BroadcastId, step: &mut Step) -> Option<Box<Instance<S>>> {
        if let Some((first, last)) = self.retired.entry(id.sender).or_default().insert(id.seq) {
            let (limit, sender) = (Limit::ClosedGap, id.sender);
            step.events.push(Event::LimitMet { limit, sender, first, last });
        }
        self.live.remove(&id)
    }

    /// Starts a finished broadcast's time in the retention window, or notes that it has grown.
    pub(crate) fn retain(&mut self, id: BroadcastId, bytes: usize, step: &mut Step) {
        match self.retained.iter_mut().find(|(other, _)| *other == id) {
            Some(entry) => entry.1 = bytes,
            None => self.retained.push_back((id, bytes)),
        }
        while let Some((id, _)) =
            self.next_to_retire(id.sender).and_then(|at| self.retained.remove(at))
        {
            self.retire(id, step);
        }
    }

    /// Who leaves an overfull window: the oldest, unless `newcomer` fills more than half of it. Then
    /// it is the newcomer's own oldest, so that one sender's flood cannot flush out the others.
    fn next_to_retire(&self, newcomer: NodeId) -> Option<usize> {
        let add = |(count, sum), (_, bytes): &(BroadcastId, usize)| (count + 1, sum + bytes);
        let is_own = |(id, _): &(BroadcastId, usize)| id.sender == newcomer;
        let (count, bytes) = self.retained.iter().fold((0, 0), add);
        let (own_count, own_bytes) = self.retained.iter().filter(|e| is_own(e)).fold((0, 0), add);
        if count > RETAINED && own_count > RETAINED / 2
            || bytes > RETAINED_BYTES && own_bytes > RETAINED_BYTES / 2
        {
            self.retained.iter().position(is_own)
        } else {
            (count > RETAINED || bytes > RETAINED_BYTES).then_some(0)
        }
    }

    pub(crate) fn open(&self, sender: NodeId) -> impl Iterator<Item = (BroadcastId, &Instance<S>)> {
        let all = BroadcastId { sender, seq: 0 }..=BroadcastId { sender, seq: u64::MAX };
        self.live.range(all).map(|(&id, instance)| (id, &**instance)).filter(|(_, i)| !i.finished)
    }

    /// Gives up the sender's oldest open broadcasts until it is within its caps. Giving up the
    /// newest instead would let a few stuck ones shut a correct sender out for good.
    pub(crate) fn enforce_caps(&mut self, sender: NodeId, step: &mut Step) {
        loop {
            let sizes = self.open(sender).map(|(_, instance)| instance.messages.payload_bytes());
            let (count, bytes) = sizes.fold((0, 0), |(count, sum), bytes| (count + 1, sum + bytes));
            let over = count > OPEN_PER_SENDER || bytes > OPEN_BYTES_PER_SENDER;
            let Some((id, _)) = self.open(sender).next().filter(|_| over) else { return };
            if self.retire(id, step).is_some_and(|instance| !instance.delivered) {
                step.events.push(Event::Abandoned { id });
            }
        }
    }
}

/// A set of numbers as sorted, inclusive runs. With too many runs, the lowest gap is filled in.
#[derive(Default)]
struct Runs(Vec<(u64, u64)>);

impl Runs {
    fn contains(&self, seq: u64) -> bool {
        self.0.get(self.0.partition_point(|run| run.1 < seq)).is_some_and(|run| run.0 <= seq)
    }

    /// Gives the first and the last number of the gap that was filled in, if one was.
    fn insert(&mut self, seq: u64) -> Option<(u64, u64)> {
        let from = self.0.partition_point(|run| run.1.saturating_add(1) < seq);
        let to = self.0.partition_point(|run| run.0 <= seq.saturating_add(1));
        let merged = self.0.drain(from..to).fold((seq, seq), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        self.0.reserve_exact(1);
        self.0.insert(from, merged);
        (self.0.len() > RUNS_PER_SENDER).then(|| {
            let (lowest, before_gap) = self.0.remove(0);
            (before_gap + 1, std::mem::replace(&mut self.0[0].0, lowest) - 1)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_merge_in_any_order() {
        let mut runs = Runs::default();
        [5, 0, u64::MAX, 3, 4, 4, 1].into_iter().for_each(|seq| assert_eq!(runs.insert(seq), None));
        assert_eq!(runs.0, [(0, 1), (3, 5), (u64::MAX, u64::MAX)]);
        assert!(runs.contains(3) && !runs.contains(2) && !runs.contains(6));
    }

    #[test]
    fn endless_gaps_take_bounded_room_and_forget_nothing() {
        let mut runs = Runs::default();
        let filled = Vec::from_iter((0..10_000).filter_map(|i| runs.insert(2 * i)));
        assert_eq!(filled[..2], [(1, 1), (3, 3)]);
        assert_eq!(runs.0.len(), RUNS_PER_SENDER);
        assert!((0..10_000).all(|i| runs.contains(2 * i)));
    }
}
