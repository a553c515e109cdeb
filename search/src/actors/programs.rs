//! A user's program as actors. Its processes serve one play after another, by `reset`.

use super::{Actor, Actors, Body, Effect};
use sbr_format::{Entry, Folder, Moment, Record};
use sbr_program::{Failure, Greetings, Instance, Ledger, Output, Reads, finish_inputs};
use sbr_protocol::{BroadcastId, NodeId};
use sbr_scenario::{Program, Scenario};
use serde_json::Value;
use std::collections::BTreeMap;

pub(super) struct ProgramActors {
    program: Program,
    folder: Option<Folder>,
    nodes: u32,
    greetings: Greetings,
    instances: BTreeMap<Actor, Instance>,
    spare: Vec<Instance>,
    ledger: Ledger,
    /// `None` if the program reports its deliveries.
    reads: Option<Reads>,
    /// Whether a read has shown a value that no correct node had broadcast by then. A node without
    /// new input may then already have the next broadcast's value, so that broadcast has all read.
    has_early_value: bool,
    is_reading_all: bool,
}

impl ProgramActors {
    pub(super) fn new(scenario: &Scenario, program: &Program, folder: Option<&Folder>) -> Self {
        Self {
            program: program.clone(),
            folder: folder.cloned(),
            nodes: scenario.config.nodes(),
            greetings: Greetings::new(scenario, program),
            instances: BTreeMap::new(),
            spare: Vec::new(),
            ledger: Ledger::new(0),
            reads: None,
            has_early_value: false,
            is_reading_all: false,
        }
    }
}

impl Actors for ProgramActors {
    fn cast(&mut self, scenario: &Scenario) {
        (self.nodes, self.greetings) =
            (scenario.config.nodes(), Greetings::new(scenario, &self.program));
    }

    fn clear(&mut self) {
        // One that is not idle has failed, or was cut off by another's failure.
        self.spare
            .extend(std::mem::take(&mut self.instances).into_values().filter(Instance::is_idle));
        self.ledger = Ledger::new(self.nodes);
        self.reads = (!self.program.offers.deliver).then(|| Reads::new(self.nodes));
        (self.has_early_value, self.is_reading_all) = (false, false);
    }

    fn start(&mut self, actor: Actor) -> Result<(), Failure> {
        let mut instance =
            Instance::reuse_or_start(self.spare.pop(), &self.program, &self.greetings, actor.0)?;
        instance.keep_stderr(self.folder.as_ref(), actor.1 > 0);
        self.instances.insert(actor, instance);
        Ok(())
    }

    fn broadcast(&mut self, now: Moment, actor: Actor, id: BroadcastId, value: u64) {
        let request = if actor.1 == 0 {
            self.is_reading_all = self.has_early_value;
            self.ledger.broadcast(now, id, now).0
        } else {
            self.ledger.new_request()
        };
        self.instances.entry(actor).and_modify(|instance| instance.send_broadcast(request, value));
    }

    fn receive(&mut self, actor: Actor, from: NodeId, body: &Body) {
        if actor.1 == 0 && from != actor.0 {
            self.ledger.count_received(actor.0, body.len());
        }
        self.instances
            .entry(actor)
            .and_modify(|instance| instance.send(format_args!("n{from}"), body));
    }

    fn fire_timer(&mut self, actor: Actor, token: &str) {
        self.instances.entry(actor).and_modify(|instance| instance.send_timer(token));
    }

    fn run(
        &mut self,
        now: Moment,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Vec<(Actor, Effect)>, Failure> {
        if let Some(reads) = &mut self.reads {
            let is_reading_all = std::mem::take(&mut self.is_reading_all);
            let busy = self.instances.iter_mut().filter(|(actor, instance)| {
                actor.1 == 0 && (is_reading_all || !instance.is_idle())
            });
            busy.for_each(|(_, instance)| reads.send(now, instance, &mut self.ledger));
        }
        // If several fail at once, the lowest is blamed, whichever was quickest.
        let mut failures = Vec::new();
        while let Err(failure) =
            finish_inputs(self.instances.values_mut(), crate::play::MOST_BYTES, should_stop)
        {
            let count = self.instances.len();
            self.instances.retain(|_, instance| !instance.has_failed());
            failures.push(failure);
            if self.instances.len() == count {
                break;
            }
        }
        if let Some(failure) = failures.into_iter().min_by_key(|failure| failure.node) {
            return Err(failure);
        }
        let mut effects = Vec::new();
        for (&actor @ (node, twin), instance) in &mut self.instances {
            for output in instance.take_outputs() {
                match output {
                    Output::Send { to, kind, body } => {
                        if twin == 0 && to != node {
                            self.ledger.count_sent(node, kind.as_deref(), body.len());
                        }
                        effects.push((actor, Effect::Send { to, body: body.into() }));
                    }
                    Output::Timer { after, token } => {
                        effects.push((actor, Effect::Timer { after, token }))
                    }
                    // Deliveries beyond the ledger's limit add nothing: those before it repeat each other.
                    Output::Deliver { id, value } if twin == 0 => {
                        _ = self.ledger.deliver(now, node, id, &value)
                    }
                    Output::Reply(reply) if twin == 0 => {
                        self.ledger.take_reply(now, node, reply, self.reads.as_mut())
                    }
                    Output::Deliver { .. } | Output::Reply(_) | Output::Done => {}
                }
            }
        }
        Ok(effects)
    }

    fn unread(&self) -> Option<NodeId> {
        let reads = self.reads.as_ref()?;
        NodeId::all(self.nodes).find(|&node| reads.is_open(node))
    }

    fn take_log(&mut self, closing: Option<Moment>) -> Vec<Entry> {
        self.has_early_value |= self.ledger.lines.iter().any(
            |line| matches!(line.record, Record::Deliver(of) if of.id.sender.get() == self.nodes),
        );
        closing.into_iter().for_each(|now| self.ledger.close(now));
        std::mem::take(&mut self.ledger.lines)
    }

    fn describe(&self, body: &str) -> (String, String) {
        let Ok(Value::Object(mut fields)) = serde_json::from_str(body) else {
            return (String::new(), body.into());
        };
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        let kind = fields.shift_remove("type").as_ref().map(plain).unwrap_or_default();
        let short = |value| sbr_format::text::shortened(&plain(value), 24);
        (
            kind,
            Vec::from_iter(fields.iter().map(|(key, value)| format!("{key}={}", short(value))))
                .join(" "),
        )
    }

    /// A body may lack `type`, or have its phase under another key.
    fn shape(&self, body: &str) -> String {
        let mut shape = self.describe(body).0;
        add_words(&serde_json::from_str(body).unwrap_or_default(), &mut shape);
        shape
    }
}

/// Adds the strings that have no digit, and so are no name, digest or signature.
fn add_words(value: &Value, shape: &mut String) {
    match value {
        Value::String(word)
            if word.len() <= 24 && !word.contains(|it: char| it.is_ascii_digit()) =>
        {
            shape.extend([" ", word])
        }
        Value::Array(items) => items.iter().for_each(|item| add_words(item, shape)),
        Value::Object(fields) => fields.values().for_each(|field| add_words(field, shape)),
        _ => {}
    }
}
