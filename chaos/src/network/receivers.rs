//! Frames that have reached their destination, and wait for its downlink and then for its processor.
//!
//! Both are the same kind of queue: it takes one frame at a time, in the order of arrival, for as long
//! as the faults in force say. Its times are nanoseconds, so that small costs add up. Only the moment
//! at which a frame is handed to its node is rounded, up to the next tick.

use super::TICK;
use crate::fault::{ActiveFault, Stage};
use crate::{Frame, Place};
use sbr_format::Moment;
use sbr_protocol::NodeId;
use std::collections::{BTreeSet, VecDeque};

fn nanos(moment: Moment) -> f64 {
    moment.as_micros() as f64 * 1e3
}

/// A frame that has reached the host of its destination.
pub(super) struct Arrival<T> {
    pub(super) frame: Frame<T>,
    /// Whether it came from another host, whose network has counted it as forwarded.
    pub(super) is_imported: bool,
}

/// A frame's turn in a queue, in nanoseconds since the run's start.
struct Turn<T> {
    arrival: Arrival<T>,
    starts: f64,
    ends: f64,
}

impl<T> Turn<T> {
    fn due(&self) -> Moment {
        Moment::from_micros((self.ends.round() / 1e3).ceil() as u64).next_multiple_of(TICK)
    }
}

/// One node's downlink, or its processor.
struct Queue<T> {
    stage: Stage,
    turns: VecDeque<Turn<T>>,
}

impl<T> Queue<T> {
    /// Queues a frame that comes at the time `at`, or gives it back if it need not wait.
    fn join(
        &mut self,
        at: f64,
        arrival: Arrival<T>,
        faults: &mut [ActiveFault],
    ) -> Option<Arrival<T>> {
        let costs = faults.iter_mut().filter_map(|fault| fault.charge(self.stage, &arrival.frame));
        let cost = match self.stage.total(costs) {
            Some(cost) => cost,
            // A busy processor does nothing else, so a frame that costs nothing still waits its turn.
            None if self.stage == Stage::Processor && !self.turns.is_empty() => 0.0,
            None => return Some(arrival),
        };
        let starts = self.turns.back().map_or(at, |last| last.ends.max(at));
        self.turns.push_back(Turn { arrival, starts, ends: starts + cost });
        None
    }

    fn take_due(&mut self, now: Moment) -> Option<Turn<T>> {
        self.turns.pop_front_if(|turn| turn.due() <= now)
    }

    /// Moves all turns by the `pause` that has just ended, and times those that are not over by the
    /// faults now in force. The frame that is being worked on keeps the work done so far.
    fn retime(&mut self, now: f64, pause: f64, faults: &[ActiveFault]) {
        let mut free = now;
        for Turn { arrival, starts, ends } in &mut self.turns {
            (*starts, *ends) = (*starts + pause, *ends + pause);
            if *ends > now {
                let costs = faults.iter().filter_map(|it| it.cost_ns(self.stage, &arrival.frame));
                *starts = if *starts < now { *starts } else { free };
                *ends = free.max(*starts + self.stage.total(costs).unwrap_or(0.0));
                free = *ends;
            }
        }
    }
}

struct Receiver<T> {
    /// The downlink and the processor.
    queues: [Queue<T>; 2],
    /// Since when the node is paused. Its queues stand still until it goes on.
    paused_at: Option<Moment>,
}

impl<T> Receiver<T> {
    fn new() -> Self {
        let queue = |stage| Queue { stage, turns: VecDeque::new() };
        Self { queues: [Stage::Downlink, Stage::Processor].map(queue), paused_at: None }
    }

    fn len(&self) -> usize {
        self.queues.iter().map(|queue| queue.turns.len()).sum()
    }

    fn running_queues(&self) -> impl Iterator<Item = &Queue<T>> {
        self.queues.iter().filter(|_| self.paused_at.is_none())
    }

    fn next_due(&self) -> Option<Moment> {
        self.running_queues().filter_map(|queue| queue.turns.front()).map(Turn::due).min()
    }
}

/// The queues of this host's nodes.
pub(super) struct Receivers<T> {
    pub(super) place: Place,
    /// One for each node, from the first fault that needs them.
    nodes: Vec<Receiver<T>>,
    /// Each running node that has frames, by when the first of them leaves its queue.
    agenda: BTreeSet<(Moment, NodeId)>,
    len: usize,
    has_faults: bool,
}

