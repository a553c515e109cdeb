//! The adversary's knowledge and powers, which are those of the paper's model.
//!
//! It knows who subscribed to Byzantine nodes, and who is ready for or has delivered what. It can
//! speak as a Byzantine node, and hold correct nodes' messages by kind. Nothing here tells which
//! correct nodes talk to each other.

use crate::roles::Roles;
use bytes::Bytes;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use sbr_format::FaultEvent;
use sbr_protocol::spec::Voters;
use sbr_protocol::{
    BroadcastId, Config, Digest, GroupId, Header, Kind, Message, NodeId, Signer, Topic,
};
use sbr_wire::{Milestone, Progress};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// What the adversary knows from the start.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Knowledge {
    pub(super) config: Config,
    pub(super) group: GroupId,
    pub(super) roles: Roles,
    /// In the order of [`Roles::byzantine`].
    pub(super) secret_keys: Vec<[u8; 32]>,
    /// Every node's echo sample. Empty for an adversary inside the model.
    pub(super) echo_samples: Vec<Vec<NodeId>>,
}

/// What a frame of the adversary's holds.
pub(crate) enum Content {
    Message(Message),
    Bytes(Vec<u8>),
}

/// What the adversary has decided since the network last asked.
#[derive(Default)]
pub(crate) struct Actions {
    pub(crate) sends: Vec<(NodeId, Content, Vec<NodeId>)>,
    pub(crate) log: Vec<FaultEvent>,
    pub(crate) released: bool,
}

/// A payload with its origin's signature.
#[derive(Clone)]
pub(super) struct SignedPayload {
    pub(super) header: Header,
    pub(super) payload: Bytes,
}

impl fmt::Display for SignedPayload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.8}", self.header.digest)
    }
}

/// Which of correct nodes' messages must wait. It names no source, and what it catches is not shown.
pub(super) struct Hold {
    kind: Kind,
    digest: Option<Digest>,
    to: Option<NodeId>,
}

impl Hold {
    pub(super) fn kind(kind: Kind) -> Self {
        Self { kind, digest: None, to: None }
    }

    pub(super) fn of(self, digest: Digest) -> Self {
        Self { digest: Some(digest), ..self }
    }

    pub(super) fn to(self, node: NodeId) -> Self {
        Self { to: Some(node), ..self }
    }
}

static NOBODY: BTreeSet<NodeId> = BTreeSet::new();

/// The correct nodes that have come so far with one message.
#[derive(Default)]
struct Reached {
    ready: BTreeSet<NodeId>,
    /// Whether echoes made any of them ready.
    sieved: bool,
    delivered: BTreeSet<NodeId>,
}

pub(super) struct View {
    knowledge: Knowledge,
    /// For each correct node and topic, the Byzantine nodes that it subscribed to, sorted.
    subscribed: Vec<[Vec<NodeId>; 2]>,
    /// For each message of the broadcasts that are [watched](Self::watch).
    progress: BTreeMap<BroadcastId, BTreeMap<Digest, Reached>>,
    holds: BTreeMap<BroadcastId, Hold>,
    pub(super) actions: Actions,
}

impl View {
    pub(super) fn new(knowledge: Knowledge) -> Self {
        let subscribed = vec![Default::default(); knowledge.roles.nodes() as usize];
        let (progress, holds, actions) = Default::default();
        Self { knowledge, subscribed, progress, holds, actions }
    }

    /// Every node's echo sample, if the adversary's row asks for them. The run then leaves the model.
    pub(super) fn take_echo_samples(&mut self) -> Vec<Vec<NodeId>> {
        let why = "the adversary sees the correct nodes' echo samples".into();
        self.actions.log.push(FaultEvent::LeftModel { why });
        std::mem::take(&mut self.knowledge.echo_samples)
    }

    pub(super) fn config(&self) -> &Config {
        &self.knowledge.config
    }

    pub(super) fn correct(&self) -> &[NodeId] {
        self.knowledge.roles.correct()
    }

    pub(super) fn byzantine(&self) -> &[NodeId] {
        self.knowledge.roles.byzantine()
    }

    pub(super) fn is_byzantine(&self, node: NodeId) -> bool {
        self.knowledge.roles.is_byzantine(node)
    }

    pub(super) fn rng(&self, purpose: &str, id: BroadcastId) -> ChaCha8Rng {
        self.knowledge.roles.rng(&format!("{purpose} {id}"))
    }

    /// The correct nodes, in an order that the seed and the broadcast fix.
    pub(super) fn shuffled(&self, id: BroadcastId) -> Vec<NodeId> {
        let mut nodes = self.correct().to_vec();
        nodes.shuffle(&mut self.rng("order", id));
        nodes
    }

    /// Records correct nodes' progress in a broadcast, any sender's, until it is forgotten.
    pub(super) fn watch(&mut self, id: BroadcastId) {
        self.progress.entry(id).or_default();
    }

    pub(super) fn observe(&mut self, node: NodeId, Progress { id, digest, milestone }: Progress) {
        let is_correct = !self.is_byzantine(node);
        let Some(watched) = self.progress.get_mut(&id).filter(|_| is_correct) else { return };
        let reached = watched.entry(digest).or_default();
        reached.sieved |= milestone == Milestone::ReadyOnEchoes;
        match milestone {
            Milestone::ReadyOnEchoes | Milestone::ReadyOnReadies => reached.ready.insert(node),
            Milestone::Delivered => reached.delivered.insert(node),
        };
    }

