//! The simulated nodes: what a process and its link do in the testbed.

use crate::inboxes::{Inbox, Inboxes};
use crate::keys::SharedKeys;
use crate::replicas::{Breakdown, Replicas, World};
use crate::{Backlog, Chore, Observer};
use rayon::prelude::*;
use sbr_chaos::{Frames, Roles};
use sbr_format::{Moment, Outcome};
use sbr_protocol::{Event, MemoryStore, NodeId, Process, Step, Store, StoreError};
use sbr_scenario::{News, Order, Scenario};
use sbr_wire::Progress;
use std::sync::Arc;

/// So many nodes work at once, on all cores, before their steps are carried out.
const BATCH: usize = 2048;
/// With fewer frames than this in a batch, waking other threads costs more than it saves.
const SHARED_FROM: usize = 1 << 16;

impl<O: Observer> World<'_, O> {
    /// The only way out for a step: record it, then send its messages, then report its deliveries.
    fn carry_out(&mut self, node: NodeId, step: &mut Step) {
        self.observer.on_step(self.now, node, step);
        step.sends().for_each(|(message, to)| self.network.send(self.now, node, message, to));
        for event in step.events() {
            if let Some(progress) = Progress::of(event) {
                self.network.observe(node, progress);
            }
            match *event {
                Event::Broadcast { id, .. } => self.news.push(News::Broadcast(id)),
                Event::Deliver { id, .. } => self.news.push(News::Delivery(self.now, node, id)),
                _ => {}
            }
        }
        step.clear();
    }
}

fn process(
    scenario: &Scenario,
    roles: &Roles,
    node: NodeId,
    keys: &Arc<SharedKeys>,
    store: Box<dyn Store>,
) -> Result<Process, StoreError> {
    let seed = scenario.sample_seed(node);
    let mut process =
        Scenario::process(&scenario.config, node, seed, keys.clone(), store, scenario.keep)?;
    process.set_transfer(scenario.transfer_of(roles.is_byzantine(node)));
    Ok(process)
}

pub(crate) struct Nodes<'a> {
    scenario: &'a Scenario,
    inboxes: Inboxes,
    processes: Vec<Process>,
    /// The first node whose store failed, which ends the run.
    failure: Option<(NodeId, StoreError)>,
    keys: Arc<SharedKeys>,
    step: Step,
    /// One for each node of a batch.
    steps: Vec<Step>,
    backlog: Backlog,
}

