//! A built-in protocol's processes as actors. A payload is its value's digits.

use super::{Actor, Actors, Body, Effect};
use crate::narrator::small_value;
use sbr_format::{Entry, Moment, Record, StepLog};
use sbr_program::Failure;
use sbr_protocol::{BroadcastId, MemoryStore, Message, NodeId, Process, Reason, Signer, Step};
use sbr_scenario::Scenario;
use sbr_sim::SharedKeys;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) struct BuiltInActors {
    scenario: Scenario,
    keys: Arc<SharedKeys>,
    signers: BTreeMap<NodeId, Signer>,
    /// Each process, with what it has done since the last run.
    processes: BTreeMap<Actor, (Process, Step)>,
    logs: Vec<StepLog>,
    lines: Vec<Entry>,
}

impl BuiltInActors {
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            scenario: scenario.clone(),
            keys: Arc::new(SharedKeys::new(scenario)),
            signers: BTreeMap::new(),
            processes: BTreeMap::new(),
            logs: Vec::new(),
            lines: Vec::new(),
        }
    }
}

fn decode(body: &str) -> Result<Message, Reason> {
    Message::decode(&hex::decode(body).map_err(|_| Reason::Malformed)?)
}

impl Actors for BuiltInActors {
    fn cast(&mut self, scenario: &Scenario) {
        *self = Self::new(scenario);
    }

    fn clear(&mut self) {
        let nodes = self.scenario.config.nodes();
        let start =
            |node| Entry::new(Moment::ZERO, node, Record::Start { samples: Box::default() });
        self.processes.clear();
        self.logs = vec![StepLog::default(); nodes as usize];
        self.lines = NodeId::all(nodes).map(start).collect();
    }

    fn start(&mut self, actor: Actor) -> Result<(), Failure> {
        let (Scenario { config, keep, .. }, (node, twin)) = (&self.scenario, actor);
        let (seed, store) = (self.scenario.sample_seed(node), Box::<MemoryStore>::default());
        let mut process = Scenario::process(config, node, seed, self.keys.clone(), store, *keep)
            .map_err(Failure::general)?;
        if let Some(start) = self.lines.get_mut(node.index()).filter(|_| twin == 0) {
            start.record = Record::Start { samples: Box::new(process.samples()) };
        }
        let mut step = Step::default();
        process.start(&mut step);
        self.processes.insert(actor, (process, step));
        Ok(())
    }

    fn broadcast(&mut self, _: Moment, actor: Actor, id: BroadcastId, value: u64) {
        let Some((process, step)) = self.processes.get_mut(&actor) else { return };
        let signer =
            self.signers.entry(id.sender).or_insert_with(|| self.scenario.signer(id.sender));
        // A broadcast that is refused is missing from the log, and the checker says so.
        let _ = process.broadcast(signer, id.seq, value.to_string().into(), step);
    }

    fn receive(&mut self, actor: Actor, from: NodeId, body: &Body) {
        let Some((process, step)) = self.processes.get_mut(&actor) else { return };
        self.logs[actor.0.index()]
            .traffic
            .count_received(body.len() / 2, usize::from(actor.1 == 0));
        match decode(body) {
            Ok(message) => process.handle(from, &message, step),
            Err(reason) => step.reject(from, reason),
        }
    }

    fn fire_timer(&mut self, _: Actor, _: &str) {}

    fn run(&mut self, now: Moment, _: &dyn Fn() -> bool) -> Result<Vec<(Actor, Effect)>, Failure> {
        let mut effects = Vec::new();
        for (&actor @ (node, twin), (_, step)) in &mut self.processes {
            if twin == 0 {
                self.logs[node.index()]
                    .add(step, |record| self.lines.push(Entry::new(now, node, record)));
            }
            for (message, to) in step.sends() {
                let mut bytes = Vec::new();
                message.encode(&mut bytes);
                let body = Body::from(hex::encode(bytes));
                effects
                    .extend(to.iter().map(|&to| (actor, Effect::Send { to, body: body.clone() })));
            }
            step.clear();
        }
        Ok(effects)
    }

    fn take_log(&mut self, closing: Option<Moment>) -> Vec<Entry> {
        if let Some(now) = closing {
            for (node, log) in NodeId::all(self.scenario.config.nodes()).zip(&mut self.logs) {
                let process = self.processes.get_mut(&(node, 0)).map(|(process, _)| process);
                log.close(process, |record| self.lines.push(Entry::new(now, node, record)));
            }
        }
        std::mem::take(&mut self.lines)
    }

    fn describe(&self, body: &str) -> (String, String) {
        let Ok(message) = decode(body) else { return ("noise".into(), String::new()) };
        let about = message.header().map(|header| {
            let BroadcastId { sender, seq } = header.id;
            format!("sender=n{sender} seq={seq} message={}", small_value(header.digest))
        });
        (message.kind().name().into(), about.unwrap_or_default())
    }
}
