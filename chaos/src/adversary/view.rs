//! The adversary's knowledge and powers, which are those of the paper's model.
//!
//! It knows who subscribed to Byzantine nodes, and who is ready for or has delivered what. It can
//! speak as a Byzantine node, and hold correct nodes' messages by kind, source and destination. Nothing here tells which
//! correct nodes talk to each other.

use super::signed::{SignedPayload, vote_for};
use super::subscribers::Subscribers;
use crate::roles::Roles;
use bytes::Bytes;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::{ChaCha8Rng, ChaCha12Rng};
use sbr_format::FaultEvent;
use sbr_protocol::erasure::Code;
use sbr_protocol::spec::Voters;
use sbr_protocol::{
    Announcement, BroadcastId, Config, Digest, GroupId, Interest, Kind, Message, NodeId, Part,
    Samples, Sampling, Signer, Topic,
};
use sbr_wire::{Milestone, Progress};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What an adversary knows of the correct nodes' samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Insight {
    /// Only who has subscribed to Byzantine nodes.
    Subscriptions,
    /// Also how many slots Byzantine nodes fill in each sample, as the paper's model allows.
    ByzantineSlots,
    /// The whole echo samples, which the paper's model rules out.
    EchoSamples,
}

/// What the adversary knows from the start.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Knowledge {
    pub(super) config: Config,
    pub(super) group: GroupId,
    pub(super) roles: Roles,
    /// The Byzantine nodes' keys, in the order of [`Roles::byzantine`].
    pub(super) secret_keys: Vec<[u8; 32]>,
    /// The seed of each node's samples. Only the view reads them, and shows a strategy no more than
    /// its [`Insight`] allows. Empty for an adversary that sees only subscriptions.
    pub(super) sample_seeds: Vec<[u8; 32]>,
}

/// What a frame of the adversary's holds.
pub(crate) enum AttackBody {
    Message(Message),
    Bytes(Vec<u8>),
}

/// What the adversary has decided since the network last asked.
#[derive(Default)]
pub(crate) struct Actions {
    pub(crate) sends: Vec<(NodeId, AttackBody, Vec<NodeId>)>,
    pub(crate) log: Vec<FaultEvent>,
    pub(crate) released: bool,
}

/// A filter for the correct nodes' messages that must wait. The strategy is not shown what it catches.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Hold {
    kind: Kind,
    digest: Option<Digest>,
    to: Option<NodeId>,
    /// The sources whose messages pass.
    exempt: BTreeSet<NodeId>,
}

impl Hold {
    pub(super) fn kind(kind: Kind) -> Self {
        Self { kind, digest: None, to: None, exempt: BTreeSet::new() }
    }

    pub(super) fn of(self, digest: Digest) -> Self {
        Self { digest: Some(digest), ..self }
    }

    pub(super) fn to(self, node: NodeId) -> Self {
        Self { to: Some(node), ..self }
    }

    fn catches(&self, kind: Kind, digest: Digest, from: NodeId, to: NodeId) -> bool {
        self.kind == kind
            && self.digest.is_none_or(|held| held == digest)
            && self.to.is_none_or(|node| node == to)
            && !self.exempt.contains(&from)
    }
}

/// All that the adversary holds. The switches of other hosts get copies.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Holds {
    /// Counts the changes.
    pub(crate) version: u64,
    by_broadcast: BTreeMap<BroadcastId, Vec<Hold>>,
}

static NOBODY: BTreeSet<NodeId> = BTreeSet::new();

/// The correct nodes that are ready for one message, and those that have delivered it.
#[derive(Default)]
struct Reached {
    ready: BTreeSet<NodeId>,
    /// Whether echoes made any of them ready.
    sieved: bool,
    delivered: BTreeSet<NodeId>,
}

pub(super) struct View {
    knowledge: Knowledge,
    insight: Insight,
    standing: Subscribers,
    /// With fresh samples: the subscribers of each broadcast that is tracked.
    per_broadcast: BTreeMap<BroadcastId, Subscribers>,
    /// The progress of each message in the broadcasts that are [watched](Self::watch).
    progress: BTreeMap<BroadcastId, BTreeMap<Digest, Reached>>,
    pub(super) holds: Holds,
    pub(super) actions: Actions,
}

