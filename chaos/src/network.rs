//! The network between the nodes: the adversary first, then the faults, then the wait.

use crate::adversary::{Coalition, Conspiracy, Content};
use crate::fault::{ActiveFault, Fate};
use crate::frame::{Bodies, Maker};
use crate::{Body, Fault, Frame, NodeFault, Roles};
use sbr_format::{FaultEntry, FaultEvent, NetworkStats};
use sbr_protocol::{BroadcastId, Digest, Message, NodeId};
use std::collections::BTreeMap;
use std::rc::Rc;

/// Release times are rounded up to this, so that frames share their place in the timeline.
const TICK_US: u64 = 100;

/// Frames that wait for a bandwidth fault, by when they leave it, with the delay that follows.
type Queue<T> = BTreeMap<u64, Vec<(Frame<T>, u64)>>;

/// All frames in flight. The caller brings the time, in microseconds since the run's start.
pub struct Network<T> {
    roles: Roles,
    coalition: Coalition,
    faults: Vec<ActiveFault>,
    bodies: Bodies,
    hop_us: u64,
    memory_limit: usize,
    /// Frames that the driver has taken but not yet passed on.
    pub(crate) backlog: usize,
    due: Vec<Frame<T>>,
    timeline: BTreeMap<u64, Vec<Frame<T>>>,
    queues: BTreeMap<u32, Queue<T>>,
    held: Vec<Frame<T>>,
    dead: Vec<bool>,
    stats: NetworkStats,
    /// How many frames have left the timeline, and their summed lateness.
    lateness: (u64, u128),
    log: Vec<FaultEntry>,
}

impl<T: Clone + Default> Network<T> {
    /// Every frame takes `hop_us`, before any fault. While frames in flight take more than
    /// `memory_limit` bytes, new ones are discarded, counted and logged.
    pub fn new(conspiracy: Conspiracy, hop_us: u64, memory_limit: usize) -> Self {
        let roles = conspiracy.roles.clone();
        let mut network = Self {
            dead: vec![false; roles.nodes() as usize],
            roles,
            bodies: Bodies::new(conspiracy.group),
            coalition: Coalition::new(conspiracy),
            faults: Vec::new(),
            hop_us,
            memory_limit,
            backlog: 0,
            due: Vec::new(),
            timeline: BTreeMap::new(),
            queues: BTreeMap::new(),
            held: Vec::new(),
            stats: NetworkStats::default(),
            lateness: (0, 0),
            log: Vec::new(),
        };
        network.carry_out_plots(0);
        network
    }

    /// Takes a message that `from` sends to each of `to`.
    pub fn send(&mut self, now: u64, from: NodeId, message: &Message, to: &[NodeId]) {
        let body = self.bodies.of_message(message, Maker::Node);
        self.accept(now, from, &body, to.iter().map(|&to| (to, T::default())));
    }

    pub(crate) fn send_sealed(
        &mut self,
        now: u64,
        from: NodeId,
        body: &[u8],
        to: impl ExactSizeIterator<Item = (NodeId, T)> + Clone,
    ) {
        let body = self.bodies.of_bytes(body, Maker::Node);
        self.accept(now, from, &body, to);
    }

    fn accept(
        &mut self,
        now: u64,
        from: NodeId,
        body: &Rc<Body>,
        to: impl ExactSizeIterator<Item = (NodeId, T)> + Clone,
    ) {
        let peers = to.clone().map(|(to, _)| to);
        let passes =
            body.message().is_none_or(|message| self.coalition.intercept(from, message, peers));
        self.carry_out_plots(now);
        if passes {
            self.route(now, from, body, to);
        } else {
            self.stats.withheld += to.len() as u64;
        }
    }

    fn carry_out_plots(&mut self, now: u64) {
        let plots = self.coalition.take_plots();
        self.log.extend(plots.log.into_iter().map(|event| FaultEntry::new(now, event)));
        for (from, content, to) in plots.sends {
            let maker =
                if self.roles.is_byzantine(from) { Maker::Accomplice } else { Maker::Impostor };
            let body = match content {
                Content::Message(message) => self.bodies.of_message(&message, maker),
                Content::Bytes(bytes) => self.bodies.of_bytes(&bytes, maker),
            };
            self.stats.forged += to.len() as u64;
            self.route(now, from, &body, to.into_iter().map(|to| (to, T::default())));
        }
        if plots.released {
            self.release();
        }
    }

