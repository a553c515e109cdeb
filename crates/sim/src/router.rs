//! Connects replicas to a network: it sends what they say, hands over what arrives, fires their
//! timers, and carries out the conductor's orders.

use crate::twins::Twins;
use crate::{Backlog, Nodes, Observer, World};
use sbr_chaos::{Frames, Place};
use sbr_format::{End, Entry, Failure, Moment, Outcome};
use sbr_protocol::{BroadcastId, NodeId, Reason, Step};
use sbr_replica::{Content, Effects, Replica, Replicas, Timers};
use sbr_scenario::{News, Order, Scenario};
use sbr_wire::Progress;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

/// The most rounds of messages that a program may send to itself in one instant of virtual time.
const MOST_ROUNDS: u32 = 100_000;

/// The replicas of a scenario, as the nodes of a [`SimEngine`](crate::SimEngine).
pub struct Router<'a, R: ?Sized> {
    scenario: &'a Scenario,
    pub replicas: Box<R>,
    /// This host's place in a cluster, which decides the nodes that run here.
    place: Place,
    /// The most bytes that timers may take.
    hold_limit: usize,
    backlog: Backlog,
    outlet: RouterOutlet,
    paused: BTreeSet<NodeId>,
    /// The nodes that were revived, and of whose return the conductor has not heard.
    reviving: Vec<NodeId>,
    broadcasts: u64,
    has_told_of_timers: bool,
    /// The latest arrival time of a program's lines that the conductor has been told of.
    told_in_flight: Moment,
}

/// Takes the replicas' effects that do not go into the network: timers, and lines to themselves.
struct RouterOutlet {
    twins: Twins,
    timers: Timers,
    /// The replica that set the latest timer.
    last_timer_owner: Option<Replica>,
    /// The lines that replicas have sent to themselves.
    own_lines: Vec<(Replica, Arc<str>)>,
}

