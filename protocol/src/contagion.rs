//! Contagion: reliable broadcast over Sieve. A node is ready for what Sieve delivers, and for
//! whatever R̂ slots of its ready sample are ready for. It delivers the first message for which D̂
//! slots of its delivery sample are ready.
//!
//! Votes carry no payload. A node that reaches a threshold without it asks the voters, and acts only
//! once it has it, so a correct voter can always answer.

use crate::layer::{Audience, Handled, Layer};
use crate::limits::READIES_PER_PEER;
use crate::round::{Key, Round};
use crate::sample::{Electorate, PeerSet};
use crate::sieve::{self, Sieve};
use crate::votes::Ballots;
use crate::{
    Event, Header, Limit, Message, NodeId, Reason, Rule, Samples, Threshold, Topic, Votes,
};

pub(crate) struct Contagion {
    sieve: Sieve,
    /// ℛ and 𝒟, with R̂ and D̂.
    samples: Electorate<2>,
    ready_needed: u32,
    delivery_needed: u32,
    subscribers: PeerSet,
}

#[derive(Default)]
pub(crate) struct State {
    sieve: sieve::State,
    ready: Vec<Key>,
    replies: Ballots<2>,
    delivered: Option<Key>,
}

impl Contagion {
    pub(crate) fn new(samples: &Samples, [echo, ready, delivery]: [Threshold; 3]) -> Self {
        Self {
            sieve: Sieve::new(samples, echo),
            samples: Electorate::new([&samples.ready, &samples.delivery]),
            ready_needed: ready.needed(),
            delivery_needed: delivery.needed(),
            subscribers: PeerSet::default(),
        }
    }

    /// Upon Sieve's Deliver, and upon R̂ readies. Each Ready is sent once.
    fn become_ready(&self, state: &mut State, key: Key, rule: Rule, round: &mut Round<'_>) {
        if !state.ready.contains(&key) {
            state.ready.push(key);
            round.emit(key, |id, digest| Event::Ready { id, digest, rule });
            round.send(Message::Ready, key, self.subscribers.peers().iter().copied());
        }
    }

    /// A node with R̂ Byzantine slots can be made ready for anything. It stays within its peers'
    /// cap, and keeps the last two places for the message that it echoed and the one it delivered.
    fn has_place_for(&self, state: &State, key: Key) -> bool {
        state.ready.len() < READIES_PER_PEER - 2
            || [self.first_seen(state), state.delivered].contains(&Some(key))
    }

    /// Upon Ready.
    fn on_ready(
        &self,
        state: &mut State,
        from: NodeId,
        header: &Header,
        round: &mut Round<'_>,
    ) -> Result<(), Reason> {
        let (seat, slots) = self.samples.seat(from).ok_or(Reason::NotInSample)?;
        let known = round.find(&header.digest);
        let other = |count, key| (Some(key) != known).then_some(count + 1);
        if state.replies.cast_by(seat).try_fold(0, other).ok_or(Reason::Duplicate)?
            >= READIES_PER_PEER
        {
            return Err(Reason::ReadyCap);
        }
        let key = round.admit(header)?;
        state.replies.cast(key, seat, slots);
        if round.is_fetching(key) {
            // All earlier voters may be Byzantine and never answer.
            round.send(Message::Fetch, key, std::iter::once(from));
        }
        Ok(())
    }

    fn voters(&self, state: &State, key: Key) -> impl Iterator<Item = NodeId> {
        state.replies.voters(key).map(|seat| self.samples.peers()[seat])
    }

    /// Upon R̂ readies in ℛ, whether or not Sieve delivered; and upon D̂ readies in 𝒟.
    fn on_thresholds(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        let [ready, delivery] = state.replies.slots(key);
        let deliver = delivery >= self.delivery_needed && state.delivered.is_none();
        let infected = ready >= self.ready_needed && !state.ready.contains(&key);
        let must_act = deliver || infected && self.has_place_for(state, key);
        if infected && !must_act {
            round.step.meet_limit(Limit::ReadyCap, round.id);
        }
        if !must_act || !round.hold_or_fetch(key, self.voters(state, key)) {
            return None;
        }
        if deliver {
            state.delivered = Some(key);
        }
        if infected {
            self.become_ready(state, key, Rule::Feedback, round);
        }
        deliver.then_some(key)
    }
}

impl Layer for Contagion {
    type State = State;

    fn subscriptions(&self, each: &mut dyn FnMut(Topic, &[NodeId])) {
        self.sieve.subscriptions(each);
        each(Topic::Ready, self.samples.peers());
    }

    /// Upon ReadySubscribe.
    fn on_subscribe(&mut self, from: NodeId, topic: Topic) -> Result<bool, Reason> {
        match topic {
            Topic::Ready => Ok(self.subscribers.insert(from)),
            _ => self.sieve.on_subscribe(from, topic),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, round: &mut Round<'_>) {
        self.sieve.catch_up(&state.sieve, audience, round);
        for &key in &state.ready {
            round.send(Message::Ready, key, audience.among(Topic::Ready, self.subscribers.peers()));
        }
        for key in round.messages.keys() {
            if round.is_fetching(key) {
                let voters = self.voters(state, key).filter(|&voter| audience.was_cut_off(voter));
                round.send(Message::Fetch, key, voters);
            }
        }
    }

    /// Upon Broadcast.
    fn on_broadcast(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        if let Some(key) = self.sieve.on_broadcast(&mut state.sieve, key, round) {
            self.become_ready(state, key, Rule::Echo, round);
        }
        None
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        round: &mut Round<'_>,
    ) -> Handled {
        match message {
            Message::Ready(header) => self.on_ready(state, from, header, round)?,
            Message::Payload(header, payload) => drop(round.admit_payload(header, payload, false)?),
            _ => {
                if let Some(key) = self.sieve.on_message(&mut state.sieve, from, message, round)? {
                    self.become_ready(state, key, Rule::Echo, round);
                }
            }
        }
        let key = message.header().and_then(|header| round.find(&header.digest));
        Ok(key.and_then(|key| self.on_thresholds(state, key, round)))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered.is_some_and(|key| state.ready.contains(&key))
            && self.first_seen(state).is_some()
    }

    fn votes(&self, state: &State, key: Key) -> Votes {
        let [ready, delivery] = state.replies.slots(key);
        Votes { ready, delivery, ..self.sieve.votes(&state.sieve, key) }
    }

    fn first_seen(&self, state: &State) -> Option<Key> {
        self.sieve.first_seen(&state.sieve)
    }

    fn samples(&self) -> Samples {
        let (ready, delivery) = (self.samples.sample(0), self.samples.sample(1));
        Samples { ready, delivery, ..self.sieve.samples() }
    }
}