impl View {
    pub(super) fn new(knowledge: Knowledge, insight: Insight) -> Self {
        let (standing, per_broadcast, progress, holds, actions) = Default::default();
        let mut view =
            Self { knowledge, insight, standing, per_broadcast, progress, holds, actions };
        if insight == Insight::EchoSamples {
            let why = "the adversary sees the correct nodes' echo samples".into();
            view.actions.log.push(FaultEvent::LeftModel { why });
        }
        view
    }

    fn samples(&self, node: NodeId, id: BroadcastId, needed: Insight) -> Samples {
        let seed = self.knowledge.sample_seeds.get(node.index()).filter(|_| self.insight == needed);
        let draw = |&seed| Samples::draw_for(self.config(), &mut ChaCha12Rng::from_seed(seed), id);
        seed.map(draw).unwrap_or_default()
    }

    /// Every node's echo sample in a broadcast. They are empty unless the adversary's row asks for them.
    pub(super) fn echo_samples(&self, id: BroadcastId) -> Vec<Vec<NodeId>> {
        NodeId::all(self.config().nodes())
            .map(|node| self.samples(node, id, Insight::EchoSamples).echo)
            .collect()
    }

    /// How many slots of a node's ready sample, and of its delivery sample, are Byzantine. Both are 0
    /// unless the adversary's row asks for them.
    pub(super) fn byzantine_slots(&self, node: NodeId, id: BroadcastId) -> [usize; 2] {
        let Samples { ready, delivery, .. } = self.samples(node, id, Insight::ByzantineSlots);
        [ready, delivery]
            .map(|sample| sample.iter().filter(|&&peer| self.is_byzantine(peer)).count())
    }

    pub(super) fn has_fresh_samples(&self) -> bool {
        self.config().sampling() == Sampling::Fresh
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

    /// Holds messages of one broadcast until they are released, or the attack on it ends. It
    /// replaces an earlier hold on the same kind of message.
    pub(super) fn hold(&mut self, id: BroadcastId, hold: Hold) {
        let holds = self.holds.by_broadcast.entry(id).or_default();
        match holds.iter_mut().find(|earlier| earlier.kind == hold.kind) {
            Some(earlier) => (*earlier, self.actions.released) = (hold, true),
            None => holds.push(hold),
        }
        self.holds.version += 1;
    }

    pub(super) fn holds(&self, message: &Message, from: NodeId, to: NodeId) -> bool {
        let Some(header) = message.header() else { return false };
        self.holds.by_broadcast.get(&header.id).is_some_and(|holds| {
            holds.iter().any(|hold| hold.catches(message.kind(), header.digest, from, to))
        })
    }

    /// Lets the held messages of these sources pass, if they have sent any.
    pub(super) fn release_from<'a>(
        &mut self,
        id: BroadcastId,
        sources: impl IntoIterator<Item = &'a NodeId> + Clone,
    ) {
        if let Some(holds) = self.holds.by_broadcast.get_mut(&id) {
            self.holds.version += 1;
            holds.iter_mut().for_each(|hold| hold.exempt.extend(sources.clone()));
            self.actions.released = true;
        }
    }

    pub(super) fn first_held(&self) -> Option<BroadcastId> {
        self.holds.by_broadcast.keys().next().copied()
    }

    pub(super) fn release(&mut self, id: BroadcastId) {
        for hold in self.holds.by_broadcast.remove(&id).unwrap_or_default() {
            self.holds.version += 1;
            self.actions.released = true;
            self.log_against(id, format!("released the held {} messages", hold.kind.name()));
        }
    }

    /// Ends the attack on a broadcast.
    pub(super) fn forget(&mut self, id: BroadcastId) {
        self.release(id);
        self.progress.remove(&id);
    }

    /// A Byzantine node's key. There is none for any other.
    pub(super) fn signer(&self, node: NodeId) -> Option<Signer> {
        let secret = self.knowledge.secret_keys.get(self.byzantine().binary_search(&node).ok()?)?;
        Some(Signer::new(self.knowledge.group, node, *secret))
    }

    /// Signs as a Byzantine node.
    pub(super) fn sign(&self, id: BroadcastId, payload: Bytes) -> Option<SignedPayload> {
        Some(SignedPayload::new(&self.signer(id.sender)?, id.seq, payload, Code::of(self.config())))
    }

    pub(super) fn on_subscribe(&mut self, node: NodeId, accomplices: &[NodeId], topic: Topic) {
        self.standing.add(node, accomplices, topic);
    }

