//! All the programs of one run, between a network and the logs.

mod lifecycle;
mod routing;

use crate::ledger::Ledger;
use crate::reads::Reads;
use crate::{Failure, Greetings, Instance, Pool};
use sbr_chaos::{Network, OnProgram, Roles};
use sbr_format::{ClockKind, Entry, Folder, Moment, ReadGaps};
use sbr_protocol::{BroadcastId, NodeId};
use sbr_scenario::{News, Order, Program, Scenario};
use std::collections::{BTreeMap, BTreeSet};

/// So many processes start at a time. If hundreds did, each would seem to hang.
pub const STARTING: usize = 16;

/// What a Byzantine sender's second twin broadcasts, beside the first one's value.
const RIVAL: u64 = 1_000_000_000;

/// The memory of a timer beside its token.
const TIMER_BYTES: usize = 96;

/// A node, and which of its twins. Only a Byzantine node under `equivocate` has a twin 1.
type Identity = (NodeId, u8);

/// What a driver chooses about its programs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options<'a> {
    /// The results folder that keeps their standard error.
    pub folder: Option<&'a Folder>,
    /// Where their processes come from, and go to after the run.
    pub pool: Option<&'a Pool>,
    /// Whether to check at the end that they are deterministic.
    pub check_determinism: bool,
}

/// The processes of a run's nodes. The driver brings the time and the network.
pub struct Programs<'a> {
    scenario: &'a Scenario,
    program: &'a Program,
    options: Options<'a>,
    time: ClockKind,
    /// The most bytes of lines that may wait outside the network.
    hold_limit: usize,
    roles: Roles,
    /// Which of the nodes run here.
    place: sbr_chaos::Place,
    greetings: Greetings,
    /// A node that is killed or down has none.
    instances: BTreeMap<Identity, Instance>,
    paused: BTreeSet<NodeId>,
    /// For each correct node, the twin that it talks to.
    camps: Vec<u8>,
    /// Each timer's owner and token, by when it is due and in the order in which they were set.
    timers: BTreeMap<(Moment, u64), (Identity, String)>,
    timers_set: u64,
    has_told_of_timers: bool,
    timer_bytes: usize,
    /// Until when the conductor knows that lines are in flight.
    told_in_flight: Moment,
    /// How many replies have come.
    replies: u64,
    ledger: Ledger,
    /// `None` if the program reports its deliveries.
    reads: Option<Reads>,
}

