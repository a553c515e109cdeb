//! Fresh samples: private echo, ready and delivery samples for every broadcast.
//!
//! A node draws them when it first hears of a broadcast by gossip, and then sends each member a
//! `Listen`. A `Listen` itself must never make a node draw: the adversary would release one node's
//! messages, watch who subscribes to it next, and so learn that node's samples.

use super::{Engine, Response, Trigger};
use crate::archive::Standing;
use crate::instances::Instance;
use crate::layer::Layer;
use crate::scope::{Audience, Scope};
use crate::{Abilities, BroadcastId, CatchUp, Event, Header, Interest, Kind, Limit};
use crate::{Message, NodeId, Reason, Step, Topic};

impl<L: Layer> Engine<L> {
    /// Whether a message should go on to its handlers. With fresh samples, gossip first opens its
    /// broadcast.
    pub(super) fn admit_fresh(
        &mut self,
        senders: &[NodeId],
        message: &Message,
        step: &mut Step,
    ) -> bool {
        let Some(header) = message.header().filter(|_| self.drawer.is_some()) else { return true };
        let is_vote = matches!(message, Message::Echo(_) | Message::Ready(_));
        if let Some(instance) = self.instances.live.get(&header.id) {
            // Further votes for what a node has finished change nothing, and need no samples.
            let finished = instance.delivered.filter(|_| instance.finished);
            return !is_vote
                || finished.is_none_or(|it| instance.messages.header(it).digest != header.digest);
        }
        let refusal = match message {
            _ if self.instances.standing(header.id) != Standing::New => return true,
            _ if header.id.sender.get() >= self.nodes => Reason::BadSignature,
            &Message::Listen(_, interest) => {
                senders
                    .iter()
                    .for_each(|&from| self.early_listeners.add(header.id, from, interest));
                return false;
            }
            _ if is_vote => Reason::NotInSample,
            _ if message.kind() != Kind::Gossip => Reason::Unexpected,
            _ if !self.node.verifier.verify(header) => Reason::BadSignature,
            _ => {
                self.open_fresh(header, step);
                return true;
            }
        };
        senders.iter().for_each(|&from| step.reject(from, refusal));
        false
    }

    /// Draws the samples for a header that is correctly signed, and subscribes to them.
    pub(super) fn open_fresh(&mut self, header: &Header, step: &mut Step) {
        step.events.push(Event::Draw { id: header.id });
        self.ask_for_dropped_listens(header.id, step);
        let listeners = self.early_listeners.take(header.id);
        self.with_instance(header, Trigger::Public, step, |_, _, scope| {
            scope.insert(*header, None);
            for topic in [Topic::Echo, Topic::Ready] {
                let wanting =
                    listeners.iter().filter(|(_, interest)| interest.topics().contains(&topic));
                scope
                    .panel
                    .subscribers(topic)
                    .extend(&Vec::from_iter(wanting.map(|&(peer, _)| peer)));
            }
            // Its peers will remember the subscriptions, so the node must too.
            scope.has_acted = true;
            listen(scope, |_| true);
            Response::accepted(None)
        });
    }

    /// Asks the peers whose Listen may have been dropped to repeat it, and nothing else: who is asked
    /// depends on who listens. A peer of an older release can only be asked for all that it has said.
    fn ask_for_dropped_listens(&self, id: BroadcastId, step: &mut Step) {
        let (current, older): (Vec<_>, Vec<_>) = (self.early_listeners.maybe_dropped(id))
            .partition(|&peer| self.node.habits.can(peer, Abilities::LISTEN_AGAIN));
        if !current.is_empty() || !older.is_empty() {
            step.meet_limit(Limit::EarlyListens, id);
        }
        step.send(self.node.me, Message::CatchUp(CatchUp::ListenAgain(id)), current.into_iter());
        step.send(self.node.me, Message::CatchUp(CatchUp::Ask(id)), older.into_iter());
    }

    /// Repeats the node's Listen to a peer, if it has sent one and still needs the votes.
    pub(super) fn listen_again(&mut self, id: BroadcastId, peer: NodeId, step: &mut Step) {
        if self.instances.standing(id) == Standing::Open {
            self.serve(id, step, |_, _, scope| listen(scope, |&member| member == peer));
        }
    }

    /// Upon EchoSubscribe and ReadySubscribe for one broadcast. The answer is the votes cast so far,
    /// also to a peer that asks again, which may have lost them.
    pub(super) fn on_listen(
        &mut self,
        senders: &[NodeId],
        header: &Header,
        interest: Interest,
        step: &mut Step,
    ) {
        if self.drawer.is_none() {
            return senders.iter().for_each(|&from| step.reject(from, Reason::Unexpected));
        }
        let mut peers = senders.to_vec();
        peers.sort_unstable();
        peers.dedup();
        let subscribe = |layer: &L, state: &mut L::State, scope: &mut Scope<'_>| {
            for &topic in interest.topics() {
                scope.panel.subscribers(topic).extend(&peers);
                layer.catch_up(state, Audience { topic: Some(topic), peers: &peers }, scope);
            }
        };
        if self.instances.standing(header.id) == Standing::Open {
            self.with_instance(header, Trigger::VoteOrListen, step, |layer, state, scope| {
                subscribe(layer, state, scope);
                Response::accepted(None)
            });
        } else {
            self.serve(header.id, step, subscribe);
        }
    }
}

/// Subscribes to the `wanted` members of the broadcast's own samples, with one message for each.
pub(super) fn listen(scope: &mut Scope<'_>, wanted: impl Fn(&NodeId) -> bool) {
    let Some(first) = scope.messages.candidates().next().filter(|_| scope.needs_fresh_votes) else {
        return;
    };
    let (header, echo, ready) =
        (scope.messages.header(first), scope.panel.echo(), scope.panel.ready());
    let (in_echo, in_ready) =
        (|peer: &NodeId| echo.seat(*peer).is_some(), |peer: &NodeId| ready.seat(*peer).is_some());
    let (echo, ready) = (
        echo.peers().iter().copied().filter(&wanted),
        ready.peers().iter().copied().filter(&wanted),
    );
    let (me, message) = (scope.me, |interest| Message::Listen(header, interest));
    scope.step.send(me, message(Interest::Echoes), echo.clone().filter(|peer| !in_ready(peer)));
    scope.step.send(me, message(Interest::Readies), ready.filter(|peer| !in_echo(peer)));
    scope.step.send(me, message(Interest::Both), echo.filter(in_ready));
}

impl<S> Instance<S> {
    /// Frees a finished broadcast's samples. A vote for another message has them drawn again.
    pub(super) fn shed_samples(&mut self) {
        self.panel.iter_mut().for_each(|panel| panel.unseat());
    }
}