    /// Starts to record who subscribes in a broadcast. With fresh samples, [`vote`](Self::vote)
    /// works only if this was called before any node subscribed.
    pub(super) fn track_subscribers(&mut self, id: BroadcastId) {
        if self.has_fresh_samples() {
            self.per_broadcast.entry(id).or_default();
        }
    }

    pub(super) fn forget_subscribers(&mut self, id: BroadcastId) {
        self.per_broadcast.remove(&id);
    }

    /// A node subscribes for one broadcast, and gets the votes that it has been promised.
    pub(super) fn on_listen(
        &mut self,
        node: NodeId,
        accomplices: &[NodeId],
        id: BroadcastId,
        interest: Interest,
    ) {
        let Some(subscribers) = self.per_broadcast.get_mut(&id) else { return };
        for (&topic, &accomplice) in
            interest.topics().iter().flat_map(|topic| accomplices.iter().map(move |it| (topic, it)))
        {
            subscribers.add(node, &[accomplice], topic);
            for &(_, header) in subscribers.entry(node).promised.iter().filter(|it| it.0 == topic) {
                self.actions.sends.push((
                    accomplice,
                    AttackBody::Message(vote_for(topic, header)),
                    vec![node],
                ));
            }
        }
    }

    /// The Byzantine nodes whose echoes or readies `node` is known to count in a broadcast.
    pub(super) fn heard_by(&self, node: NodeId, topic: Topic, id: BroadcastId) -> &[NodeId] {
        match self.config().protocol().spec().listens_to {
            // Those outside a committee vote too, so that a run shows that nobody counts them.
            Voters::All(_) | Voters::Committee(_) => self.byzantine(),
            Voters::Samples(_) => {
                self.per_broadcast.get(&id).unwrap_or(&self.standing).accomplices(node, topic)
            }
        }
    }

    /// Sends in any node's name. In a correct node's, the MAC will not hold.
    pub(super) fn send(&mut self, from: NodeId, message: Message, to: &[NodeId]) {
        self.actions.sends.push((from, AttackBody::Message(message), to.to_vec()));
    }

    pub(super) fn send_bytes(&mut self, from: NodeId, bytes: Vec<u8>, to: &[NodeId]) {
        self.actions.sends.push((from, AttackBody::Bytes(bytes), to.to_vec()));
    }

    /// The Byzantine origin gossips its message straight to these nodes.
    pub(super) fn feed(&mut self, message: &SignedPayload, nodes: &[NodeId]) {
        let origin = message.header.id.sender;
        message.hand_out(nodes, |gossip, to| self.send(origin, gossip, to));
    }

    /// Feeds these nodes the message, and sends them the accomplices' echoes and readies for it.
    pub(super) fn feed_and_back(&mut self, message: &SignedPayload, nodes: &[NodeId]) {
        self.feed(message, nodes);
        self.vote(Topic::Echo, message, nodes);
        self.vote(Topic::Ready, message, nodes);
    }

    /// Every accomplice that one of `nodes` listens to votes for the message, to that node.
    /// With fresh samples a node may not have subscribed yet. It is then told of the broadcast, so that it
    /// draws its samples, and gets each vote when it subscribes.
    pub(super) fn vote(&mut self, topic: Topic, message: &SignedPayload, nodes: &[NodeId]) {
        let (header, mut audiences) = (message.header, BTreeMap::<NodeId, Vec<NodeId>>::new());
        if let Some(subscribers) = self.per_broadcast.get_mut(&header.id) {
            let unaware =
                Vec::from_iter(nodes.iter().copied().filter(|&node| !subscribers.has(node)));
            nodes.iter().for_each(|&node| subscribers.entry(node).promised.push((topic, header)));
            if let Some(&accomplice) = self.byzantine().first() {
                // An announcement of no chunks is gossip that gives a node nothing to echo.
                let nothing = Announcement { is_gossip: true, is_whole: false, chunks: 0 };
                self.send(accomplice, Message::Transfer(header, Part::Announce(nothing)), &unaware);
            }
        }
        for &node in nodes {
            let voters = self.heard_by(node, topic, header.id);
            voters.iter().for_each(|&voter| audiences.entry(voter).or_default().push(node));
        }
        let send = |(voter, to)| (voter, AttackBody::Message(message.vote(topic, voter)), to);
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