impl<T> Receivers<T> {
    pub(super) fn new() -> Self {
        let (place, nodes, agenda) = Default::default();
        Self { place, nodes, agenda, len: 0, has_faults: false }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Whether any frame waits here, or may have to.
    pub(super) fn are_in_use(&self) -> bool {
        self.has_faults || self.len > 0
    }

    /// Queues a frame that arrives `now`, or gives it back if it need not wait on this host.
    pub(super) fn join(
        &mut self,
        now: Moment,
        arrival: Arrival<T>,
        faults: &mut [ActiveFault],
    ) -> Option<Arrival<T>> {
        let to = arrival.frame.to;
        let Some(node) = self.nodes.get_mut(to.index()).filter(|_| self.place.has(to)) else {
            return Some(arrival);
        };
        let (was_due, at) = (node.next_due(), nanos(node.paused_at.unwrap_or(now)));
        let mut queues = node.queues.iter_mut();
        let passed = queues.try_fold(arrival, |arrival, queue| queue.join(at, arrival, faults));
        self.len += usize::from(passed.is_none());
        if let Some(due) = node.next_due().filter(|&due| Some(due) != was_due) {
            was_due.map(|was_due| self.agenda.remove(&(was_due, to)));
            self.agenda.insert((due, to));
        }
        passed
    }

    /// Gives `hand_over` the frames that are through both queues by `now`, and when each was due.
    pub(super) fn poll(
        &mut self,
        now: Moment,
        faults: &mut [ActiveFault],
        mut hand_over: impl FnMut(Moment, Arrival<T>),
    ) {
        while let Some(&(_, id)) = self.agenda.first().filter(|(due, _)| *due <= now) {
            self.agenda.pop_first();
            let node = &mut self.nodes[id.index()];
            let before = node.len();
            let [downlink, processor] = &mut node.queues;
            while let Some(turn) = downlink.take_due(now) {
                let due = turn.due();
                if let Some(arrival) = processor.join(turn.ends, turn.arrival, faults) {
                    hand_over(due, arrival);
                }
            }
            while let Some(turn) = processor.take_due(now) {
                hand_over(turn.due(), turn.arrival);
            }
            self.len -= before - node.len();
            self.agenda.extend(node.next_due().map(|due| (due, id)));
        }
    }

    /// Hands the frames that are `lost` to `bin`. Call [`retime`](Self::retime) next.
    pub(super) fn discard(
        &mut self,
        lost: impl Fn(&Frame<T>) -> bool,
        mut bin: impl FnMut(Frame<T>),
    ) {
        for queue in self.nodes.iter_mut().flat_map(|node| &mut node.queues) {
            for turn in std::mem::take(&mut queue.turns) {
                if lost(&turn.arrival.frame) {
                    self.len -= 1;
                    bin(turn.arrival.frame);
                } else {
                    queue.turns.push_back(turn);
                }
            }
        }
    }

    /// Call this after each change of the `faults` in force, in a group of this many `nodes`.
    pub(super) fn retime(&mut self, now: Moment, nodes: u32, faults: &[ActiveFault]) {
        self.has_faults = faults.iter().any(ActiveFault::acts_on_arrival);
        self.agenda.clear();
        self.nodes.resize_with(if self.are_in_use() { nodes as usize } else { 0 }, Receiver::new);
        for (id, node) in NodeId::all(nodes).zip(&mut self.nodes) {
            let pause = node.paused_at.map_or(0.0, |since| nanos(now) - nanos(since));
            node.queues.iter_mut().for_each(|queue| queue.retime(nanos(now), pause, faults));
            node.paused_at = faults.iter().any(|fault| fault.pauses(id)).then_some(now);
            self.agenda.extend(node.next_due().map(|due| (due, id)));
        }
    }

    pub(super) fn next_due(&self) -> Option<Moment> {
        self.agenda.first().map(|&(due, _)| due)
    }

    /// When the last frame leaves the queue that it is in. A paused node's frames have no time.
    pub(super) fn last_due(&self) -> Option<Moment> {
        let queues = self.nodes.iter().flat_map(Receiver::running_queues);
        queues.filter_map(|queue| queue.turns.back()).map(Turn::due).max()
    }

    /// How many frames wait for a paused node.
    pub(super) fn held(&self) -> usize {
        self.nodes.iter().filter(|node| node.paused_at.is_some()).map(Receiver::len).sum()
    }

    /// The frames that [`held`](Self::held) counts.
    pub(super) fn held_frames(&self) -> impl Iterator<Item = &Frame<T>> {
        let paused = self.nodes.iter().filter(|node| node.paused_at.is_some());
        let turns = paused.flat_map(|node| &node.queues).flat_map(|queue| &queue.turns);
        turns.map(|turn| &turn.arrival.frame)
    }

    /// How many of the waiting frames a fault that starts now holds or slows.
    pub(super) fn touched_by(&self, fault: &ActiveFault) -> usize {
        let queues = self.nodes.iter().flat_map(|node| &node.queues);
        let frames = queues.flat_map(|it| it.turns.iter().map(|turn| (it.stage, &turn.arrival)));
        let is_touched = |(stage, Arrival { frame, .. }): &(Stage, &Arrival<T>)| {
            fault.pauses(frame.to) || fault.cost_ns(*stage, frame).is_some()
        };
        frames.filter(is_touched).count()
    }
}
