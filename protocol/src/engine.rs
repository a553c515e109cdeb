//! Runs many broadcasts at once over one layer stack and one set of subscriptions.

use crate::instances::{Instance, Instances};
use crate::layer::{Audience, Layer};
use crate::scope::{Candidate, Scope};
use crate::spec::Parts;
use crate::{BroadcastId, Digest, Event, Header, Limit, Message, NodeId};
use crate::{Samples, Step, Verifier, Votes};
use bytes::Bytes;
use std::sync::Arc;

/// An [`Engine`] with its layer's type erased. [`Process`](crate::Process) documents the methods.
pub(crate) trait AnyEngine: Send {
    fn subscribe(&self, only: Option<&[NodeId]>, step: &mut Step);
    fn knows(&self, id: BroadcastId) -> bool;
    fn broadcast(&mut self, header: Header, payload: Bytes, step: &mut Step);
    fn handle(&mut self, senders: &[NodeId], message: &Message, step: &mut Step);
    fn catch_up(&mut self, audience: Audience<'_>, step: &mut Step);
    fn poll_progress(&mut self, each: &mut dyn FnMut(BroadcastId, Digest, Votes));
    fn remembered(&self) -> usize;
    fn samples(&self) -> Samples;
}

pub(crate) struct Engine<L: Layer> {
    me: NodeId,
    layer: L,
    verifier: Arc<dyn Verifier>,
    instances: Instances<L::State>,
}

impl<L: Layer + 'static> Engine<L> {
    pub(crate) fn boxed(layer: L, Parts { me, verifier, .. }: Parts<'_>) -> Box<dyn AnyEngine> {
        Box::new(Self { me, layer, verifier, instances: Instances::default() })
    }

    /// Runs a handler on one broadcast. A new one is kept only if the handler took in a correctly
    /// signed message, so nobody can use up another sender's allowance. The handler gives `None` if it
    /// refused everything, and otherwise what it delivered.
    fn with_instance(
        &mut self,
        id: BroadcastId,
        step: &mut Step,
        handler: impl FnOnce(&L, &mut L::State, &mut Scope<'_>) -> Option<Option<Candidate>>,
    ) {
        let mut fresh = None;
        let instance: &mut Instance<_> = match self.instances.live.get_mut(&id) {
            Some(instance) => instance,
            None => {
                if self.instances.is_retired(id) {
                    return;
                }
                fresh.insert(Instance::default())
            }
        };
        let bytes_before = instance.messages.payload_bytes();
        let (messages, verifier) = (&mut instance.messages, &*self.verifier);
        let mut scope = Scope::new(self.me, id, messages, verifier, step);
        let Some(delivered) = handler(&self.layer, &mut instance.state, &mut scope) else { return };
        if let Some(candidate) = delivered {
            let payload = scope.messages.payload(candidate).cloned().unwrap_or_default();
            scope.emit(candidate, |id, digest| Event::Deliver { id, digest, payload });
            instance.delivered = true;
        }
        instance.changed = true;
        let finishes = !instance.finished && self.layer.is_finished(&instance.state);
        instance.finished |= finishes;
        let (finished, bytes) = (instance.finished, instance.messages.payload_bytes());

        let fresh = fresh.filter(|instance| instance.messages.candidates().next().is_some());
        let grew = fresh.is_some() || bytes > bytes_before;
        self.instances.live.extend(fresh.map(|instance| (id, Box::new(instance))));
        // A finished broadcast still fetches what it is made ready for, and that counts too.
        if finishes || finished && grew {
            self.instances.retain(id, bytes, step);
        } else if grew {
            self.instances.enforce_caps(id.sender, step);
        }
    }
}

impl<L: Layer + 'static> AnyEngine for Engine<L> {
    fn subscribe(&self, only: Option<&[NodeId]>, step: &mut Step) {
        let wanted = |peer: &NodeId| only.is_none_or(|only| only.binary_search(peer).is_ok());
        self.layer.subscriptions(&mut |topic, peers| {
            step.send(self.me, Message::Subscribe(topic), peers.iter().copied().filter(wanted));
        });
    }

    fn knows(&self, id: BroadcastId) -> bool {
        self.instances.live.contains_key(&id) || self.instances.is_retired(id)
    }

    fn broadcast(&mut self, header: Header, payload: Bytes, step: &mut Step) {
        let Header { id, digest, .. } = header;
        step.events.push(Event::Broadcast { id, digest, bytes: payload.len() });
        self.with_instance(id, step, |layer, state, scope| {
            let candidate = scope.insert(header, Some(payload));
            Some(layer.on_broadcast(state, candidate, scope))
        });
    }

    fn handle(&mut self, senders: &[NodeId], message: &Message, step: &mut Step) {
        if let Message::Subscribe(topic) = *message {
            for &from in senders {
                match self.layer.on_subscribe(from, topic) {
                    Ok(true) => {
                        self.catch_up(Audience { topic: Some(topic), peers: &[from] }, step)
                    }
                    Ok(false) => {}
                    Err(reason) => step.reject(from, reason),
                }
            }
        }
        let Some(header) = message.header() else { return };
        if matches!(message, Message::Fetch(_)) && self.instances.is_retired(header.id) {
            step.meet_limit(Limit::Retention, header.id);
        }
        self.with_instance(header.id, step, |layer, state, scope| {
            let mut handled = None;
            for &from in senders {
                let result = match message {
                    Message::Fetch(_) => scope.on_fetch(from, header).map(|()| None),
                    _ => layer.on_message(state, from, message, scope),
                };
                match result {
                    Ok(delivered) => handled = Some(handled.flatten().or(delivered)),
                    Err(reason) => scope.step.reject(from, reason),
                }
            }
            handled
        });
    }

    fn catch_up(&mut self, audience: Audience<'_>, step: &mut Step) {
        for (&id, instance) in &mut self.instances.live {
            let (messages, verifier) = (&mut instance.messages, &*self.verifier);
            let mut scope = Scope::new(self.me, id, messages, verifier, step);
            self.layer.catch_up(&instance.state, audience, &mut scope);
            if audience.topic.is_none() {
                // The link was cut, so fetches and their answers may have been lost.
                for candidate in scope.messages.candidates() {
                    if scope.is_fetching(candidate) {
                        let holders = self.layer.holders(&instance.state, candidate).into_iter();
                        let cut_off =
                            holders.filter(|peer| audience.peers.binary_search(peer).is_ok());
                        scope.send(Message::Fetch, candidate, cut_off);
                    }
                }
                scope.serve_again(audience.peers);
            }
        }
        if self.instances.has_retired_any() {
            step.events.extend(audience.peers.iter().map(|&peer| Event::PartialCatchUp { peer }));
        }
    }

    fn poll_progress(&mut self, each: &mut dyn FnMut(BroadcastId, Digest, Votes)) {
        for (&id, instance) in &mut self.instances.live {
            if !std::mem::take(&mut instance.changed) || instance.delivered {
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

    fn samples(&self) -> Samples {
        self.layer.samples()
    }
}
