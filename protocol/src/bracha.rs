//! Bracha's reliable broadcast, the baseline. The origin sends to all; each node echoes to all, and
//! is ready once, on more than (N + t)/2 echoes or t + 1 readies. It delivers on 2t + 1 readies.
//!
//! Votes, signatures and fetching are those of Contagion, so that the two compare fairly.

use crate::layer::{Audience, Handled, Layer};
use crate::round::{Key, Round};
use crate::votes::Ballots;
use crate::{Event, Header, Message, NodeId, Reason, Rule, Samples, Threshold, Topic, Votes};

pub(crate) struct Bracha {
    nodes: u32,
    echo_needed: u32,
    ready_needed: u32,
    delivery_needed: u32,
}

#[derive(Default)]
pub(crate) struct State {
    echo: Option<Key>,
    ready: Option<Key>,
    echoes: Ballots<1>,
    readies: Ballots<1>,
    delivered: bool,
}

impl Bracha {
    pub(crate) fn new(nodes: u32, thresholds: [Threshold; 3]) -> Self {
        let [echo_needed, ready_needed, delivery_needed] = thresholds.map(Threshold::needed);
        Self { nodes, echo_needed, ready_needed, delivery_needed }
    }

    fn on_send(&self, state: &mut State, key: Key, round: &mut Round<'_>) {
        state.echo = Some(key);
        round.emit(key, |id, digest| Event::Gossip { id, digest, from: id.sender });
        round.emit(key, |id, digest| Event::Echo { id, digest });
        round.send(Message::Echo, key, NodeId::all(self.nodes));
    }

    /// A node's first valid vote of each kind is final. `second` is the reason to refuse another.
    fn on_vote(
        ballots: &mut Ballots<1>,
        second: Reason,
        from: NodeId,
        header: &Header,
        round: &mut Round<'_>,
    ) -> Result<Key, Reason> {
        if let Some(earlier) = ballots.cast_by(from.index()).next() {
            let same = round.find(&header.digest) == Some(earlier);
            return Err(if same { Reason::Duplicate } else { second });
        }
        let key = round.admit(header)?;
        ballots.cast(key, from.index(), [1]);
        if round.is_fetching(key) {
            round.send(Message::Fetch, key, std::iter::once(from));
        }
        Ok(key)
    }

    fn voters(state: &State, key: Key) -> impl Iterator<Item = NodeId> {
        let only_ready = move |&seat: &usize| state.echoes.cast_by(seat).all(|echo| echo != key);
        let seats = state.echoes.voters(key).chain(state.readies.voters(key).filter(only_ready));
        seats.map(|seat| NodeId::new(seat as u32))
    }

    fn on_thresholds(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        let Votes { echo, ready, .. } = self.votes(state, key);
        let rule = match state.ready {
            None if echo >= self.echo_needed => Some(Rule::Echo),
            None if ready >= self.ready_needed => Some(Rule::Feedback),
            _ => None,
        };
        let deliver = ready >= self.delivery_needed && !state.delivered;
        if rule.is_none() && !deliver || !round.hold_or_fetch(key, Self::voters(state, key)) {
            return None;
        }
        if let Some(rule) = rule {
            state.ready = Some(key);
            round.emit(key, |id, digest| Event::Ready { id, digest, rule });
            round.send(Message::Ready, key, NodeId::all(self.nodes));
        }
        state.delivered |= deliver;
        deliver.then_some(key)
    }
}

impl Layer for Bracha {
    type State = State;

    fn subscriptions(&self, _: &mut dyn FnMut(Topic, &[NodeId])) {}

    fn on_subscribe(&mut self, _: NodeId, _: Topic) -> Result<bool, Reason> {
        Err(Reason::Unexpected)
    }

    fn catch_up(&self, state: &State, audience: Audience<'_>, round: &mut Round<'_>) {
        let peers = || audience.peers.iter().copied();
        if let Some(key) = state.echo {
            if round.id.sender == round.me {
                round.send_payload(Message::Gossip, key, peers());
            }
            round.send(Message::Echo, key, peers());
        }
        if let Some(key) = state.ready {
            round.send(Message::Ready, key, peers());
        }
        for key in round.messages.keys() {
            if round.is_fetching(key) {
                let voters = Self::voters(state, key).filter(|&voter| audience.was_cut_off(voter));
                round.send(Message::Fetch, key, voters);
            }
        }
    }

    fn on_broadcast(&self, state: &mut State, key: Key, round: &mut Round<'_>) -> Option<Key> {
        round.send_payload(Message::Gossip, key, NodeId::all(self.nodes));
        self.on_send(state, key, round);
        None
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        round: &mut Round<'_>,
    ) -> Handled {
        let key = match message {
            Message::Gossip(header, payload) if from == round.id.sender => {
                let key = round.admit_payload(header, payload, state.echo.is_none())?;
                if let (Some(key), None) = (key, state.echo) {
                    self.on_send(state, key, round);
                }
                key
            }
            Message::Payload(header, payload) => round.admit_payload(header, payload, false)?,
            Message::Echo(header) => {
                Some(Self::on_vote(&mut state.echoes, Reason::SecondEcho, from, header, round)?)
            }
            Message::Ready(header) => {
                Some(Self::on_vote(&mut state.readies, Reason::ReadyCap, from, header, round)?)
            }
            _ => return Err(Reason::Unexpected),
        };
        Ok(key.and_then(|key| self.on_thresholds(state, key, round)))
    }

    /// Whoever delivers is ready, and t + 1 correct readies carry the rest without any echo.
    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, key: Key) -> Votes {
        let [ready] = state.readies.slots(key);
        Votes { echo: state.echoes.slots(key)[0], ready, delivery: ready }
    }

    fn first_seen(&self, state: &State) -> Option<Key> {
        state.echo
    }

    fn samples(&self) -> Samples {
        Samples::default()
    }
}
