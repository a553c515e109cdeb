//! Runs many broadcasts at once over one protocol and one set of subscriptions.
//!
//! One rule keeps samples secret: **what a node sends to a peer must not depend on which other peers
//! listen to it or have voted, until it crosses a threshold.** Peers can tell which broadcasts are in
//! memory and what the store has dropped, so with fresh samples the rule covers those too.

mod catch_up;
mod early;
mod fresh;
mod in_turn;
mod pull;
mod recovery;

use crate::archive::{Archive, Standing};
use crate::instances::{Instance, Instances};
use crate::layer::{Handled, Layer};
use crate::panel::Panel;
use crate::sample::Drawer;
use crate::scope::{Audience, Candidate, Local, Scope};
use crate::spec::Parts;
use crate::transfer::Habits;
use crate::{BroadcastId, Digest, Event, Header, Limit, Message, NodeId};
use crate::{Samples, Signer, Step, Store, StoreError, Transfer, Votes};
use bytes::Bytes;
use std::collections::BTreeMap;

/// An [`Engine`] with its layer's type erased. [`Process`](crate::Process) documents the methods.
pub(crate) trait AnyEngine: Send {
    fn subscribe(&self, only: Option<&[NodeId]>, step: &mut Step);
    fn knows(&mut self, id: BroadcastId) -> bool;
    fn broadcast(&mut self, header: Header, payload: Bytes, signer: &Signer, step: &mut Step);
    fn handle(&mut self, senders: &[NodeId], message: &Message, step: &mut Step);
    fn count_votes(&mut self, voters: &[NodeId], vote: &Message, step: &mut Step) -> usize;
    fn relink(&mut self, peers: &[NodeId], step: &mut Step);
    fn habits(&mut self) -> &mut Habits;
    fn poll_progress(&mut self, each: &mut dyn FnMut(BroadcastId, Digest, Votes));
    fn remembered(&self) -> usize;
    fn peers(&self) -> Vec<NodeId>;
    fn samples(&self) -> Samples;

    fn attach(&mut self, archive: Archive);
    fn save(&mut self, step: &mut Step);
    fn store_failure(&self) -> Option<&StoreError>;
    fn take_store(&mut self) -> Option<Box<dyn Store>>;
    fn delivered_payload(&mut self, id: BroadcastId) -> Option<Bytes>;
    fn own_undelivered(&self) -> Vec<(u64, usize)>;
    fn highest_own(&self) -> Option<u64>;
}

pub(crate) struct Engine<L: Layer> {
    node: Local,
    nodes: u32,
    listens_to_all: bool,
    layer: L,
    /// The samples that serve all broadcasts, and their subscribers.
    panel: Panel,
    /// With fresh samples: what draws each broadcast's own.
    drawer: Option<Drawer>,
    early_listeners: early::EarlyListeners,
    instances: Instances<L>,
    /// A logical clock: the count of messages handled, which orders broadcasts by their last use.
    /// With fresh samples, a vote or a Listen that crosses no threshold does not count as a use.
    clock: u64,
    passes: catch_up::Passes,
}

/// What a handler is run for.
#[derive(Clone, Copy, PartialEq)]
enum Trigger {
    /// A vote or a Listen. That it has come at all shows who is in somebody's sample.
    VoteOrListen,
    /// Anything else.
    Public,
}

/// What handlers made of the input for one broadcast.
#[derive(Default)]
struct Response {
    /// Whether any of the input was accepted.
    accepted: bool,
    delivered: Option<Candidate>,
    /// Whether the input was the node's own. No peer would repeat it, so the store must have it.
    is_own: bool,
}

impl Response {
    fn accepted(delivered: Option<Candidate>) -> Self {
        Self { accepted: true, delivered, is_own: false }
    }

    fn add(&mut self, from: NodeId, handled: Handled, step: &mut Step) {
        match handled {
            Ok(delivered) => (self.accepted, self.delivered) = (true, self.delivered.or(delivered)),
            Err(reason) => step.reject(from, reason),
        }
    }
}