struct Routing<'r, 'w, O>(&'r mut RouterOutlet, &'r mut World<'w, O>);

impl<O: Observer> Effects for Routing<'_, '_, O> {
    fn send(&mut self, from: Replica, content: Content<'_>, recipients: &[NodeId]) {
        let Self(outlet, World { now, network, .. }) = self;
        let line = match content {
            Content::Message(message) => return network.send(*now, from.node, message, recipients),
            Content::Line(line) => line,
        };
        for &to in recipients {
            if to == from.node {
                outlet.own_lines.push((from, line.text.clone()));
            } else if outlet.twins.may_speak(from, to) {
                network.send_line(*now, from.node, to, line, from.twin);
            } else {
                network.withhold_line(*now, from.node, to, line);
            }
        }
    }

    fn set_timer(&mut self, owner: Replica, after: Duration, token: String) {
        self.0.timers.set(self.1.now, owner, after, token);
        self.0.last_timer_owner = Some(owner);
    }

    fn log(&mut self, entry: Entry) {
        self.1.news.extend(News::of(&entry));
        self.1.observer.on_log_line(entry);
    }

    fn on_step(&mut self, Replica { node, .. }: Replica, step: &Step) {
        let World { now, network, observer, .. } = self.1;
        step.events().iter().filter_map(Progress::of).for_each(|it| network.observe(node, it));
        observer.on_step(*now, node, step);
    }

    fn should_stop(&self) -> bool {
        self.1.observer.should_stop()
    }
}

impl<'a, R: Replicas + ?Sized> Router<'a, R> {
    /// A router for the nodes that run at `place`.
    pub fn new(scenario: &'a Scenario, replicas: Box<R>, place: Place, hold_limit: usize) -> Self {
        let roles = scenario.roles();
        let (twins, timers) = (Twins::new(scenario, roles.clone()), Timers::default());
        Self {
            scenario,
            replicas,
            place,
            hold_limit,
            backlog: Backlog::new(roles),
            outlet: RouterOutlet { twins, timers, last_timer_owner: None, own_lines: Vec::new() },
            paused: BTreeSet::new(),
            reviving: Vec::new(),
            broadcasts: 0,
            has_told_of_timers: false,
            told_in_flight: Moment::ZERO,
        }
    }

    /// Queues one frame of `size` bytes. Its content is its body and the twin that sent it.
    pub fn hand_over(
        &mut self,
        from: NodeId,
        to: NodeId,
        size: usize,
        content: Result<(&[u8], u8), Reason>,
    ) {
        let sender = Replica { node: from, twin: content.map_or(0, |(_, twin)| twin) };
        let hearer = self.outlet.twins.hearer(sender, to);
        self.replicas.receive(hearer, from, size, content.map(|(body, _)| body));
    }

    /// Queues the timers that are due.
    pub fn fire_timers(&mut self, now: Moment) {
        while let Some((owner, token)) =
            self.outlet.timers.take_first(now, |owner| !self.paused.contains(&owner.node))
        {
            self.replicas.fire_timer(owner, &token);
        }
    }

    /// Has the replicas handle their input, and the lines that they send to themselves.
    fn run(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Failure> {
        for round in 1.. {
            self.replicas.run(world.now, &mut Routing(&mut self.outlet, world))?;
            self.check_room(world)?;
            let Some(&(writer, _)) = self.outlet.own_lines.first() else { break };
            for (replica, line) in self.outlet.own_lines.drain(..) {
                self.replicas.receive(replica, replica.node, line.len(), Ok(line.as_bytes()));
            }
            if round == MOST_ROUNDS {
                self.flood(Some(writer), &format!("it wrote to itself {round} times in a row"))?;
            }
        }
        Ok(())
    }

    fn check_room(&mut self, world: &World<'_, impl Observer>) -> Result<(), Failure> {
        if self.outlet.timers.bytes() > self.hold_limit {
            self.flood(self.outlet.last_timer_owner, "its timers have filled the hold limit")?;
        }
        if world.network.has_overflowed() {
            self.flood(None, "the lines in flight have filled the hold limit")?;
        }
        Ok(())
    }

    fn flood(&mut self, culprit: Option<Replica>, how: &str) -> Result<(), Failure> {
        self.replicas.blame_flood(culprit, how).map_or(Ok(()), Err)
    }

    /// Has every running node subscribe or relink, if it has yet to.
    fn do_chores(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Failure> {
        for (node, chore) in self.backlog.take_rounds(&world.network).into_iter().flatten() {
            self.outlet.twins.of(node).for_each(|replica| self.replicas.connect(replica, &chore));
            self.run(world)?;
        }
        Ok(())
    }

    fn broadcast(&mut self, now: Moment, id: BroadcastId, payload: &bytes::Bytes, due: Moment) {
        let (index, mut replicas) = (self.broadcasts, self.outlet.twins.of(id.sender));
        self.broadcasts += 1;
        self.replicas.broadcast(now, id.sender.into(), id, payload, due);
        if let Some(second) = replicas.nth(1) {
            self.outlet.twins.regroup(self.scenario, index);
            self.replicas.broadcast(now, second, id, &self.scenario.rival_payload(index), due);
        }
    }

    /// Tells the conductor what it needs beside the logs: who is back, and what keeps a program busy.
    pub fn add_news(&mut self, World { now, network, news, .. }: &mut World<'_, impl Observer>) {
        let back = self.reviving.extract_if(.., |node| !self.replicas.is_reviving(*node));
        news.extend(back.map(|node| News::Back(*now, node)));
        if self.outlet.timers.were_used() && !std::mem::replace(&mut self.has_told_of_timers, true)
        {
            news.push(News::UsesTimers);
        }
        if self.scenario.program.is_some()
            && let Some(until) = network.last_due().filter(|&until| until > self.told_in_flight)
        {
            self.told_in_flight = until;
            news.push(News::InFlight { now: *now, until });
        }
    }
}

impl<R: Replicas + ?Sized> Nodes for Router<'_, R> {
    type Seal = ();

    fn begin(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Failure> {
        if self.scenario.program.as_ref().is_some_and(|program| program.offers.save) {
            world.network.spare_lines_in_restarts();
        }
        let nodes = self.place.nodes(self.scenario.config.nodes());
        let replicas = Vec::from_iter(nodes.flat_map(|node| self.outlet.twins.of(node)));
        self.replicas.start(&replicas, &mut |ready| {
            world.observer.on_starting(ready);
            !world.observer.should_stop()
        })
    }

    fn obey(&mut self, order: &Order, world: &mut World<'_, impl Observer>) -> Result<(), Failure> {
        self.backlog.note(order);
        match *order {
            Order::Broadcast { id, ref payload, due } => {
                self.do_chores(world)?;
                self.broadcast(world.now, id, payload, due);
                // The sender acts before any later order of this instant.
                self.run(world)?;
                self.add_news(world);
            }
            Order::Pause(node) => {
                self.paused.insert(node);
                self.replicas.set_paused(node, true);
            }
            Order::Resume(node) => {
                self.paused.remove(&node);
                self.replicas.set_paused(node, false);
            }
            Order::Kill(node) => {
                self.outlet.timers.cancel(node);
                self.replicas.kill(node);
            }
            Order::Crash(node) => {
                self.replicas.halt(world.now, node, &mut Routing(&mut self.outlet, world))?;
                self.outlet.timers.cancel(node);
                self.replicas.crash(node);
            }
            Order::Revive(node) if self.place.has(node) => {
                self.outlet.twins.of(node).try_for_each(|replica| self.replicas.revive(replica))?;
                self.reviving.push(node);
                self.add_news(world);
            }
            // A change of faults can make lines arrive earlier than the conductor was told.
            Order::StartFault(..) | Order::EndFault(_) => self.told_in_flight = Moment::ZERO,
            Order::Revive(_)
            | Order::Log(_)
            | Order::Settle(_)
            | Order::Subscribed
            | Order::Finish => {}
        }
        Ok(())
    }

    fn wake(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Failure> {
        self.run(world)?;
        self.do_chores(world)?;
        self.add_news(world);
        Ok(())
    }

    fn receive(
        &mut self,
        frames: Frames<()>,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Failure> {
        if self.outlet.twins.exist() {
            for frame in frames.iter() {
                self.hand_over(frame.from, frame.to, frame.body.size(), frame.body.content());
            }
        } else {
            self.replicas.receive_all(world.now, &frames, &mut Routing(&mut self.outlet, world));
        }
        self.fire_timers(world.now);
        self.run(world)?;
        self.add_news(world);
        Ok(())
    }

    fn next_timer(&self) -> Option<Moment> {
        let mut timers = self.outlet.timers.iter();
        timers.find(|(_, owner)| !self.paused.contains(&owner.node)).map(|(due, _)| due)
    }

    fn advance(&mut self, next: Moment, world: &mut World<'_, impl Observer>) {
        self.replicas.advance(world.now, next, &mut Routing(&mut self.outlet, world));
    }

    fn end(
        &mut self,
        outcome: &mut Outcome,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Failure> {
        outcome.reads = self.replicas.close_logs(world.now, &mut Routing(&mut self.outlet, world));
        let finished = match outcome.end {
            End::Failed | End::Interrupted => Ok(()),
            _ => self.replicas.finish(&|| world.observer.should_stop()),
        };
        outcome.notes.extend(self.replicas.byzantine_crash());
        finished
    }
}
