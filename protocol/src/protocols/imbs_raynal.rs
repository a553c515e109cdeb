//! The reliable broadcast of "Simple and Efficient Reliable Broadcast in the Presence of Byzantine
//! Processes" (Imbs and Raynal). It takes two message delays where Bracha's takes three, and
//! tolerates t < N/5.
//!
//! The sender sends its payload to all. A node witnesses the sender's first message, unless it has
//! witnessed one already, and any message that N − 2t nodes have witnessed. It delivers on N − t
//! witnesses. A witness travels as an Echo.

use crate::engine::Engine;
use crate::layer::{Handled, Layer};
use crate::panel::Panel;
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Promises, Quorums, Spec, Stage, Voters};
use crate::votes::Ballots;
use crate::{Config, Event, Header, Message, NodeId, Reason, Signer, Votes};
use serde::{Deserialize, Serialize};

pub(super) static SPEC: Spec = Spec {
    name: "imbs-raynal",
    promises: Promises::RELIABLE,
    listens_to: Voters::All(Quorums {
        nodes_per_fault: 5,
        needed: |n, t| [Some(n - t), None, None],
    }),
    stages: &[(Stage::Gossip, "Send"), (Stage::Echo, "Witness quorum")],
    build: |parts| Engine::boxed(ImbsRaynal::new(parts.config), parts),
};

/// At most one message can gather N − 2t witnesses, so a correct node witnesses at most two: that
/// one, and the one that the sender gave it.
const WITNESSES_PER_PEER: usize = 2;

struct ImbsRaynal {
    nodes: u32,
    /// N − 2t.
    relay_needed: u32,
    /// N − t.
    delivery_needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The first message that came from the sender.
    sent: Option<Candidate>,
    witnessed: Vec<Candidate>,
    witnesses: Ballots<1>,
    delivered: bool,
}

impl ImbsRaynal {
    fn new(config: &Config) -> Self {
        let (nodes, [delivery_needed, ..]) = (config.nodes(), config.needed());
        let t = nodes - delivery_needed;
        Self { nodes, relay_needed: nodes - 2 * t, delivery_needed }
    }

    fn witness(&self, state: &mut State, candidate: Candidate, scope: &mut Scope<'_>) {
        state.witnessed.push(candidate);
        scope.emit(candidate, |id, digest| Event::Echo { id, digest });
        scope.send(Message::Echo, candidate, NodeId::all(self.nodes));
    }

    /// Upon the sender's first INIT.
    fn on_init(&self, state: &mut State, candidate: Candidate, scope: &mut Scope<'_>) {
        state.sent = Some(candidate);
        scope.emit(candidate, |id, digest| Event::Gossip { id, digest, from: id.sender });
        if state.witnessed.is_empty() {
            self.witness(state, candidate, scope);
        }
    }

    /// Upon WITNESS.
    fn on_witness(
        state: &mut State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<Candidate, Reason> {
        let known = scope.find(&header.digest);
        if state.witnesses.cast_by(from.index()).any(|earlier| Some(earlier) == known) {
            return Err(Reason::Duplicate);
        }
        if state.witnesses.cast_by(from.index()).count() >= WITNESSES_PER_PEER {
            return Err(Reason::SecondEcho);
        }
        let candidate = scope.admit(header)?;
        state.witnesses.cast(candidate, from.index(), [1]);
        scope.fetch_also_from(from, candidate);
        Ok(candidate)
    }

    /// Upon N − 2t witnesses, and upon N − t. A node acts only once it holds the payload.
    fn on_thresholds(
        &self,
        state: &mut State,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        let [witnesses] = state.witnesses.slots(candidate);
        let relay = witnesses >= self.relay_needed && !state.witnessed.contains(&candidate);
        let deliver = witnesses >= self.delivery_needed && !state.delivered;
        if !relay && !deliver
            || !scope.hold_or_fetch(candidate, |panel| self.holders(state, candidate, panel))
        {
            return None;
        }
        if relay {
            self.witness(state, candidate, scope);
        }
        state.delivered |= deliver;
        deliver.then_some(candidate)
    }
}

impl Layer for ImbsRaynal {
    type State = State;

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        if let Some(candidate) = state.sent.filter(|_| scope.id.sender == scope.me) {
            scope.send_payload(Message::Gossip, candidate, audience.peers.iter().copied());
        }
        for &candidate in &state.witnessed {
            scope.send(Message::Echo, candidate, audience.peers.iter().copied());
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
        self.on_init(state, candidate, scope);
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
                    self.on_init(state, candidate, scope);
                }
                candidate
            }
            Message::Payload(header, payload) => scope.admit_payload(header, payload, false)?,
            Message::Echo(header) => Some(Self::on_witness(state, from, header, scope)?),
            _ => return Err(Reason::Unexpected),
        };
        Ok(candidate.and_then(|candidate| self.on_thresholds(state, candidate, scope)))
    }

    /// Whoever delivers has witnessed that message, and no other can gather enough witnesses.
    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, candidate: Candidate) -> Votes {
        Votes { echo: state.witnesses.slots(candidate)[0], ..Votes::default() }
    }

    fn holders(&self, state: &State, candidate: Candidate, _: &Panel) -> Vec<NodeId> {
        state.witnesses.voters(candidate).map(|seat| NodeId::new(seat as u32)).collect()
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        state.sent
    }
}