impl<L: Layer> Engine<L> {
    pub(crate) fn boxed(
        layer: L,
        Parts { me, config, samples, drawer, verifier }: Parts<'_>,
    ) -> Box<dyn AnyEngine> {
        let mut panel = Panel::default();
        panel.seat(samples);
        let has_quorums = config.protocol().spec().quorums().is_some();
        let habits = Habits {
            transfer: Transfer::Push,
            pushes_gossip: has_quorums,
            lesser_peers: BTreeMap::new(),
        };
        Box::new(Self {
            node: Local { me, verifier, habits },
            nodes: config.nodes(),
            listens_to_all: has_quorums || drawer.is_some(),
            layer,
            panel,
            instances: Instances::new(drawer.is_some().then_some(config)),
            drawer,
            early_listeners: early::EarlyListeners::default(),
            clock: 0,
            passes: catch_up::Passes::default(),
        })
    }

    /// Runs a handler on the broadcast of `header`, unless the node is done with it. A new one is
    /// kept only if the handler took in a correctly signed message, so nobody can use up another
    /// sender's allowance.
    fn with_instance(
        &mut self,
        header: &Header,
        input: Trigger,
        step: &mut Step,
        handler: impl FnOnce(&L, &mut L::State, &mut Scope<'_>) -> Response,
    ) {
        let (id, mut newcomer) = (header.id, None);
        let is_secret = input == Trigger::VoteOrListen && self.drawer.is_some();
        let instance: &mut Instance<_> = match self.instances.live.get_mut(&id) {
            Some(instance) => instance,
            None => match self.instances.standing(id) {
                Standing::New => newcomer.insert(Instance::default()),
                Standing::Open => {
                    let aside = is_secret.then(|| self.instances.take_aside(id)).flatten();
                    let Some(instance) = aside.or_else(|| self.instances.load(id)) else { return };
                    newcomer.insert(instance)
                }
                Standing::Finished => return,
                Standing::GivenUp if is_secret => return,
                Standing::GivenUp => return self.on_too_late(header, step),
            },
        };
        let bytes_before = Instances::<L>::bytes(instance);
        if let Some(drawer) = &self.drawer {
            instance.seat(drawer, id);
        }
        let (state, mut scope) = instance.enter(id, &self.node, &mut self.panel, step);
        let Response { accepted, delivered, is_own } = handler(&self.layer, state, &mut scope);
        if let Some(candidate) = delivered {
            let payload = scope.messages.payload(candidate).cloned().unwrap_or_default();
            scope.emit(candidate, |id, digest| Event::Deliver { id, digest, payload });
        }
        let has_acted = scope.has_acted;
        instance.unsaved |= accepted && is_own;
        instance.changed |= accepted;
        let finishes = accepted && !instance.finished && self.layer.is_finished(&instance.state);
        if is_secret && !has_acted && !finishes {
            // No threshold was crossed, so the broadcast keeps its place in memory or in the store.
            return newcomer.into_iter().for_each(|it| self.instances.hold_aside(id, it, step));
        }
        if !accepted {
            return;
        }
        instance
            .messages
            .drop_needless_downloads(|| self.layer.first_seen(&instance.state).is_some());
        instance.delivered = instance.delivered.or(delivered);
        instance.unsaved |= has_acted || finishes;
        instance.finished |= finishes;
        if instance.finished && instance.messages.candidates().nth(1).is_none() {
            instance.shed_samples();
        }
        self.clock += 1;
        instance.last_used = self.clock;
        let (finished, bytes) = (instance.finished, Instances::<L>::bytes(instance));

        let newcomer = newcomer.filter(|instance| instance.messages.candidates().next().is_some());
        // A finished broadcast still fetches what it is made ready for, and that counts too.
        let grew = newcomer.is_some() || bytes > bytes_before;
        self.instances.live.extend(newcomer.map(|instance| (id, Box::new(instance))));
        if finishes || grew {
            self.keep_within_limits(id, finished, bytes, step);
        }
    }

    fn keep_within_limits(
        &mut self,
        id: BroadcastId,
        finished: bool,
        bytes: usize,
        step: &mut Step,
    ) {
        if finished {
            self.instances.retain(id, bytes, step);
        } else {
            self.instances.enforce_caps(id.sender, step);
        }
    }

    /// Reports, once, a broadcast that has come after the store gave its number up.
    fn on_too_late(&mut self, header: &Header, step: &mut Step) {
        if self.node.verifier.verify(header) {
            step.meet_limit(Limit::Missed, header.id);
            self.instances.with_archive(|archive| {
                archive.account_mut(header.id.sender).finished.insert_or_drop(header.id.seq);
                Ok(())
            });
        }
    }

    /// Answers a request from what the node holds of a broadcast, in memory or in its store. The
    /// answer changes nothing that a store keeps, so a stored broadcast stays where it is.
    fn serve(
        &mut self,
        id: BroadcastId,
        step: &mut Step,
        answer: impl FnOnce(&L, &mut L::State, &mut Scope<'_>),
    ) {
        let mut outside = None;
        let instance: &mut Instance<_> = match self.instances.live.get_mut(&id) {
            Some(instance) => instance,
            None => outside.insert(match self.instances.standing(id) {
                Standing::New => Instance::default(),
                _ => match self.instances.load(id) {
                    Some(instance) => instance,
                    None => return step.meet_limit(Limit::Retention, id),
                },
            }),
        };
        if let Some(drawer) =
            self.drawer.as_ref().filter(|_| !instance.finished && instance.panel.is_some())
        {
            instance.seat(drawer, id);
        }
        let (state, mut scope) = instance.enter(id, &self.node, &mut self.panel, step);
        answer(&self.layer, state, &mut scope);
    }
}

impl<L: Layer> AnyEngine for Engine<L> {
    fn subscribe(&self, only: Option<&[NodeId]>, step: &mut Step) {
        let wanted = |peer: &NodeId| only.is_none_or(|only| only.binary_search(peer).is_ok());
        self.layer.subscriptions(&self.panel, &mut |topic, peers| {
            step.send(
                self.node.me,
                Message::Subscribe(topic),
                peers.iter().copied().filter(wanted),
            );
        });
    }

    fn knows(&mut self, id: BroadcastId) -> bool {
        self.instances.standing(id) != Standing::New
    }

    fn broadcast(&mut self, header: Header, payload: Bytes, signer: &Signer, step: &mut Step) {
        let Header { id, digest, .. } = header;
        step.events.push(Event::Broadcast { id, digest, bytes: payload.len() });
        if self.drawer.is_some() {
            self.open_fresh(&header, step);
        }
        self.with_instance(&header, Trigger::Public, step, |layer, state, scope| {
            let candidate = scope.insert_own(header, payload);
            Response::accepted(layer.on_broadcast(state, candidate, signer, scope))
        });
    }

    fn handle(&mut self, senders: &[NodeId], message: &Message, step: &mut Step) {
        match *message {
            _ if self.instances.failure.is_some() || !self.admit_fresh(senders, message, step) => {}
            Message::Listen(ref header, interest) => {
                self.on_listen(senders, header, interest, step)
            }
            Message::Transfer(ref header, ref part) => self.on_part(senders, header, part, step),
            Message::Subscribe(topic) => {
                let has_past = self.instances.has_known_any();
                for &from in senders {
                    match self.layer.on_subscribe(&mut self.panel, from, topic) {
                        Ok(true) if has_past => {
                            self.repeat_all(Audience { topic: Some(topic), peers: &[from] }, step)
                        }
                        Ok(_) => {}
                        Err(reason) => step.reject(from, reason),
                    }
                }
            }
            Message::CatchUp(ref message) => {
                senders.iter().for_each(|&from| self.on_catch_up(from, message, step))
            }
            Message::Fetch(ref header) => self.serve(header.id, step, |layer, state, scope| {
                for &from in senders {
                    layer
                        .on_fetch(state, from, header, scope)
                        .unwrap_or_else(|reason| scope.step.reject(from, reason));
                }
            }),
            Message::Gossip(ref header, _)
            | Message::Payload(ref header, _)
            | Message::Shard(ref header, _)
            | Message::ShardEcho(ref header, _)
            | Message::RootEcho(ref header, _)
            | Message::Echo(ref header)
            | Message::Ready(ref header) => {
                let is_vote = matches!(message, Message::Echo(_) | Message::Ready(_));
                let input = if is_vote { Trigger::VoteOrListen } else { Trigger::Public };
                self.with_instance(header, input, step, |layer, state, scope| {
                    let mut effect =
                        Response { is_own: senders == [scope.me], ..Response::default() };
                    for &from in senders {
                        effect.add(from, layer.on_message(state, from, message, scope), scope.step);
                    }
                    if let (Message::Payload(..), &[from, ..]) = (message, senders)
                        && effect.accepted
                    {
                        effect.add(
                            from,
                            pull::take_as_gossip(layer, state, header, scope),
                            scope.step,
                        );
                    }
                    effect
                });
            }
        }
    }

    fn count_votes(&mut self, voters: &[NodeId], vote: &Message, step: &mut Step) -> usize {
        self.count_until_noticed(voters, vote, step)
    }

    fn relink(&mut self, peers: &[NodeId], step: &mut Step) {
        if self.instances.failure.is_none() {
            self.subscribe(Some(peers), step);
            self.repeat_all(Audience { topic: None, peers }, step);
        }
    }

    fn habits(&mut self) -> &mut Habits {
        &mut self.node.habits
    }

    fn poll_progress(&mut self, each: &mut dyn FnMut(BroadcastId, Digest, Votes)) {
        for (&id, instance) in &mut self.instances.live {
            if !std::mem::take(&mut instance.changed) || instance.delivered.is_some() {
                continue;
            }
            let votes = |candidate| self.layer.votes(&instance.state, candidate);
            let own = self.layer.first_seen(&instance.state);
            let lead = |&candidate: &_| {
                (votes(candidate).delivery, Some(candidate) == own, votes(candidate).echo)
            };
            if let Some(candidate) = instance.messages.candidates().max_by_key(lead) {
                each(id, instance.messages.header(candidate).digest, votes(candidate));
            }
        }
    }

    fn remembered(&self) -> usize {
        self.instances.live.len()
    }

    fn peers(&self) -> Vec<NodeId> {
        let mut peers = Vec::from_iter(NodeId::all(self.nodes).take_while(|_| self.listens_to_all));
        self.layer.subscriptions(&self.panel, &mut |_, subscribed| peers.extend(subscribed));
        peers.sort_unstable();
        peers.dedup();
        peers.retain(|&peer| peer != self.node.me);
        peers
    }

    fn samples(&self) -> Samples {
        let (echo, ready) = (self.panel.echo(), self.panel.ready());
        let gossip = self.layer.gossip_sample().to_vec();
        Samples { gossip, echo: echo.sample(0), ready: ready.sample(0), delivery: ready.sample(1) }
    }

    fn attach(&mut self, archive: Archive) {
        self.recover(archive);
    }

    fn save(&mut self, step: &mut Step) {
        self.instances.save(step);
    }

    fn store_failure(&self) -> Option<&StoreError> {
        self.instances.failure.as_ref()
    }

    fn take_store(&mut self) -> Option<Box<dyn Store>> {
        self.instances.archive.take().map(|archive| archive.into_store())
    }

    fn delivered_payload(&mut self, id: BroadcastId) -> Option<Bytes> {
        let payload =
            |instance: &Instance<_>| instance.messages.payload(instance.delivered?).cloned();
        match self.instances.live.get(&id) {
            Some(instance) => payload(instance),
            None => payload(&self.instances.load(id)?),
        }
    }

    fn own_undelivered(&self) -> Vec<(u64, usize)> {
        let undelivered =
            self.instances.of(self.node.me).filter(|(_, instance)| instance.delivered.is_none());
        undelivered.map(|(id, instance)| (id.seq, instance.messages.payload_bytes())).collect()
    }

    fn highest_own(&self) -> Option<u64> {
        let account =
            self.instances.archive.as_ref().and_then(|it| it.accounts().get(&self.node.me));
        let in_memory = self.instances.of(self.node.me).map(|(id, _)| id.seq).last();
        in_memory.max(account.and_then(|account| account.highest))
    }
}
