//! Sieve: consistent broadcast over Murmur. A node echoes what Murmur delivers, and delivers that
//! message once Ê slots of its echo sample have echoed the same.

use crate::layer::{Audience, Handled, Layer};
use crate::murmur::{self, Murmur};
use crate::round::{Key, Round};
use crate::sample::{Electorate, PeerSet};
use crate::votes::Ballots;
use crate::{Event, Header, Message, NodeId, Reason, Samples, Threshold, Topic, Votes};

pub(crate) struct Sieve {
    murmur: Murmur,
    /// ℰ and Ê.
    sample: Electorate<1>,
    needed: u32,
    subscribers: PeerSet,
}

#[derive(Default)]
pub(crate) struct State {
    murmur: murmur::State,
    echo: Option<Key>,
    replies: Ballots<1>,
    delivered: bool,
}

impl Sieve {
    pub(crate) fn new(samples: &Samples, echo: Threshold) -> Self {
        Self {
            murmur: Murmur::new(samples),
            sample: Electorate::new([&samples.echo]),
            needed: echo.needed(),
            subscribers: PeerSet::default(),
        }
    }

    /// Upon Murmur's Deliver.
    fn on_gossip(&self, state: &mut State, key: Key, round: &mut Round<'_>) {
        state.echo = Some(key);
        round.emit(key, |id, digest| Event::Echo { id, digest });
        round.send(Message::Echo, key, self.subscribers.peers().iter().copied());
    }

    /// Upon Echo. It is kept even if the gossip has not come yet.
    fn on_echo(
        &self,
        state: &mut State,
        from: NodeId,
        header: &Header,
        round: &mut Round<'_>,
    ) -> Result<(), Reason> {
        let (seat, slots) = self.sample.seat(from).ok_or(Reason::NotInSample)?;
        if let Some(earlier) = state.replies.cast_by(seat).next() {
            let same = round.find(&header.digest) == Some(earlier);
            return Err(if same { Reason::Duplicate } else { Reason::SecondEcho });
        }
        state.replies.cast(round.admit(header)?, seat, slots);
        Ok(())
    }

    /// Upon Ê replies that equal the node's own echo. The printed condition also holds while both
    /// are ⊥, which must not deliver.
    fn deliver(&self, state: &mut State) -> Option<Key> {
        let echo = state.echo.filter(|_| !state.delivered)?;
        state.delivered = state.replies.slots(echo)[0] >= self.needed;
        state.delivered.then_some(echo)
    }
}

impl Layer for Sieve {
    type State = State;

    fn subscriptions(&self, each: &mut dyn FnMut(Topic, &[NodeId])) {
        self.murmur.subscriptions(each);
        each(Topic::Echo, self.sample.peers());
    }

    /// Upon EchoSubscribe.
    fn on_subscribe(&mut self, from: NodeId, topic: Topic) -> Result<bool, Reason> {
        match topic {
            Topic::Echo => Ok(self.subscribers.insert(from)),
            _ => self.murmur.on_subscribe(from, topic),
        }
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, round: &mut Round<'_>) {
        self.murmur.catch_up(&state.murmur, audience, round);
        if let Some(key) = state.echo {
            round.send(Message::Echo, key, audience.among(Topic::Echo, self.subscribers.peers()));
        }
    }

    /// Upon Broadcast.
    fn on_broadcast(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        let key = self.murmur.on_broadcast(&mut state.murmur, key, round)?;
        self.on_gossip(state, key, round);
        self.deliver(state)
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        round: &mut Round<'_>,
    ) -> Handled {
        if let Message::Echo(header) = message {
            self.on_echo(state, from, header, round)?;
        } else if let Some(key) = self.murmur.on_message(&mut state.murmur, from, message, round)? {
            self.on_gossip(state, key, round);
        }
        Ok(self.deliver(state))
    }

    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, key: Key) -> Votes {
        Votes { echo: state.replies.slots(key)[0], ..Votes::default() }
    }

    fn first_seen(&self, state: &State) -> Option<Key> {
        state.echo
    }

    fn samples(&self) -> Samples {
        Samples { echo: self.sample.sample(0), ..self.murmur.samples() }
    }
}
