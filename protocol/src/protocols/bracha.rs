//! Bracha's reliable broadcast, the baseline. The origin sends to all; each node echoes to all, and
//! is ready once, on more than (N + t)/2 echoes or t + 1 readies. It delivers on 2t + 1 readies.
//!
//! The same rules serve a [committee](super::committee). Only its members then vote, and echoes stay
//! among them.
//!
//! Votes, signatures and fetching are those of Contagion, so that the two compare fairly.

use crate::engine::{AnyEngine, Engine};
use crate::layer::{Handled, Layer};
use crate::panel::Panel;
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Parts, Promises, Quorums, Spec, Stage, Voters};
use crate::votes::Ballots;
use crate::{Config, Event, Header, Message, NodeId, Reason, Rule, Signer, Votes};
use serde::{Deserialize, Serialize};

pub(super) static SPEC: Spec = Spec {
    name: "bracha",
    promises: Promises::RELIABLE,
    listens_to: Voters::All(QUORUMS),
    stages: &[
        (Stage::Gossip, "Send"),
        (Stage::Echo, "Echo quorum"),
        (Stage::Ready, "Ready quorum"),
    ],
    build,
};

pub(super) const QUORUMS: Quorums =
    Quorums { nodes_per_fault: 3, needed: |n, t| [n.midpoint(t) + 1, t + 1, 2 * t + 1].map(Some) };

pub(super) fn build(parts: Parts<'_>) -> Box<dyn AnyEngine> {
    Engine::boxed(Bracha::new(parts.config), parts)
}

struct Bracha {
    nodes: u32,
    /// The nodes below this id vote.
    voters: u32,
    echo_needed: u32,
    ready_needed: u32,
    delivery_needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The first message that came from the origin. A voter has echoed it.
    sent: Option<Candidate>,
    ready: Option<Candidate>,
    echoes: Ballots<1>,
    readies: Ballots<1>,
    delivered: bool,
}

impl Bracha {
    fn new(config: &Config) -> Self {
        let [echo_needed, ready_needed, delivery_needed] = config.needed();
        let (nodes, voters) = (config.nodes(), config.voters());
        Self { nodes, voters, echo_needed, ready_needed, delivery_needed }
    }

    fn is_voter(&self, node: NodeId) -> bool {
        node.get() < self.voters
    }

    fn on_send(&self, state: &mut State, candidate: Candidate, scope: &mut Scope<'_>) {
        state.sent = Some(candidate);
        scope.emit(candidate, |id, digest| Event::Gossip { id, digest, from: id.sender });
        if self.is_voter(scope.me) {
            scope.emit(candidate, |id, digest| Event::Echo { id, digest });
            scope.send(Message::Echo, candidate, NodeId::all(self.voters));
        }
    }

    /// Counts a vote. A peer's first valid vote of each kind is final, and another is refused as
    /// `second`.
    fn on_vote(
        ballots: &mut Ballots<1>,
        second: Reason,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<Candidate, Reason> {
        if let Some(earlier) = ballots.cast_by(from.index()).next() {
            let same = scope.find(&header.digest) == Some(earlier);
            return Err(if same { Reason::Duplicate } else { second });
        }
        let candidate = scope.admit(header)?;
        ballots.cast(candidate, from.index(), [1]);
        scope.fetch_also_from(from, candidate);
        Ok(candidate)
    }

    fn on_thresholds(
        &self,
        state: &mut State,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        let Votes { echo, ready, .. } = self.votes(state, candidate);
        let rule = match state.ready {
            _ if !self.is_voter(scope.me) => None,
            None if echo >= self.echo_needed => Some(Rule::Echo),
            None if ready >= self.ready_needed => Some(Rule::Feedback),
            _ => None,
        };
        let deliver = ready >= self.delivery_needed && !state.delivered;
        if rule.is_none() && !deliver
            || !scope.hold_or_fetch(candidate, |panel| self.holders(state, candidate, panel))
        {
            return None;
        }
        if let Some(rule) = rule {
            state.ready = Some(candidate);
            scope.emit(candidate, |id, digest| Event::Ready { id, digest, rule });
            scope.send(Message::Ready, candidate, NodeId::all(self.nodes));
        }
        state.delivered |= deliver;
        deliver.then_some(candidate)
    }
}

impl Layer for Bracha {
    type State = State;

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        let peers = || audience.peers.iter().copied();
        if let Some(candidate) = state.sent {
            if scope.id.sender == scope.me {
                scope.send_payload(Message::Gossip, candidate, peers());
            }
            if self.is_voter(scope.me) {
                scope.send(Message::Echo, candidate, peers().filter(|&peer| self.is_voter(peer)));
            }
        }
        if let Some(candidate) = state.ready {
            scope.send(Message::Ready, candidate, peers());
        }
    }

    fn on_broadcast(
        &self,
        state: &mut State,
        candidate: Candidate,
        _: &Signer,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        scope.send_payload(Message::Gossip, candidate, NodeId::all(self.nodes));
        self.on_send(state, candidate, scope);
        None
    }

    fn on_message(
        &self,
        state: &mut State,
        from: NodeId,
        message: &Message,
        scope: &mut Scope<'_>,
    ) -> Handled {
        let candidate = match message {
            Message::Gossip(header, payload) if from == scope.id.sender => {
                let candidate = scope.admit_payload(header, payload, state.sent.is_none())?;
                if let (Some(candidate), None) = (candidate, state.sent) {
                    self.on_send(state, candidate, scope);
                }
                candidate
            }
            Message::Payload(header, payload) => scope.admit_payload(header, payload, false)?,
            Message::Echo(header) if self.is_voter(from) && self.is_voter(scope.me) => {
                Some(Self::on_vote(&mut state.echoes, Reason::SecondEcho, from, header, scope)?)
            }
            Message::Ready(header) if self.is_voter(from) => {
                Some(Self::on_vote(&mut state.readies, Reason::ReadyCap, from, header, scope)?)
            }
            _ => return Err(Reason::Unexpected),
        };
        Ok(candidate.and_then(|candidate| self.on_thresholds(state, candidate, scope)))
    }

    /// Delivery is enough: a voter is then ready, and t + 1 correct readies carry the rest without
    /// echoes.
    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, candidate: Candidate) -> Votes {
        let [ready] = state.readies.slots(candidate);
        Votes { echo: state.echoes.slots(candidate)[0], ready, delivery: ready }
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        state.sent
    }

    fn holders(&self, state: &State, candidate: Candidate, _: &Panel) -> Vec<NodeId> {
        let only_ready = |&seat: &usize| state.echoes.cast_by(seat).all(|echo| echo != candidate);
        let seats = state
            .echoes
            .voters(candidate)
            .chain(state.readies.voters(candidate).filter(only_ready));
        seats.map(|seat| NodeId::new(seat as u32)).collect()
    }
}
