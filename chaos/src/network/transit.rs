//! Frames on their way: queued for bandwidth, waiting out a delay, or due.

use super::TICK;
use crate::fault::Wait;
use crate::{Body, Frame, Frames};
use sbr_format::{Moment, NetworkStats};
use sbr_protocol::NodeId;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

/// A frame that waits for the bandwidth fault that keeps it longest.
struct Queued<T> {
    frame: Frame<T>,
    /// The delay that follows.
    delay: Duration,
    /// Its turns at other bandwidth faults, in order of time. They apply if the present fault ends.
    turns: Box<[Wait]>,
}

pub(super) struct Transit<T> {
    pub(super) hop: Duration,
    pub(super) due: Frames<T>,
    pub(super) timeline: BTreeMap<Moment, Frames<T>>,
    /// For each bandwidth fault, its frames by when they leave it.
    queues: BTreeMap<u32, BTreeMap<Moment, Vec<Queued<T>>>>,
    /// The frames in the timeline and the queues.
    waiting: usize,
    /// The count of frames that have left the timeline, their total lateness in microseconds, and
    /// the worst.
    lateness: (u64, u128, Duration),
    /// The count and the longest lateness of the last poll alone.
    polled: (u64, Duration),
}

impl<T: Clone> Transit<T> {
    pub(super) fn new(hop: Duration) -> Self {
        let (timeline, queues) = Default::default();
        Self {
            hop,
            due: Frames::default(),
            timeline,
            queues,
            waiting: 0,
            lateness: (0, 0, Duration::ZERO),
            polled: (0, Duration::ZERO),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.waiting + self.due.len()
    }

    /// The frame waits for the last of its sorted `turns`, then for its delay and the hop.
    pub(super) fn push(&mut self, now: Moment, frame: Frame<T>, turns: &[Wait], delay: Duration) {
        if let Some((turn, others)) = turns.split_last() {
            let queue = self.queues.entry(turn.fault).or_default();
            let slot = queue.entry(turn.until.next_multiple_of(TICK)).or_default();
            slot.push(Queued { frame, delay, turns: others.into() });
            self.waiting += 1;
        } else {
            self.push_each(now, delay, frame.from, &frame.body, [(frame.to, frame.seal)]);
        }
    }

    /// A frame for each of `to` waits for the delay and the hop.
    pub(super) fn push_each(
        &mut self,
        now: Moment,
        delay: Duration,
        from: NodeId,
        body: &Rc<Body>,
        to: impl IntoIterator<Item = (NodeId, T)>,
    ) {
        let mut to = to.into_iter().peekable();
        if delay.is_zero() && self.hop.is_zero() {
            self.due.push_each(from, body, to);
        } else if to.peek().is_some() {
            let at = (now + delay + self.hop).next_multiple_of(TICK);
            let slot = self.timeline.entry(at).or_default();
            let before = slot.len();
            slot.push_each(from, body, to);
            self.waiting += slot.len() - before;
        }
    }

    /// Lets go of a bandwidth fault's frames, except those that one still `in_force` would keep.
    pub(super) fn end_queue(&mut self, now: Moment, fault: u32, in_force: impl Fn(u32) -> bool) {
        for queued in self.queues.remove(&fault).unwrap_or_default().into_values().flatten() {
            let mut turns = queued.turns.into_vec();
            turns.retain(|turn| turn.until > now && in_force(turn.fault));
            self.waiting -= 1;
            self.push(now, queued.frame, &turns, queued.delay);
        }
    }

    /// Takes the frames that arrive by `now`.
    pub(super) fn poll(&mut self, now: Moment) -> Frames<T> {
        let mut dequeued = Vec::new();
        for queue in self.queues.values_mut() {
            dequeued.extend(queue.extract_if(..=now, |_, _| true));
        }
        for (at, frames) in dequeued {
            self.waiting -= frames.len();
            frames.into_iter().for_each(|queued| self.push(at, queued.frame, &[], queued.delay));
        }

        self.polled = (0, Duration::ZERO);
        let mut arrivals = std::mem::take(&mut self.due);
        while let Some(slot) = self.timeline.first_entry().filter(|slot| *slot.key() <= now) {
            let (at, frames) = slot.remove_entry();
            self.waiting -= frames.len();
            self.count_lateness(frames.len(), now - at);
            arrivals.append(frames);
        }
        arrivals
    }

    /// Counts frames that the present poll gives this much later than they were due.
    pub(super) fn count_lateness(&mut self, frames: usize, late: Duration) {
        let (count, sum, longest) = &mut self.lateness;
        *count += frames as u64;
        *sum += frames as u128 * late.as_micros();
        *longest = late.max(*longest);
        self.polled = (self.polled.0 + frames as u64, self.polled.1.max(late));
    }

    /// Adds `by` to the lateness of the frames of the last poll.
    pub(super) fn add_lateness(&mut self, by: Duration) {
        if let (count @ 1.., longest) = self.polled {
            self.lateness.1 += u128::from(count) * by.as_micros();
            self.lateness.2 = self.lateness.2.max(longest + by);
        }
    }

    pub(super) fn next_due(&self) -> Option<Moment> {
        if self.due.is_empty() { self.next_timed() } else { Some(Moment::ZERO) }
    }

    pub(super) fn next_timed(&self) -> Option<Moment> {
        self.next_queued().into_iter().chain(self.timeline.keys().next().copied()).min()
    }

    pub(super) fn last_timed(&self) -> Option<Moment> {
        let queued = self.queues.values().filter_map(|queue| queue.keys().next_back());
        queued.chain(self.timeline.keys().next_back()).max().copied()
    }

    /// When the next frame leaves a bandwidth fault's queue.
    pub(super) fn next_queued(&self) -> Option<Moment> {
        self.queues.values().filter_map(|queue| queue.keys().next()).min().copied()
    }

    /// Hands the frames that are `lost` to `bin`. Emptied slots go too, or the run would wait for
    /// them before it counts as quiet.
    pub(super) fn discard(
        &mut self,
        lost: impl Fn(&Frame<T>) -> bool,
        mut bin: impl FnMut(Frame<T>),
    ) {
        self.due.take_out(&lost, &mut bin);
        self.timeline.retain(|_, frames| {
            self.waiting -= frames.take_out(&lost, &mut bin);
            !frames.is_empty()
        });
        for queue in self.queues.values_mut() {
            queue.retain(|_, frames| {
                let taken = frames.extract_if(.., |queued| lost(&queued.frame));
                self.waiting -= taken.map(|queued| bin(queued.frame)).count();
                !frames.is_empty()
            });
        }
    }

    pub(super) fn fill(&self, stats: &mut NetworkStats) {
        let (count, sum, longest) = self.lateness;
        stats.waiting = self.waiting as u64;
        stats.late_mean = Duration::from_micros(sum.checked_div(count.into()).unwrap_or(0) as u64);
        stats.late_max = longest;
    }
}
