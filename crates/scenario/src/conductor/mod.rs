//! Decides when things happen in a run. It waits until all nodes have subscribed, starts the
//! broadcasts and faults, ends the faults that still hold frames, and finishes once all is quiet.

mod lull;
mod programs;
mod restarts;
mod steering;

use crate::Order;
use crate::schedule::{Ending, FaultSchedule};
use crate::window::Window;
use crate::{News, Rate, Scenario};
use sbr_chaos::{Adversary, NodeFault, Roles};
use sbr_format::{End, FaultEntry, FaultEvent, Moment, OpenLimit};
use sbr_protocol::{BroadcastId, NodeId};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

/// At `--rate max`, a full window that has not moved for this long may never complete, as when a
/// Byzantine sender's broadcasts are starved. The conductor then asks whether the network has settled.
const STALL: Duration = Duration::from_millis(500);

/// How long a stalled run waits for its user to clear a live partition or pause, before it heals.
const USER_WAIT: Duration = Duration::from_secs(60);

/// How many broadcasts may be ordered and not yet started, so that orders cannot pile up.
const UNCONFIRMED: usize = 64;

/// Decides what happens when. The caller brings the time.
pub struct Conductor {
    scenario: Scenario,
    roles: Roles,
    schedule: FaultSchedule,
    orders: VecDeque<Order>,
    turns: VecDeque<NodeId>,
    next_seq: BTreeMap<NodeId, u64>,
    /// For each paused node, how many faults pause it.
    paused: BTreeMap<NodeId, u32>,
    killed: BTreeSet<NodeId>,
    away: BTreeMap<NodeId, restarts::Absence>,
    workload_start: Option<Moment>,
    started: u64,
    /// When the next broadcast is due at a fixed rate, in mean gaps since the workload's start.
    next_arrival: f64,
    /// Broadcasts asked for by hand: how many wait, and how many have started.
    extra: (u64, u64),
    /// Ordered, and not yet logged by their senders.
    unconfirmed: BTreeSet<BroadcastId>,
    /// The broadcasts that `--rate max` waits for. Empty at any other rate.
    window: Window,
    /// The limit on open broadcasts that the workload last had to wait for.
    limit_met: Option<OpenLimit>,
    /// Since when a broadcast has waited for a sender that is free to start it.
    waiting_since: Option<Moment>,
    /// When a correct node last delivered, or an order set anything in motion.
    last_move: Moment,
    /// Counts the orders that set anything in motion. An answer to an older ticket is stale.
    ticket: u64,
    asked: bool,
    settled_since: Option<Moment>,
    keep_open: bool,
    program: Option<programs::ProgramRun>,
    ending: Option<(End, Option<String>)>,
}

impl Conductor {
    /// A run that has not begun. The first [`poll`](Self::poll) gives the faults from time zero.
    pub fn new(scenario: &Scenario) -> Self {
        let (roles, mut schedule) = (scenario.roles(), FaultSchedule::default());
        scenario
            .faults
            .iter()
            .for_each(|fault| _ = schedule.add(Moment::ZERO, fault.clone(), false));
        Self {
            turns: scenario.turns(&roles).into(),
            program: scenario.program.as_ref().map(|it| programs::ProgramRun::new(it, &roles)),
            scenario: scenario.clone(),
            roles,
            schedule,
            orders: VecDeque::new(),
            next_seq: BTreeMap::new(),
            paused: BTreeMap::new(),
            killed: BTreeSet::new(),
            away: BTreeMap::new(),
            workload_start: None,
            started: 0,
            next_arrival: 0.0,
            extra: (0, 0),
            unconfirmed: BTreeSet::new(),
            window: Window::new(scenario),
            limit_met: None,
            waiting_since: None,
            last_move: Moment::ZERO,

            ticket: 0,
            asked: false,
            settled_since: None,
            keep_open: false,
            ending: None,
        }
    }

    /// The next order. Call it until there is none, after every input and at [`next_wake`](Self::next_wake).
    pub fn poll(&mut self, now: Moment) -> Option<Order> {
        if self.orders.is_empty()
            && self.ending.is_none()
            && !self.change_fault(now)
            && !self.broadcast(now)
        {
            self.settle(now);
        }
        self.orders.pop_front()
    }

    /// When [`poll`](Self::poll) may next have an order, if no input comes before.
    pub fn next_wake(&self, now: Moment) -> Option<Moment> {
        let stall = self.window.is_full().then_some(self.last_move + STALL);
        let user_wait = self.settled_since.or(self.lull_start()).map(|since| since + USER_WAIT);
        let (lull, deadline) = (self.lull_start(), self.settle_deadline());
        let times =
            [self.schedule.next_change(), self.next_broadcast(), stall, user_wait, lull, deadline];
        times.into_iter().flatten().filter(|&at| at > now).min()
    }

    fn note_activity(&mut self, now: Moment) {
        (self.ticket, self.asked, self.settled_since, self.last_move) =
            (self.ticket + 1, false, None, now);
        self.program.iter_mut().for_each(|program| program.lull.restart(now));
    }