    fn reached(&self, message: &SignedPayload) -> Option<&Reached> {
        self.progress.get(&message.header.id)?.get(&message.header.digest)
    }

    pub(super) fn ready(&self, message: &SignedPayload) -> &BTreeSet<NodeId> {
        self.reached(message).map_or(&NOBODY, |reached| &reached.ready)
    }

    /// Whether enough echoes have made some correct node ready for the message.
    pub(super) fn is_sieved(&self, message: &SignedPayload) -> bool {
        self.reached(message).is_some_and(|reached| reached.sieved)
    }

    pub(super) fn delivered(&self, message: &SignedPayload) -> &BTreeSet<NodeId> {
        self.reached(message).map_or(&NOBODY, |reached| &reached.delivered)
    }

    /// Holds messages of one broadcast until they are released, or the attack on it ends.
    pub(super) fn hold(&mut self, id: BroadcastId, hold: Hold) {
        self.holds.insert(id, hold);
    }

    pub(super) fn holds(&self, message: &Message, to: NodeId) -> bool {
        let Some(header) = message.header() else { return false };
        self.holds.get(&header.id).is_some_and(|hold| {
            hold.kind == message.kind()
                && hold.digest.is_none_or(|digest| digest == header.digest)
                && hold.to.is_none_or(|node| node == to)
        })
    }

    pub(super) fn first_held(&self) -> Option<BroadcastId> {
        self.holds.keys().next().copied()
    }

    pub(super) fn release(&mut self, id: BroadcastId) {
        if let Some(hold) = self.holds.remove(&id) {
            self.actions.released = true;
            self.log_against(id, format!("released the held {} messages", hold.kind.name()));
        }
    }

    /// Ends the attack on a broadcast.
    pub(super) fn forget(&mut self, id: BroadcastId) {
        self.release(id);
        self.progress.remove(&id);
    }

    /// Signs as a Byzantine node. There is no key for any other.
    pub(super) fn sign(&self, id: BroadcastId, payload: Bytes) -> Option<SignedPayload> {
        let secret =
            self.knowledge.secret_keys.get(self.byzantine().binary_search(&id.sender).ok()?)?;
        let signer = Signer::new(self.knowledge.group, id.sender, *secret);
        Some(SignedPayload { header: signer.sign(id.seq, Digest::of(&payload)), payload })
    }

    pub(super) fn on_subscribe(&mut self, node: NodeId, accomplice: NodeId, topic: Topic) {
        let known = &mut self.subscribed[node.index()][usize::from(topic == Topic::Ready)];
        if topic != Topic::Gossip
            && let Err(at) = known.binary_search(&accomplice)
        {
            known.insert(at, accomplice);
        }
    }

    /// The Byzantine nodes whose echoes or readies `node` counts.
    pub(super) fn heard_by(&self, node: NodeId, topic: Topic) -> &[NodeId] {
        match self.config().protocol().spec().listens_to {
            Voters::All(_) => self.byzantine(),
            Voters::Samples(_) => {
                &self.subscribed[node.index()][usize::from(topic == Topic::Ready)]
            }
        }
    }

    /// Sends in any node's name. In a correct node's, the MAC will not hold.
    pub(super) fn send(&mut self, from: NodeId, message: Message, to: &[NodeId]) {
        self.actions.sends.push((from, Content::Message(message), to.to_vec()));
    }

    pub(super) fn send_bytes(&mut self, from: NodeId, bytes: Vec<u8>, to: &[NodeId]) {
        self.actions.sends.push((from, Content::Bytes(bytes), to.to_vec()));
    }

    /// The Byzantine origin gossips its message straight to these nodes.
    pub(super) fn feed(&mut self, message: &SignedPayload, nodes: &[NodeId]) {
        let gossip = Message::Gossip(message.header, message.payload.clone());
        self.send(message.header.id.sender, gossip, nodes);
    }

    /// Feeds these nodes the message, and sends them the accomplices' echoes and readies for it.
    pub(super) fn feed_and_back(&mut self, message: &SignedPayload, nodes: &[NodeId]) {
        self.feed(message, nodes);
        self.vote(Topic::Echo, message, nodes);
        self.vote(Topic::Ready, message, nodes);
    }

    /// Every accomplice that one of `nodes` listens to votes for the message, to that node.
    pub(super) fn vote(&mut self, topic: Topic, message: &SignedPayload, nodes: &[NodeId]) {
        let mut audiences = BTreeMap::<NodeId, Vec<NodeId>>::new();
        for &node in nodes {
            self.heard_by(node, topic)
                .iter()
                .for_each(|&voter| audiences.entry(voter).or_default().push(node));
        }
        let vote = if topic == Topic::Echo { Message::Echo } else { Message::Ready };
        let send = |(voter, to)| (voter, Content::Message(vote(message.header)), to);
        self.actions.sends.extend(audiences.into_iter().map(send));
    }

    /// Notes a step in faults.jsonl.
    pub(super) fn log(&mut self, message: &SignedPayload, step: String) {
        self.log_against(message.header.id, step);
    }

    pub(super) fn log_against(&mut self, id: BroadcastId, step: String) {
        self.actions.log.push(FaultEvent::Attack { broadcast: Some(id), step });
    }
}