    fn route(
        &mut self,
        now: u64,
        from: NodeId,
        body: &Rc<Body>,
        to: impl ExactSizeIterator<Item = (NodeId, T)>,
    ) {
        let frames = self.stats.waiting as usize + self.due.len() + self.held.len() + self.backlog;
        if frames * size_of::<Frame<T>>() + self.bodies.memory() > self.memory_limit {
            if self.stats.overflowed == 0 {
                let limit = self.memory_limit as f64 / f64::from(1 << 20);
                let why = format!(
                    "held frames reached the hold limit of {limit:.2} MiB, and further frames were discarded"
                );
                self.log.push(FaultEntry::new(now, FaultEvent::LeftModel { why }));
            }
            self.stats.overflowed += to.len() as u64;
            return;
        }
        let mut corrupted = None;
        for (to, seal) in to {
            if self.dead.get(to.index()) != Some(&false) {
                continue;
            }
            let mut frame = Frame { from, to, body: body.clone(), seal };
            if self.faults.is_empty() {
                self.schedule(now, 0, frame);
                continue;
            }
            let mut fate = Fate::default();
            self.faults.iter_mut().for_each(|fault| fault.decide(now, &frame, &mut fate));
            if (fate.dropped || fate.corrupted) && body.maker == Maker::Node {
                let faulty = |node| self.roles.is_byzantine(node) && !self.coalition.behaves();
                self.stats.lost += u64::from(!faulty(from) && !faulty(to));
            }
            if fate.dropped {
                self.stats.dropped += 1;
                continue;
            }
            if fate.corrupted {
                self.stats.corrupted += 1;
                frame.body = corrupted.get_or_insert_with(|| self.bodies.corrupted(body)).clone();
            }
            self.stats.duplicated += fate.duplicates;
            self.stats.delayed += u64::from(fate.delay_us > 0.0 || fate.queued.is_some());
            for frame in std::iter::repeat_n(frame, 1 + fate.duplicates as usize) {
                if let Some((fault, until)) = fate.queued {
                    self.stats.waiting += 1;
                    let slot = self
                        .queues
                        .entry(fault)
                        .or_default()
                        .entry(until.next_multiple_of(TICK_US));
                    slot.or_default().push((frame, fate.delay_us as u64));
                } else {
                    self.schedule(now, fate.delay_us as u64, frame);
                }
            }
        }
    }

    fn schedule(&mut self, now: u64, delay_us: u64, frame: Frame<T>) {
        if delay_us + self.hop_us == 0 {
            return self.due.push(frame);
        }
        self.stats.waiting += 1;
        let at = (now + delay_us + self.hop_us).next_multiple_of(TICK_US);
        self.timeline.entry(at).or_default().push(frame);
    }

    fn dequeue(&mut self, now: u64, frames: Vec<(Frame<T>, u64)>) {
        self.stats.waiting -= frames.len() as u64;
        frames.into_iter().for_each(|(frame, delay_us)| self.schedule(now, delay_us, frame));
    }

    /// Replaces the content of `out` with the frames that arrive by `now`, oldest first.
    pub fn poll_frames(&mut self, now: u64, out: &mut Vec<Frame<T>>) {
        let mut dequeued = Vec::new();
        for queue in self.queues.values_mut() {
            dequeued.extend(queue.extract_if(..=now, |_, _| true));
        }
        dequeued.into_iter().for_each(|(at, frames)| self.dequeue(at, frames));
        out.clear();
        std::mem::swap(out, &mut self.due);
        for (at, mut frames) in self.timeline.extract_if(..=now, |_, _| true) {
            let count = frames.len() as u64;
            self.stats.waiting -= count;
            self.stats.late_max_us = self.stats.late_max_us.max(now - at);
            self.lateness.0 += count;
            self.lateness.1 += u128::from(count) * u128::from(now - at);
            if out.is_empty() { *out = frames } else { out.append(&mut frames) }
        }
        let Self { faults, coalition, held, .. } = self;
        if coalition.holds_any() || faults.iter().any(ActiveFault::can_hold) {
            held.extend(out.extract_if(.., |frame| Self::is_held(faults, coalition, frame)));
        }
        self.stats.forwarded += out.len() as u64;
    }