    fn change_fault(&mut self, now: Moment) -> bool {
        let Some((entry, starts)) = self.schedule.poll(now) else { return false };
        let (id, fault, nodes) = (entry.id, entry.fault.clone(), entry.fault.nodes(&self.roles));
        if starts {
            entry.nodes_struck =
                nodes.iter().filter(|node| !self.killed.contains(node)).count() as u64;
        }
        let event = if starts {
            let spec = fault.to_string();
            FaultEvent::Start {
                id,
                fault: fault.kind(),
                spec,
                nodes: nodes.clone(),
                live: entry.live,
            }
        } else {
            FaultEvent::End { id, why: entry.ending.name().into() }
        };
        self.orders.push_back(Order::Log(FaultEntry::new(now, event)));
        let node_fault = fault.node_fault();
        self.orders.push_back(if starts {
            Order::StartFault(id, Box::new(fault))
        } else {
            Order::EndFault(id)
        });
        for node in nodes {
            match node_fault {
                Some(_) if self.killed.contains(&node) => {}
                Some(NodeFault::Pause) => self.pause(node, starts),
                Some(NodeFault::Kill) => self.kill(node),
                Some(NodeFault::Restart) if starts => self.start_restart(node),
                Some(NodeFault::Restart) => self.end_restart(node),
                // The network carries these out.
                Some(NodeFault::Reset) | None => {}
            }
        }
        // The fault may change what is in flight, so the lull starts again, and the switch reports anew.
        self.program.iter_mut().for_each(|program| program.lull = Default::default());
        self.note_activity(now);
        true
    }

    fn pause(&mut self, node: NodeId, starts: bool) {
        let count = self.paused.entry(node).or_default();
        *count = if starts { *count + 1 } else { *count - 1 };
        if *count == 0 {
            self.paused.remove(&node);
            self.orders.push_back(Order::Resume(node));
            self.revive_if_free(node);
        } else if starts && !self.away.contains_key(&node) {
            self.orders.push_back(Order::Pause(node));
        }
    }

    fn kill(&mut self, node: NodeId) {
        self.killed.insert(node);
        self.away.remove(&node);
        self.count_as_faulty(node);
        self.orders.push_back(Order::Kill(node));
    }

    fn count_as_faulty(&mut self, node: NodeId) {
        self.turns.retain(|&sender| sender != node);
        self.unconfirmed.retain(|id| id.sender != node);
        self.program.iter_mut().for_each(|program| program.on_faulty(node));
    }

    fn remaining(&self) -> u64 {
        if self.turns.is_empty() { 0 } else { self.scenario.broadcasts - self.started }
    }

    fn next_broadcast(&self) -> Option<Moment> {
        let start = self.workload_start.filter(|_| self.remaining() > 0)?;
        match self.scenario.rate {
            Rate::PerSecond(rate) => {
                Some(start + Duration::from_micros((self.next_arrival * 1e6 / rate) as u64))
            }
            Rate::Max => (!self.window.is_full()).then_some(start),
        }
    }

    /// Whether a sender can take its turn. It cannot if it is paused or down, or has as many of its
    /// own broadcasts undelivered as a node keeps in memory.
    fn is_free_to_send(&self, sender: NodeId) -> bool {
        !self.paused.contains_key(&sender)
            && !self.away.contains_key(&sender)
            && !self.window.is_backlogged(sender)
    }

    /// Starts a broadcast if one is due.
    fn broadcast(&mut self, now: Moment) -> bool {
        let planned = self.next_broadcast().filter(|&due| due <= now);
        if planned.is_none() && (self.extra.0 == 0 || self.workload_start.is_none()) {
            return false;
        }
        let waiting_since = *self.waiting_since.get_or_insert(now);
        let due = planned.filter(|_| self.scenario.rate != Rate::Max).unwrap_or(waiting_since);
        let asleep = |id: &&BroadcastId| self.paused.contains_key(&id.sender);
        if self.unconfirmed.iter().filter(|id| !asleep(id)).count() >= UNCONFIRMED {
            return false;
        }
        let free = self.turns.iter().position(|&sender| self.is_free_to_send(sender));
        let Some(sender) = free.and_then(|at| self.turns.remove(at)) else { return false };
        self.turns.push_back(sender);
        let seq = self.next_seq.entry(sender).or_default();
        let id = BroadcastId { sender, seq: std::mem::replace(seq, *seq + 1) };
        let payload = self.scenario.payload(self.started + self.extra.1);
        self.waiting_since = None;
        if planned.is_some() {
            self.next_arrival += self.scenario.gap_after(self.started);
            self.started += 1;
        } else {
            self.extra = (self.extra.0 - 1, self.extra.1 + 1);
        }
        if self.scenario.rate == Rate::Max {
            let dead = self.killed.iter().filter(|&&node| !self.roles.is_byzantine(node)).count();
            let behaves =
                !self.roles.is_byzantine(sender) || self.scenario.adversary == Adversary::NONE;
            self.window.on_broadcast(id, self.roles.correct().len() - dead, behaves);
            self.note_limit();
        }
        self.unconfirmed.insert(id);
        self.program.iter_mut().for_each(|program| program.on_broadcast(id));
        self.orders.push_back(Order::Broadcast { id, payload, due });
        self.note_activity(now);
        true
    }

