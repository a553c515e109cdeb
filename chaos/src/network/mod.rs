//! The network between the nodes. A frame passes the adversary, then each fault in force, and then
//! waits until it is due. At its destination it may wait again, for the downlink and the processor.

mod arrivals;
mod hosts;
mod lines;
mod lookahead;
mod receivers;
mod routing;
mod trace;
mod transit;

use crate::adversary::{AdversarySetup, AttackBody, Attacker};
use crate::fault::ActiveFault;
use crate::frame::{Bodies, Maker};
use crate::{Body, Fault, Frame, Frames, NodeFault, Roles};
use receivers::Receivers;
use sbr_format::trace::{Ending, TracePlan};
use sbr_format::{FaultEntry, FaultEvent, Moment, NetworkStats};
use sbr_protocol::{Message, NodeId};
use sbr_wire::Progress;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;
use trace::Tracer;
use transit::Transit;

/// Release times are rounded up to this, so that frames share their place in the timeline.
pub(crate) const TICK: Duration = Duration::from_micros(100);

/// All frames in flight. The caller brings the time.
pub struct Network<T> {
    roles: Roles,
    attacker: Attacker,
    faults: Vec<ActiveFault>,
    /// How many frames each fault that has ended touched.
    touched: BTreeMap<u32, u64>,
    bodies: Bodies,
    memory_limit: usize,
    /// What a frame counts against that limit, beside its body.
    pub(crate) frame_bytes: usize,
    /// Frames that the driver has taken but not yet passed on.
    pub(crate) backlog: usize,
    transit: Transit<T>,
    receivers: Receivers<T>,
    held: Vec<Frame<T>>,
    dead: Vec<bool>,
    /// The nodes that each `restart` in force keeps down, sorted, by its id.
    down: BTreeMap<u32, Vec<NodeId>>,
    restarts_spare_lines: bool,
    stats: NetworkStats,
    log: Vec<FaultEntry>,
    tracer: Option<Box<Tracer>>,
}

impl<T: Clone + Default> Network<T> {
    /// A network in which every frame takes `hop`, before any fault. While frames in flight take
    /// more than `memory_limit` bytes, new ones are discarded, counted and logged.
    pub fn new(adversary: AdversarySetup, hop: Duration, memory_limit: usize) -> Self {
        Self::traced(adversary, hop, memory_limit, None)
    }

    /// The same, with a trace if there is a plan for one. The adversary may send before this returns.
    pub fn traced(
        adversary: AdversarySetup,
        hop: Duration,
        memory_limit: usize,
        trace: Option<TracePlan>,
    ) -> Self {
        let roles = adversary.roles().clone();
        let mut network = Self {
            dead: vec![false; roles.nodes() as usize],
            roles,
            bodies: Bodies::new(adversary.group()),
            attacker: Attacker::new(adversary),
            faults: Vec::new(),
            touched: BTreeMap::new(),
            down: BTreeMap::new(),
            restarts_spare_lines: false,
            memory_limit,
            frame_bytes: size_of::<Frame<T>>(),
            backlog: 0,
            transit: Transit::new(hop),
            receivers: Receivers::new(),
            held: Vec::new(),
            stats: NetworkStats::default(),
            log: Vec::new(),
            tracer: trace.map(|plan| Box::new(Tracer::new(plan))),
        };
        network.carry_out_actions(Moment::ZERO);
        network
    }

    /// Takes a message that `from` sends to each of `to`.
    pub fn send(&mut self, now: Moment, from: NodeId, message: &Message, to: &[NodeId]) {
        let body = self.bodies.of_message(message, Maker::Node);
        if self.is_let_through(now, from, &body, to.iter().copied()) {
            self.route(now, from, &body, to.iter().map(|&to| (to, T::default())));
        }
    }

    /// Takes encoded frames. If no fault or adversary touches them and the caller `can_forward`, it
    /// returns their body instead, and the caller must forward them itself.
    pub(crate) fn send_sealed(
        &mut self,
        now: Moment,
        from: NodeId,
        body: &[u8],
        to: impl ExactSizeIterator<Item = (NodeId, T)> + Clone,
        can_forward: bool,
    ) -> Option<Rc<Body>> {
        let body = self.bodies.of_bytes(body, Maker::Node);
        if !self.is_let_through(now, from, &body, to.clone().map(|(to, _)| to)) {
            return None;
        }
        if can_forward
            && self.treats_all_alike()
            && !self.attacker.awaits_quiet()
            && !self.is_full()
        {
            return Some(body);
        }
        self.route(now, from, &body, to);
        None
    }

    /// Shows the adversary a message, and says whether it lets it go on.
    fn is_let_through(
        &mut self,
        now: Moment,
        from: NodeId,
        body: &Body,
        to: impl ExactSizeIterator<Item = NodeId> + Clone,
    ) -> bool {
        let count = to.len() as u64;
        let passes = self.attacker.intercept(from, body, to.clone());
        self.carry_out_actions(now);
        self.stats.withheld += if passes { 0 } else { count };
        if let Some(tracer) = self.tracer.as_mut().filter(|_| !passes) {
            tracer.refuse(now, from, body, to, (Ending::Withheld, None));
        }
        passes
    }

