//! A copy of one node that hears what every node says to anyone: first as a forgery, and then
//! twice. After each message it must have done exactly what the paper's pseudocode does.
//!
//! In a run, votes go only to subscribers, so nothing else there tries a vote from outside a sample.

use crate::audit::reaches;
use bytes::Bytes;
use sbr_protocol::{BroadcastId, Config, Digest, Event, Header, Kind, Message, NodeId};
use sbr_protocol::{Process, Protocol, PublicKeys, Samples, Step};
use sbr_scenario::Scenario;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// What a node has done in one broadcast.
#[derive(Debug, Default, PartialEq)]
struct Deeds {
    echo: Option<Digest>,
    ready: BTreeSet<Digest>,
    delivered: Option<Digest>,
}

/// One broadcast, as the pseudocode keeps it.
#[derive(Default)]
struct Pseudocode {
    echoes: BTreeMap<NodeId, Digest>,
    readies: BTreeSet<(NodeId, Digest)>,
    deeds: Deeds,
}

impl Pseudocode {
    fn upon(&mut self, from: NodeId, kind: Kind, digest: Digest, config: Config, of: &Samples) {
        let (params, deeds) = (config.params(), &mut self.deeds);
        match kind {
            Kind::Gossip => _ = deeds.echo.get_or_insert(digest),
            Kind::Echo => _ = self.echoes.entry(from).or_insert(digest),
            _ => _ = self.readies.insert((from, digest)),
        }
        let echoed = |peer: &NodeId| self.echoes.get(peer) == Some(&digest);
        let ready = |&peer: &NodeId| self.readies.contains(&(peer, digest));
        let sieved = deeds.echo == Some(digest) && reaches(&of.echo, params.echo, echoed);
        let is_sieve = config.protocol() == Protocol::Sieve;
        if !is_sieve && (sieved || reaches(&of.ready, params.ready, ready)) {
            deeds.ready.insert(digest);
        }
        if is_sieve && sieved || reaches(&of.delivery, params.delivery, ready) {
            deeds.delivered.get_or_insert(digest);
        }
    }
}

pub(crate) struct Eavesdropper {
    config: Config,
    samples: Samples,
    process: Process,
    heard: BTreeSet<(NodeId, Kind, BroadcastId, Digest)>,
    payloads: BTreeMap<Digest, Bytes>,
    expected: BTreeMap<BroadcastId, Pseudocode>,
    done: BTreeMap<BroadcastId, Deeds>,
    pub(crate) complaint: Option<String>,
}

impl Eavesdropper {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let (config, me) = (scenario.config, NodeId::new(0));
        let keys = NodeId::all(config.nodes()).map(|node| scenario.signer(node).public_key());
        let keys = Arc::new(PublicKeys::new(scenario.group(), keys.collect()));
        // It is never started, so it is not its own subscriber, and hears no votes but those given.
        let process = Scenario::process(
            &config,
            me,
            scenario.sample_seed(me),
            keys,
            Box::<sbr_protocol::MemoryStore>::default(),
            scenario.keep,
        )
        .unwrap();
        let (heard, payloads, expected, done, complaint) = Default::default();
        let samples = scenario.samples(me);
        Self { config, samples, process, heard, payloads, expected, done, complaint }
    }

    pub(crate) fn hear(&mut self, from: NodeId, message: &Message) {
        let Some(&header @ Header { id, digest, .. }) = message.header() else { return };
        if self.complaint.is_some() || !self.heard.insert((from, message.kind(), id, digest)) {
            return;
        }
        let lie = Bytes::from_static(b"never signed");
        let unsigned = Header { digest: Digest::of(&lie), ..header };
        let forgery = match message {
            Message::Gossip(_, payload) => {
                self.payloads.insert(digest, payload.clone());
                Message::Gossip(unsigned, lie)
            }
            Message::Echo(_) => Message::Echo(unsigned),
            Message::Ready(_) => Message::Ready(unsigned),
            _ => return,
        };
        let mut step = Step::default();
        for message in [&forgery, message, message] {
            self.process.handle(from, message, &mut step);
        }
        if step.events().contains(&Event::Fetch { id, digest })
            && let Some(payload) = self.payloads.get(&digest)
        {
            self.process.handle(from, &Message::Payload(header, payload.clone()), &mut step);
        }
        let done = self.done.entry(id).or_default();
        for event in step.events() {
            match *event {
                Event::Echo { digest, .. } => done.echo = Some(digest),
                Event::Ready { digest, .. } => _ = done.ready.insert(digest),
                Event::Deliver { digest, .. } => done.delivered = Some(digest),
                _ => {}
            }
        }
        let expected = self.expected.entry(id).or_default();
        expected.upon(from, message.kind(), digest, self.config, &self.samples);
        if *done != expected.deeds {
            let (kind, deeds) = (message.kind().name(), &expected.deeds);
            self.complaint =
                Some(format!("after {from}'s {kind} in {id}: {done:?}, not {deeds:?}"));
        }
    }
}
