//! The built-in protocols as replicas: a [`Process`] for each, with its store in memory.

mod inboxes;
mod keys;
mod logs;

pub use inboxes::frames_sorted_at_once;
pub use logs::Detail;

use crate::{Chore, Content, Effects, Replica, Replicas};
use bytes::Bytes;
use inboxes::{Inboxes, Mail};
use keys::SharedKeys;
use logs::Logs;
use rayon::prelude::*;
use sbr_chaos::{Frames, Roles};
use sbr_format::{Failure, Moment, ReadGaps};
use sbr_protocol::{BroadcastId, MemoryStore, Message, NodeId, Process, Reason, Signer};
use sbr_protocol::{Step, Store, StoreError};
use sbr_scenario::Scenario;
use std::collections::BTreeMap;
use std::sync::Arc;

/// How many nodes work at once, on all cores, before their steps are carried out.
const BATCH: usize = 2048;
/// With fewer frames than this in a batch, waking other threads costs more than it saves.
const SHARED_FROM: usize = 1 << 16;

/// All that is needed to make any node's process.
struct Factory<'a> {
    scenario: &'a Scenario,
    roles: Roles,
    keys: Arc<SharedKeys>,
}

impl Factory<'_> {
    fn process(&self, node: NodeId, store: Box<dyn Store>) -> Result<Process, StoreError> {
        let Self { scenario, roles, keys } = self;
        let (config, seed) = (&scenario.config, scenario.sample_seed(node));
        let mut process =
            Scenario::process(config, node, seed, keys.clone(), store, scenario.keep)?;
        process.set_transfer(scenario.transfer_of(roles.is_byzantine(node)));
        Ok(process)
    }
}

/// The replicas of a scenario's built-in protocol.
pub struct BuiltIn<'a> {
    factory: Factory<'a>,
    /// Twin 0 of every node, then twin 1 of every node, and so on.
    processes: Vec<Option<Process>>,
    signers: BTreeMap<NodeId, Signer>,
    /// Each replica's step since the last call of `run`.
    pending: BTreeMap<Replica, Step>,
    /// Cleared steps, which keep their buffers.
    spare_steps: Vec<Step>,
    inboxes: Inboxes,
    logs: Logs,
    /// The first failure since the last call of `run`.
    failure: Option<Failure>,
}

fn failed(node: NodeId, error: impl std::fmt::Display) -> Failure {
    Failure::of_node(node, format!("node {node} failed: {error}"))
}

impl<'a> BuiltIn<'a> {
    /// A group in which no replica has started yet.
    pub fn new(scenario: &'a Scenario, detail: Detail) -> Self {
        let (nodes, keys) = (scenario.config.nodes(), Arc::new(SharedKeys::new(scenario)));
        Self {
            factory: Factory { scenario, roles: scenario.roles(), keys },
            processes: (0..nodes).map(|_| None).collect(),
            signers: BTreeMap::new(),
            pending: BTreeMap::new(),
            spare_steps: Vec::new(),
            inboxes: Inboxes::new(nodes),
            logs: Logs::new(nodes, detail),
            failure: None,
        }
    }

    fn slot(&mut self, Replica { node, twin }: Replica) -> &mut Option<Process> {
        let index = usize::from(twin) * self.factory.roles.nodes() as usize + node.index();
        if self.processes.len() <= index {
            self.processes.resize_with(index + 1, || None);
        }
        &mut self.processes[index]
    }

    /// Lets a replica act, if it is running. The next call of `run` carries out its step.
    fn act<T>(
        &mut self,
        replica: Replica,
        action: impl FnOnce(&mut Process, &mut Step) -> T,
    ) -> Option<T> {
        let mut process = self.slot(replica).take()?;
        let step = self.pending.entry(replica);
        let result = action(
            &mut process,
            step.or_insert_with(|| self.spare_steps.pop().unwrap_or_default()),
        );
        *self.slot(replica) = Some(process);
        Some(result)
    }

    /// Logs a step and sends its messages. The step is dropped if the replica's store has failed.
    fn carry_out(
        &mut self,
        now: Moment,
        replica: Replica,
        step: &mut Step,
        effects: &mut dyn Effects,
    ) {
        if let Some(Err(error)) = self.slot(replica).as_ref().map(Process::check_store) {
            self.failure.get_or_insert(failed(replica.node, error));
            step.clear();
        }
        if replica.twin == 0 {
            self.logs.log_step(now, replica.node, step, effects);
        }
        step.sends().for_each(|(message, to)| effects.send(replica, Content::Message(message), to));
        effects.on_step(replica, step);
        step.clear();
    }