    /// Whether no fault and no trace has to look at each frame on its own.
    fn treats_all_alike(&self) -> bool {
        self.faults.is_empty() && self.tracer.is_none()
    }

    fn is_full(&self) -> bool {
        let frames = self.transit.len() + self.receivers.len() + self.held.len() + self.backlog;
        frames * self.frame_bytes + self.bodies.memory() > self.memory_limit
    }

    fn overflow(&mut self, now: Moment, frames: usize) {
        if self.stats.overflowed == 0 {
            let why = "held frames reached the hold limit, and further frames were discarded; \
                   --hold-limit allows more";
            self.log.push(FaultEntry::new(now, FaultEvent::LeftModel { why: why.into() }));
        }
        self.stats.overflowed += frames as u64;
    }

    /// Adds the time that writing the last polled frames took to the delayed ones' lateness.
    pub(crate) fn count_writing(&mut self, took: Duration) {
        self.transit.add_lateness(took);
    }

    pub(crate) fn count_forwarded(&mut self, frames: u64) {
        self.stats.forwarded += frames;
    }

    fn carry_out_actions(&mut self, now: Moment) {
        let actions = self.attacker.take_actions();
        self.log.extend(actions.log.into_iter().map(|event| FaultEntry::new(now, event)));
        for (from, content, to) in actions.sends {
            let maker =
                if self.roles.is_byzantine(from) { Maker::Accomplice } else { Maker::Impostor };
            let body = match content {
                AttackBody::Message(message) => self.bodies.of_message(&message, maker),
                AttackBody::Bytes(bytes) => self.bodies.of_bytes(&bytes, maker),
            };
            self.stats.forged += to.len() as u64;
            self.route(now, from, &body, to.into_iter().map(|to| (to, T::default())));
        }
        if actions.released {
            self.release();
        }
    }

    /// Whether both ends are correct. The model allows any loss on a Byzantine node's links, even
    /// in a run without an adversary.
    fn is_between_correct_nodes(&self, from: NodeId, to: NodeId) -> bool {
        !self.roles.is_byzantine(from) && !self.roles.is_byzantine(to)
    }

    /// Replaces the content of `out` with the frames that arrive by `now`.
    pub fn poll_frames(&mut self, now: Moment, out: &mut Vec<Frame<T>>) {
        out.clear();
        out.extend(self.poll_runs(now).iter());
    }

    /// Takes the frames that arrive by `now`, and leaves them as compact as they travelled.
    pub fn poll_runs(&mut self, now: Moment) -> Frames<T> {
        let held_before = self.held.len();
        let arrivals = self.take_arrivals(now);
        if let Some(tracer) = &mut self.tracer {
            tracer.arrive(now, &arrivals, &self.held[held_before..], &self.faults);
        }
        arrivals
    }

    fn take_arrivals(&mut self, now: Moment) -> Frames<T> {
        let mut arrivals = self.transit.poll(now);
        let Self { faults, attacker, held, .. } = self;
        if attacker.awaits_quiet() || faults.iter().any(ActiveFault::can_hold) {
            let is_caught = |frame: &Frame<T>| {
                // Every fault counts the frame, not just the first that holds it.
                let mut caught = false;
                faults.iter_mut().for_each(|fault| caught |= fault.catches(frame));
                caught || attacker.holds(frame)
            };
            arrivals.take_out(is_caught, |frame| held.push(frame));
        }
        if self.receivers.are_in_use() {
            return self.pass_receivers(now, &arrivals);
        }
        self.stats.forwarded += arrivals.len() as u64;
        arrivals
    }

    fn release(&mut self) {
        let Self { faults, attacker, held, transit: Transit { due, .. }, .. } = self;
        let is_held = |frame: &_| faults.iter().any(|it| it.holds(frame)) || attacker.holds(frame);
        let mut released = Frames::default();
        held.extract_if(.., |frame| !is_held(frame)).for_each(|frame| released.push(frame));
        held.shrink_to_fit();
        released.append(std::mem::take(due));
        *due = released;
    }

    /// When [`poll_frames`](Self::poll_frames) next has work. Held frames have no time.
    pub fn next_due(&self) -> Option<Moment> {
        self.transit.next_due().into_iter().chain(self.receivers.next_due()).min()
    }

    /// When the next frame is due whose time matters: one that is delayed, or that a receiver's
    /// queue has to time.
    pub(crate) fn next_timed(&self) -> Option<Moment> {
        if self.receivers.are_in_use() { self.next_due() } else { self.transit.next_timed() }
    }

    pub(crate) fn frames_due(&self) -> usize {
        self.transit.due.len()
    }