impl<'a> Nodes<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Result<Self, StoreError> {
        let (config, keys) = (&scenario.config, Arc::new(SharedKeys::new(scenario)));
        let roles = scenario.roles();
        let fresh =
            |id| process(scenario, &roles, NodeId::new(id), &keys, Box::<MemoryStore>::default());
        let ids = 0..config.nodes();
        let processes: Result<_, _> = match ids.len() > BATCH {
            true => ids.into_par_iter().map(fresh).collect(),
            false => ids.map(fresh).collect(),
        };
        Ok(Self {
            processes: processes?,
            scenario,
            inboxes: Inboxes::new(config.nodes()),
            failure: None,
            keys,
            step: Step::default(),
            steps: Vec::new(),
            backlog: Backlog::new(roles),
        })
    }

    /// Lets a node act, and carries its step out.
    fn act<T>(
        &mut self,
        node: NodeId,
        world: &mut World<'_, impl Observer>,
        action: impl FnOnce(&mut Process, &mut Step) -> T,
    ) -> T {
        let result = action(&mut self.processes[node.index()], &mut self.step);
        self.end_step(node, world);
        result
    }

    /// Carries out a node's step, unless its store has failed.
    fn end_step(&mut self, node: NodeId, world: &mut World<'_, impl Observer>) {
        if let Err(error) = self.processes[node.index()].check_store() {
            self.failure.get_or_insert((node, error));
            self.step.clear();
        }
        world.carry_out(node, &mut self.step);
    }

    /// Hands out the frames of some nodes, which are sorted. A node's step depends on no other of the
    /// same instant, and the steps are carried out in the nodes' order, so threads change no result.
    fn handle(&mut self, batch: &[Inbox<'_>], world: &mut World<'_, impl Observer>) {
        let is_shared = !world.observer.should_stop()
            && batch.iter().map(Inbox::len).sum::<usize>() >= SHARED_FROM;
        let sizes = is_shared.then(|| self.work_ahead(batch));
        for (at, inbox) in batch.iter().enumerate() {
            if world.observer.should_stop() {
                return self.steps.clear();
            }
            let bytes = match &sizes {
                Some(sizes) => {
                    std::mem::swap(&mut self.step, &mut self.steps[at]);
                    sizes[at]
                }
                None => inbox.hand_to(&mut self.processes[inbox.node.index()], &mut self.step),
            };
            world.observer.on_receive(inbox.node, inbox.len() as u64, bytes);
            self.end_step(inbox.node, world);
        }
    }

    /// Fills `steps` on all cores, and gives the bytes that each node has received.
    fn work_ahead(&mut self, batch: &[Inbox<'_>]) -> Vec<u64> {
        self.steps.resize_with(batch.len().max(self.steps.len()), Step::default);
        let (mut rest, mut passed) = (self.processes.iter_mut(), 0);
        let processes = Vec::from_iter(batch.iter().map_while(|Inbox { node, .. }| {
            rest.nth(node.index() - std::mem::replace(&mut passed, node.index() + 1))
        }));
        let work = (batch, processes, &mut self.steps).into_par_iter();
        work.map(|(inbox, process, step)| inbox.hand_to(process, step)).collect()
    }

    /// Replaces a node's process with one that has only its store. It starts when the node next runs.
    fn crash(&mut self, node: NodeId, world: &mut World<'_, impl Observer>) {
        let scenario = self.scenario;
        let restarted = self.act(node, world, Process::save).and_then(|()| {
            let roles = scenario.roles();
            let stand_in =
                process(scenario, &roles, node, &self.keys, Box::<MemoryStore>::default())?;
            let old = std::mem::replace(&mut self.processes[node.index()], stand_in);
            let store = old.into_store().ok_or_else(|| StoreError::Io("it is missing".into()))?;
            process(scenario, &roles, node, &self.keys, store)
        });
        match restarted {
            Ok(process) => self.processes[node.index()] = process,
            Err(error) => _ = self.failure.get_or_insert((node, error)),
        }
    }

    fn check_stores(&mut self) -> Result<(), Breakdown> {
        self.failure.take().map_or(Ok(()), |(node, error)| Err(failed(node, error)))
    }

    /// Has every running node do what it has put off: subscribe, reconnect, and catch up peers.
    fn catch_up(&mut self, world: &mut World<'_, impl Observer>) {
        for (node, chore) in self.backlog.take_rounds(&world.network).into_iter().flatten() {
            self.act(node, world, |process, step| match chore {
                Chore::Start => process.start(step),
                Chore::Relink(peers) => process.relink(&peers, step),
            });
        }
    }
}

fn failed(node: NodeId, error: impl std::fmt::Display) -> Breakdown {
    Breakdown { node: Some(node), cause: format!("node {node} failed: {error}") }
}

impl Replicas for Nodes<'_> {
    type Seal = ();

    fn begin(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown> {
        world.observer.on_begin(&self.processes);
        Ok(())
    }

    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        self.backlog.note(order);
        match *order {
            Order::Broadcast { id, ref payload, due } => {
                self.catch_up(world);
                world.observer.on_broadcast_due(id.sender, due);
                let signer = self.scenario.signer(id.sender);
                self.act(id.sender, world, |process, step| {
                    process.broadcast(&signer, id.seq, payload.clone(), step)
                })
                .map_err(|error| failed(id.sender, error))?;
            }

            Order::Crash(node) => self.crash(node, world),
            // A node acts only on frames and orders, and neither reaches one that is not running.
            _ => {}
        }
        self.check_stores()
    }

    fn wake(&mut self, world: &mut World<'_, impl Observer>) -> Result<(), Breakdown> {
        self.catch_up(world);
        self.check_stores()
    }

    fn receive(
        &mut self,
        frames: Frames<()>,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        let mut inboxes = std::mem::take(&mut self.inboxes);
        inboxes.distribute(&frames, |part| {
            part.chunks(BATCH).for_each(|batch| self.handle(batch, world));
        });
        self.inboxes = inboxes;
        self.check_stores()
    }

    fn advance(&mut self, next: Moment, world: &mut World<'_, impl Observer>) {
        world.observer.on_advance(world.now, next, &mut self.processes);
    }

    fn end(
        &mut self,
        _: &mut Outcome,
        world: &mut World<'_, impl Observer>,
    ) -> Result<(), Breakdown> {
        world.observer.on_end(world.now, &mut self.processes);
        Ok(())
    }
}