impl Programs<'_> {
    /// Carries out an order of the conductor, as far as it concerns the processes.
    pub fn obey(&mut self, now: Moment, order: &Order) -> Result<(), Failure> {
        match *order {
            Order::Broadcast { id, due, .. } => self.broadcast(now, id, due),
            Order::Pause(node) => self.set_paused(node, true),
            Order::Resume(node) => self.set_paused(node, false),
            Order::Kill(node) | Order::Crash(node) => self.kill(node),
            Order::Revive(node) if self.place.has(node) => self.launch(node)?,
            Order::StartFault(..) | Order::EndFault(_) => self.told_in_flight = Moment::ZERO,
            Order::Revive(_)
            | Order::Log(_)
            | Order::Settle(_)
            | Order::Subscribed
            | Order::Finish => {}
        }
        Ok(())
    }

    pub(crate) fn set_place(&mut self, place: sbr_chaos::Place) {
        self.place = place;
        self.reads.iter_mut().for_each(|reads| reads.place = place);
    }

    fn twins(&self, node: NodeId) -> u8 {
        1 + u8::from(
            self.scenario.adversary.on_program == OnProgram::Twins && self.roles.is_byzantine(node),
        )
    }

    fn broadcast(&mut self, now: Moment, id: BroadcastId, due: Moment) {
        let (request, value) = self.ledger.broadcast(now, id, due);
        if self.twins(id.sender) > 1 {
            self.camps = self.scenario.camps(&self.roles, value);
        }
        for (&(_, twin), instance) in self.instances.range_mut((id.sender, 0)..=(id.sender, 1)) {
            instance.send_broadcast(request, value + RIVAL * u64::from(twin));
        }
    }

    /// Asks a node for its values, unless it reports its deliveries.
    fn read(&mut self, now: Moment, node: NodeId) {
        if let (Some(reads), Some(instance)) = (&mut self.reads, self.instances.get_mut(&(node, 0)))
        {
            reads.send(now, instance, &mut self.ledger);
        }
    }

    /// The nodes that can answer a read.
    fn readable(&self) -> impl Iterator<Item = NodeId> {
        let awake = self
            .instances
            .iter()
            .filter(|((_, twin), it)| *twin == 0 && it.is_ready() && !it.is_paused);
        awake.map(|((node, _), _)| *node)
    }

    /// Sends the reads that are due on the wall clock, and says when the next one is.
    pub(crate) fn send_reads(&mut self, now: Moment) -> Option<Moment> {
        let (reads, broadcasts) = (self.reads.as_ref()?, self.ledger.broadcasts.len());
        let times =
            Vec::from_iter(self.readable().map(|node| (reads.next_read(node, broadcasts), node)));
        times.iter().filter(|(at, _)| *at <= now).for_each(|&(_, node)| self.read(now, node));
        times.iter().map(|&(at, _)| at).filter(|&at| at > now).min()
    }

    /// Reads every node once more, so that the verdict rests on what each has at the end.
    /// A program that has no reads and no `done` only shows that it is alive.
    pub(crate) fn send_last_reads(&mut self, now: Moment) {
        if self.reads.is_none() && !self.program.offers.done {
            let running = self.instances.values_mut().filter(|it| it.is_ready() && !it.is_paused);
            running.for_each(|instance| instance.ping(&self.greetings));
        }
        Vec::from_iter(self.readable()).into_iter().for_each(|node| self.read(now, node));
    }

    /// Repeats the reads that were answered with an error.
    pub(crate) fn repeat_refused_reads(&mut self, now: Moment) {
        let is_due = |node: &NodeId| {
            self.reads
                .as_ref()
                .is_some_and(|reads| reads.is_refused(*node) && reads.next_read(*node, 0) <= now)
        };
        Vec::from_iter(self.readable().filter(is_due))
            .into_iter()
            .for_each(|node| self.read(now, node));
    }

    pub(crate) fn are_all_ready(&self) -> bool {
        self.instances.values().all(|it| it.is_ready() || it.is_paused)
    }

    /// Whether this node's process has yet to answer `init` or `topology`.
    pub(crate) fn is_starting(&self, node: NodeId) -> bool {
        self.instances.range((node, 0)..=(node, 1)).any(|(_, it)| !it.is_ready())
    }

    /// A node that has not answered its last read.
    pub(crate) fn unread(&mut self) -> Option<&mut Instance> {
        let reads = self.reads.as_ref()?;
        let node = self.readable().find(|&node| reads.is_open(node))?;
        self.instances.get_mut(&(node, 0))
    }

    /// Whether every running program has said `done` to all its input, and nothing is left to send.
    pub(crate) fn is_idle(&self) -> bool {
        self.instances.values().all(|it| it.is_paused || it.is_idle() && !it.has_outputs())
    }

    /// What the conductor must hear, beside the logs, to know when the run can end.
    pub fn take_news(&mut self, now: Moment, network: &Network<()>) -> Vec<News> {
        let mut news = Vec::new();
        if self.timers_set > 0 && !std::mem::replace(&mut self.has_told_of_timers, true) {
            news.push(News::UsesTimers);
        }
        if let Some(until) = network.last_due().filter(|&until| until > self.told_in_flight) {
            self.told_in_flight = until;
            news.push(News::InFlight { now, until });
        }
        news
    }

    /// When the next timer of a running node is due.
    pub fn next_timer(&self) -> Option<Moment> {
        let mut running =
            self.timers.iter().filter(|(_, ((node, _), _))| !self.paused.contains(node));
        running.next().map(|(&(at, _), _)| at)
    }

    /// Takes the new lines of the nodes' logs.
    pub fn take_log(&mut self) -> Vec<Entry> {
        let mut lines = std::mem::take(&mut self.ledger.lines);
        lines.retain(|entry| entry.node.is_some_and(|node| self.place.has(node)));
        lines
    }

    /// Ends the logs, and says how coarse the reads were. In virtual time they are exact.
    pub fn close_logs(&mut self, now: Moment) -> Option<ReadGaps> {
        self.ledger.close(now);
        self.reads.as_ref().filter(|_| self.time == ClockKind::Wall).map(Reads::gaps)
    }
}