    /// Records the limit on open broadcasts that keeps the next one from starting, if one does.
    fn note_limit(&mut self) {
        if self.remaining() == 0 {
            return;
        }
        if self.turns.iter().all(|&sender| self.window.is_backlogged(sender)) {
            self.limit_met = Some(OpenLimit::PerSender(self.scenario.most_open_per_sender()));
        } else if self.window.is_full() {
            self.limit_met = Some(OpenLimit::Window(self.scenario.window_size()));
        }
    }

    /// With nothing left to start, waits for the network to settle, heals it, and finishes.
    fn settle(&mut self, now: Moment) {
        let stalled = self.window.is_full() && now >= self.last_move + STALL;
        let no_sender = self.next_broadcast().is_some_and(|due| due <= now);
        let waiting =
            self.workload_start.is_none() || self.remaining() == 0 || stalled || no_sender;
        if !waiting
            || self.is_any_returning()
            || self.unconfirmed.iter().any(|id| !self.paused.contains_key(&id.sender))
        {
            return;
        }
        // Programs have no subscriptions to wait for.
        if self.workload_start.is_none() && (self.settled_since.is_some() || self.program.is_some())
        {
            self.workload_start = Some(now);
            self.orders.push_back(Order::Subscribed);
            return self.note_activity(now);
        }
        let is_quiet = self.settled_since.is_some();
        let counts_quiet = self.program.as_ref().is_none_or(|program| program.counts_quiet);
        if counts_quiet && !is_quiet && !std::mem::replace(&mut self.asked, true) {
            return self.orders.push_back(Order::Settle(self.ticket));
        }
        let Some(since) = self.settled_since.or(self.lull_start().filter(|&at| at <= now)) else {
            return;
        };
        // A program may retry lost messages, so while it lacks values, lossy faults are healed too.
        let losses_too = !is_quiet && self.program.as_ref().is_some_and(|it| !it.is_complete());
        let (mut holding, mut scheduled_only) = (false, true);
        for entry in self.schedule.in_the_way(losses_too) {
            holding = true;
            scheduled_only &= entry.is_open_ended() && !entry.live;
        }
        if self.remaining() > 0 && (stalled && scheduled_only || no_sender && !holding) {
            self.window.stop_waiting();
            if !holding {
                self.window.write_off_backlogs();
            }
            if self.broadcast(now) {
                return;
            }
        }
        if self.keep_open {
            // The user ends the run.
        } else if holding {
            let heals = |live: bool| !live || now >= since + USER_WAIT;
            let open_ended =
                self.schedule.in_the_way(losses_too).filter(|entry| entry.is_open_ended());
            open_ended
                .filter(|entry| heals(entry.live))
                .for_each(|entry| entry.end(now, Ending::Healed));
            self.change_fault(now);
        } else if is_quiet {
            self.ending = Some((End::Quiet, None));
            self.orders.push_back(Order::Finish);
        } else {
            self.finish_in_lull(now);
        }
    }

    /// Notes that a sender has started this broadcast.
    pub fn on_broadcast(&mut self, id: BroadcastId) {
        self.unconfirmed.remove(&id);
    }

    /// Notes that a node has delivered this broadcast.
    pub fn on_delivery(&mut self, now: Moment, node: NodeId, id: BroadcastId) {
        let is_correct = !self.roles.is_byzantine(node);
        if is_correct {
            self.last_move = now;
            self.program.iter_mut().for_each(|program| program.lull.restart(now));
        }
        self.window.on_delivery(node, id, is_correct);
        self.program.iter_mut().for_each(|program| program.on_delivery(node, id));
    }

    /// Notes any news of the nodes.
    pub fn hear(&mut self, news: News) {
        match news {
            News::Broadcast(id) => self.on_broadcast(id),
            News::Delivery(now, node, id) => self.on_delivery(now, node, id),
            News::InFlight { now, until } => self.on_in_flight(now, until),
            News::Back(now, node) => self.on_back(now, node),
            News::UsesTimers => self.on_timer(),
            News::Settled(now, ticket) => self.on_settled(now, ticket),
        }
    }

    /// Whether a delivery can lead to an order sooner than [`next_wake`](Self::next_wake) has said.
    pub fn reacts_to_deliveries(&self) -> bool {
        self.program.is_some()
            || self.scenario.rate == Rate::Max && (self.remaining() > 0 || self.extra.0 > 0)
    }

    /// Takes the answer to [`Order::Settle`].
    pub fn on_settled(&mut self, now: Moment, ticket: u64) {
        if ticket == self.ticket {
            self.settled_since = Some(now);
        }
    }
}