    /// Puts a fault in force. A `kill` discards all frames to its nodes, and a `reset` those in
    /// flight to or from them. A `restart` does that until it ends. The driver deals with the nodes themselves.
    pub fn start_fault(&mut self, now: Moment, id: u32, fault: Fault) {
        let struck = fault.nodes(&self.roles);
        let is_struck = |node: NodeId| struck.binary_search(&node).is_ok();
        match fault.node_fault() {
            Some(NodeFault::Kill) => {
                struck.iter().for_each(|node| self.dead[node.index()] = true);
                self.tracer.iter_mut().for_each(|tracer| tracer.note_kill(&struck, id));
                let (is_cut, tracer) = (|frame: &Frame<T>| is_struck(frame.to), &mut self.tracer);
                let mut bin = |frame| tracer.iter_mut().for_each(|it| it.cut_off(&frame, id));
                self.held.extract_if(.., |frame| is_cut(frame)).for_each(&mut bin);
                self.transit.discard(is_cut, &mut bin);
                self.receivers.discard(is_cut, bin);
            }
            Some(NodeFault::Reset) => self.cut_off(id, &struck, false),
            Some(NodeFault::Restart) if self.restarts_spare_lines => {}
            Some(NodeFault::Restart) => {
                self.cut_off(id, &struck, true);
                self.down.insert(id, struck);
                self.faults.push(ActiveFault::new(id, fault, &self.roles, &self.faults));
            }
            Some(NodeFault::Pause) | None => {
                let mut fault = ActiveFault::new(id, fault, &self.roles, &self.faults);
                fault.touched = self.held.iter().filter(|frame| fault.holds(frame)).count() as u64;
                fault.touched += self.receivers.touched_by(&fault) as u64;
                self.faults.push(fault);
            }
        }
        self.receivers.retime(now, self.roles.nodes(), &self.faults);
    }

    /// Discards the frames in flight to or from these sorted nodes.
    fn cut_off(&mut self, fault: u32, nodes: &[NodeId], held_too: bool) {
        let is_cut = |frame: &Frame<T>| {
            nodes.binary_search(&frame.from).is_ok() || nodes.binary_search(&frame.to).is_ok()
        };
        let mut cut = Vec::from_iter(self.held.extract_if(.., |frame| held_too && is_cut(frame)));
        self.transit.discard(is_cut, |frame| cut.push(frame));
        self.receivers.discard(is_cut, |frame| cut.push(frame));
        self.stats.lost += cut.iter().filter(|frame| self.is_lost_for_good(frame)).count() as u64;
        if let Some(tracer) = &mut self.tracer {
            cut.iter().for_each(|frame| tracer.cut_off(frame, fault));
        }
    }

    /// Ends a fault, and lets go of the frames that it holds or queues. Delayed ones keep their time.
    pub fn end_fault(&mut self, now: Moment, id: u32) {
        self.down.remove(&id);
        let ended = self.faults.extract_if(.., |fault| fault.id == id);
        self.touched.extend(ended.map(|fault| (id, fault.touched)));
        self.transit.end_queue(now, id, |id| self.faults.iter().any(|fault| fault.id == id));
        self.receivers.retime(now, self.roles.nodes(), &self.faults);
        self.release();
    }

    /// The nodes that this fault keeps down, if it is a `restart` in force.
    pub(crate) fn kept_down_by(&self, id: u32) -> &[NodeId] {
        self.down.get(&id).map_or(&[], Vec::as_slice)
    }

    fn is_down(&self, node: NodeId) -> bool {
        self.down.values().any(|nodes| nodes.binary_search(&node).is_ok())
    }

    pub fn is_dead(&self, node: NodeId) -> bool {
        self.dead.get(node.index()) != Some(&false)
    }

    /// Whether a node can act: it is not killed, paused or down for a restart.
    pub fn is_running(&self, node: NodeId) -> bool {
        !self.is_dead(node)
            && !self.is_down(node)
            && !self.faults.iter().any(|fault| fault.pauses(node))
    }

    /// Tells the adversary that a node is ready for, or has delivered, a message.
    pub fn observe(&mut self, node: NodeId, progress: Progress) {
        self.attacker.observe(node, progress);
    }

    /// Whether the adversary waits for [`on_quiet`](Self::on_quiet). While a fault holds frames it
    /// cannot see what its last step did, and waits for the healing.
    pub fn awaits_quiet(&self) -> bool {
        self.attacker.awaits_quiet() && !self.faults.iter().any(ActiveFault::can_hold)
    }

    /// Call this when nothing is due and every node is idle: the adversary takes its next step.
    pub fn on_quiet(&mut self, now: Moment) {
        self.attacker.on_quiet();
        self.carry_out_actions(now);
    }

    pub fn stats(&self) -> NetworkStats {
        let mut stats = self.stats;
        let paused = self.receivers.held();
        stats.held = (self.held.len() + paused) as u64;
        self.transit.fill(&mut stats);
        stats.waiting += (self.receivers.len() - paused) as u64;
        stats
    }

    /// How many frames each fault has touched so far, by its id.
    pub fn touched(&self) -> BTreeMap<u32, u64> {
        let active = self.faults.iter().map(|fault| (fault.id, fault.touched));
        self.touched.clone().into_iter().chain(active).collect()
    }

    /// Takes the new lines for faults.jsonl.
    pub fn take_log(&mut self) -> Vec<FaultEntry> {
        std::mem::take(&mut self.log)
    }
}