    /// Hands a batch of inboxes, sorted by id, to their nodes. A node's step depends on no other of the
    /// same instant, and the steps are carried out in the nodes' order, so threads change no result.
    fn handle(&mut self, now: Moment, batch: &[Mail<'_>], effects: &mut dyn Effects) {
        let is_shared =
            !effects.should_stop() && batch.iter().map(Mail::len).sum::<usize>() >= SHARED_FROM;
        let mut steps = std::mem::take(&mut self.spare_steps);
        steps.resize_with(steps.len().max(if is_shared { batch.len() } else { 1 }), Step::default);
        let sizes = is_shared.then(|| self.handle_on_all_cores(batch, &mut steps));
        for (at, inbox) in batch.iter().enumerate() {
            if effects.should_stop() {
                return;
            }
            let step = &mut steps[if is_shared { at } else { 0 }];
            let bytes = match &sizes {
                Some(sizes) => sizes[at],
                None => inbox.hand_to(&mut self.processes[inbox.node.index()], step),
            };
            let traffic = &mut self.logs.of(inbox.node).traffic;
            traffic.received += inbox.len() as u64;
            traffic.bytes_received += bytes;
            self.carry_out(now, inbox.node.into(), step, effects);
        }
        self.spare_steps = steps;
    }

    /// Fills a step for each inbox, and gives the bytes that each node has received.
    fn handle_on_all_cores(&mut self, batch: &[Mail<'_>], steps: &mut [Step]) -> Vec<u64> {
        crate::threads::prepare();
        let (mut rest, mut passed) = (self.processes.iter_mut(), 0);
        let processes = Vec::from_iter(batch.iter().map_while(|Mail { node, .. }| {
            rest.nth(node.index() - std::mem::replace(&mut passed, node.index() + 1))
        }));
        let work = (batch, processes, steps).into_par_iter();
        work.map(|(inbox, process, step)| inbox.hand_to(process, step)).collect()
    }

    /// Replaces a node's process with one that has only its store.
    fn replace_process(&mut self, node: NodeId) -> Result<(), StoreError> {
        self.act(node.into(), Process::save).transpose()?;
        if let Some(store) = self.slot(node.into()).take().and_then(Process::into_store) {
            *self.slot(node.into()) = Some(self.factory.process(node, store)?);
        }
        Ok(())
    }
}

impl Replicas for BuiltIn<'_> {
    fn start(
        &mut self,
        replicas: &[Replica],
        _: &mut dyn FnMut(u32) -> bool,
    ) -> Result<(), Failure> {
        let factory = &self.factory;
        let make = |replica: &Replica| factory.process(replica.node, Box::<MemoryStore>::default());
        let processes: Result<Vec<_>, _> = if replicas.len() > BATCH {
            crate::threads::prepare();
            replicas.par_iter().map(make).collect()
        } else {
            replicas.iter().map(make).collect()
        };
        for (&replica, process) in replicas.iter().zip(processes.map_err(Failure::general)?) {
            if replica.twin == 0 {
                self.logs.note_start(replica.node, Some(&process));
            }
            *self.slot(replica) = Some(process);
        }
        Ok(())
    }

    fn connect(&mut self, replica: Replica, chore: &Chore) {
        self.act(replica, |process, step| match chore {
            Chore::Subscribe => process.start(step),
            Chore::Relink(peers) => process.relink(peers, step),
        });
    }

    fn broadcast(
        &mut self,
        _: Moment,
        replica: Replica,
        id: BroadcastId,
        value: &Bytes,
        due: Moment,
    ) {
        let scenario = self.factory.scenario;
        let signer =
            self.signers.entry(id.sender).or_insert_with(|| scenario.signer(id.sender)).clone();
        self.logs.of(id.sender).due = Some(due);
        let started =
            self.act(replica, |it, step| it.broadcast(&signer, id.seq, value.clone(), step));
        if let Some(Err(error)) = started {
            self.failure.get_or_insert(failed(id.sender, error));
        }
    }

    fn receive(&mut self, to: Replica, from: NodeId, size: usize, body: Result<&[u8], Reason>) {
        self.logs.of(to.node).traffic.count_received(size, usize::from(to.twin == 0));
        self.act(to, |process, step| match body.and_then(Message::decode) {
            Ok(message) => process.handle(from, &message, step),
            Err(reason) => step.reject(from, reason),
        });
    }

    fn receive_all(&mut self, now: Moment, frames: &Frames<()>, effects: &mut dyn Effects) {
        let mut inboxes = std::mem::take(&mut self.inboxes);
        inboxes.distribute(frames, |part| {
            part.chunks(BATCH).for_each(|batch| self.handle(now, batch, effects));
        });
        self.inboxes = inboxes;
    }

    fn run(&mut self, now: Moment, effects: &mut dyn Effects) -> Result<(), Failure> {
        self.logs.log_starts(effects);
        while let Some((replica, mut step)) = self.pending.pop_first() {
            self.carry_out(now, replica, &mut step, effects);
            self.spare_steps.push(step);
        }
        self.failure.take().map_or(Ok(()), Err)
    }

    fn advance(&mut self, now: Moment, next: Moment, effects: &mut dyn Effects) {
        self.logs.log_states(now, next, &mut self.processes, effects);
    }

    /// Only the log needs to know: a `Process` acts only on input, and a killed node gets none.
    fn kill(&mut self, node: NodeId) {
        self.logs.note_kill(node);
    }

    fn crash(&mut self, node: NodeId) {
        if let Err(error) = self.replace_process(node) {
            self.failure.get_or_insert(failed(node, error));
        }
    }

    /// Nothing to do: `crash` has already made the new process.
    fn revive(&mut self, _: Replica) -> Result<(), Failure> {
        Ok(())
    }

    fn close_logs(&mut self, now: Moment, effects: &mut dyn Effects) -> Option<ReadGaps> {
        self.logs.close(now, &mut self.processes, effects);
        None
    }

    fn clear(&mut self) {
        self.processes.fill_with(|| None);
        self.pending.clear();
        (self.logs, self.failure) = (Logs::new(self.factory.roles.nodes(), self.logs.detail), None);
    }
}
