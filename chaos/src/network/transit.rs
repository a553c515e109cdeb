//! Frames on their way: queued for bandwidth, waiting out a delay, or due.

use crate::Frame;
use crate::fault::Turn;
use sbr_format::NetworkStats;
use std::collections::BTreeMap;

/// Release times are rounded up to this, so that frames share their place in the timeline.
const TICK_US: u64 = 100;

/// A frame that waits for the bandwidth fault that keeps it longest.
struct Queued<T> {
    frame: Frame<T>,
    /// The delay that follows.
    delay_us: u64,
    /// Its turns at other bandwidth faults, which count if that one ends. The latest is last.
    turns: Box<[Turn]>,
}

pub(super) struct Transit<T> {
    hop_us: u64,
    pub(super) due: Vec<Frame<T>>,
    timeline: BTreeMap<u64, Vec<Frame<T>>>,
    /// For each bandwidth fault, its frames by when they leave it.
    queues: BTreeMap<u32, BTreeMap<u64, Vec<Queued<T>>>>,
    /// The frames in the timeline and the queues.
    waiting: usize,
    /// How many frames have left the timeline, and their summed and longest lateness.
    lateness: (u64, u128, u64),
    /// The count and the longest lateness of the last poll alone.
    polled: (u64, u64),
}

impl<T> Transit<T> {
    pub(super) fn new(hop_us: u64) -> Self {
        let (timeline, queues) = Default::default();
        Self {
            hop_us,
            due: Vec::new(),
            timeline,
            queues,
            waiting: 0,
            lateness: (0, 0, 0),
            polled: (0, 0),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.waiting + self.due.len()
    }

    /// The frame waits for the last of its sorted `turns`, then for its delay and the hop.
    pub(super) fn push(&mut self, now: u64, frame: Frame<T>, turns: &[Turn], delay_us: u64) {
        if let Some((turn, others)) = turns.split_last() {
            let queue = self.queues.entry(turn.fault).or_default();
            let slot = queue.entry(turn.until.next_multiple_of(TICK_US)).or_default();
            slot.push(Queued { frame, delay_us, turns: others.into() });
        } else if delay_us + self.hop_us == 0 {
            return self.due.push(frame);
        } else {
            let at = (now + delay_us + self.hop_us).next_multiple_of(TICK_US);
            self.timeline.entry(at).or_default().push(frame);
        }
        self.waiting += 1;
    }

    /// Lets go of a bandwidth fault's frames, except those that one still `in_force` would keep.
    pub(super) fn end_queue(&mut self, now: u64, fault: u32, in_force: impl Fn(u32) -> bool) {
        for queued in self.queues.remove(&fault).unwrap_or_default().into_values().flatten() {
            let mut turns = queued.turns.into_vec();
            turns.retain(|turn| turn.until > now && in_force(turn.fault));
            self.waiting -= 1;
            self.push(now, queued.frame, &turns, queued.delay_us);
        }
    }

    /// Replaces the content of `out` with the frames that arrive by `now`.
    pub(super) fn poll(&mut self, now: u64, out: &mut Vec<Frame<T>>) {
        let mut dequeued = Vec::new();
        for queue in self.queues.values_mut() {
            dequeued.extend(queue.extract_if(..=now, |_, _| true));
        }
        for (at, frames) in dequeued {
            self.waiting -= frames.len();
            frames.into_iter().for_each(|queued| self.push(at, queued.frame, &[], queued.delay_us));
        }
        out.clear();
        self.polled = (0, 0);
        std::mem::swap(out, &mut self.due);
        for (at, mut frames) in self.timeline.extract_if(..=now, |_, _| true) {
            let (count, sum, longest) = &mut self.lateness;
            self.waiting -= frames.len();
            *count += frames.len() as u64;
            *sum += frames.len() as u128 * u128::from(now - at);
            *longest = (now - at).max(*longest);
            self.polled = (self.polled.0 + frames.len() as u64, self.polled.1.max(now - at));
            if out.is_empty() { *out = frames } else { out.append(&mut frames) }
        }
    }

    /// Makes the frames of the last poll so much later still.
    pub(super) fn add_lateness(&mut self, micros: u64) {
        if let (count @ 1.., longest) = self.polled {
            self.lateness.1 += u128::from(count) * u128::from(micros);
            self.lateness.2 = self.lateness.2.max(longest + micros);
        }
    }

    pub(super) fn next_due(&self) -> Option<u64> {
        if self.due.is_empty() { self.next_timed() } else { Some(0) }
    }

    pub(super) fn next_timed(&self) -> Option<u64> {
        let queued = self.queues.values().filter_map(|queue| queue.keys().next());
        queued.chain(self.timeline.keys().next()).min().copied()
    }

    /// Emptied slots go too, or the run would wait for them before it counts as quiet.
    pub(super) fn discard(&mut self, lost: impl Fn(&Frame<T>) -> bool) {
        self.due.retain(|frame| !lost(frame));
        self.timeline.retain(|_, frames| {
            self.waiting -= frames.extract_if(.., |frame| lost(frame)).count();
            !frames.is_empty()
        });
        for queue in self.queues.values_mut() {
            queue.retain(|_, frames| {
                self.waiting -= frames.extract_if(.., |queued| lost(&queued.frame)).count();
                !frames.is_empty()
            });
        }
    }

    pub(super) fn fill(&self, stats: &mut NetworkStats) {
        let (count, sum, longest) = self.lateness;
        stats.waiting = self.waiting as u64;
        stats.late_mean_us = sum.checked_div(count.into()).unwrap_or(0) as u64;
        stats.late_max_us = longest;
    }
}