    fn is_held(faults: &[ActiveFault], coalition: &Coalition, frame: &Frame<T>) -> bool {
        faults.iter().any(|fault| fault.holds(frame)) || coalition.holds(frame)
    }

    fn release(&mut self) {
        let Self { faults, coalition, held, due, .. } = self;
        let mut released: Vec<_> =
            held.extract_if(.., |frame| !Self::is_held(faults, coalition, frame)).collect();
        held.shrink_to_fit();
        released.append(due);
        *due = released;
    }

    /// When [`poll_frames`](Self::poll_frames) next has work. Held frames have no time.
    pub fn next_due(&self) -> Option<u64> {
        let queued = self.queues.values().filter_map(|queue| queue.keys().next());
        let timed = queued.chain(self.timeline.keys().next()).min().copied();
        if self.due.is_empty() { timed } else { Some(0) }
    }

    pub(crate) fn frames_due(&self) -> usize {
        self.due.len()
    }

    /// Puts a fault in force. A `kill` discards all frames to its nodes, and a `reset` those in
    /// flight to or from them; the driver deals with the nodes themselves.
    pub fn start_fault(&mut self, id: u32, fault: Fault) {
        let struck = fault.nodes(&self.roles);
        let is_struck = |node: NodeId| struck.binary_search(&node).is_ok();
        match fault.node_fault() {
            Some(NodeFault::Kill) => {
                struck.iter().for_each(|node| self.dead[node.index()] = true);
                self.held.retain(|frame| !is_struck(frame.to));
                self.discard(|frame| is_struck(frame.to));
            }
            Some(NodeFault::Reset) => {
                self.discard(|frame| is_struck(frame.from) || is_struck(frame.to))
            }
            _ => self.faults.push(ActiveFault::new(id, fault, &self.roles, &self.faults)),
        }
    }

    fn discard(&mut self, lost: impl Fn(&Frame<T>) -> bool) {
        self.due.retain(|frame| !lost(frame));
        for frames in self.timeline.values_mut() {
            self.stats.waiting -= frames.extract_if(.., |frame| lost(frame)).count() as u64;
        }
        for frames in self.queues.values_mut().flat_map(BTreeMap::values_mut) {
            self.stats.waiting -= frames.extract_if(.., |(frame, _)| lost(frame)).count() as u64;
        }
    }

    /// Ends a fault, and lets go of the frames that it holds or queues. Delayed ones keep their time.
    pub fn end_fault(&mut self, now: u64, id: u32) {
        self.faults.retain(|fault| fault.id != id);
        let queue = self.queues.remove(&id).unwrap_or_default();
        queue.into_values().for_each(|frames| self.dequeue(now, frames));
        self.release();
    }

    /// Whether a node can act: it is neither killed nor paused.
    pub fn is_running(&self, node: NodeId) -> bool {
        self.dead.get(node.index()) == Some(&false)
            && !self.faults.iter().any(|fault| fault.pauses(node))
    }

    /// Tells the adversary that a node is ready for, or has `delivered`, a message.
    pub fn observe(&mut self, node: NodeId, id: BroadcastId, digest: Digest, delivered: bool) {
        self.coalition.observe(node, id, digest, delivered);
    }

    /// Whether the adversary waits for [`on_quiet`](Self::on_quiet). While a fault holds frames it
    /// cannot see what its last step did, and waits for the healing.
    pub fn awaits_quiet(&self) -> bool {
        self.coalition.is_plotting() && !self.faults.iter().any(ActiveFault::can_hold)
    }

    /// Call this when nothing is due and every node is idle: the adversary takes its next step.
    pub fn on_quiet(&mut self, now: u64) {
        self.coalition.on_quiet();
        self.carry_out_plots(now);
    }

    /// The counts so far.
    pub fn stats(&self) -> NetworkStats {
        let mut stats = self.stats;
        stats.held = self.held.len() as u64;
        stats.late_mean_us =
            self.lateness.1.checked_div(self.lateness.0.into()).unwrap_or(0) as u64;
        stats
    }

    /// Takes the new lines for faults.jsonl.
    pub fn take_log(&mut self) -> Vec<FaultEntry> {
        std::mem::take(&mut self.log)
    }
}
