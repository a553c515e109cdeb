//! The erasure-coded broadcast of Cachin and Tessaro, as HoneyBadgerBFT has it. The origin sends each
//! node one shard, and each node echoes its shard to all. A node is ready once, on N − t echoes of
//! one root or on t + 1 readies, and delivers on 2t + 1 readies. Before either, it rebuilds the payload
//! from N − 2t shards, and checks that encoding it again gives the root.
//!
//! Only the holders of the first N − t shards put them in their echoes, which is enough under a
//! correct origin. The others echo the root alone, and send their shard to a node that has t + 1
//! readies and too few shards. The first correct Ready rests on N − 2t correct echoes, so that node
//! gets enough.

use crate::engine::Engine;
use crate::erasure::{Code, Dispersal, Shard, Shards, SignedRoot};
use crate::layer::{Handled, Layer};
use crate::scope::{Audience, Candidate, Scope};
use crate::spec::{Promises, Quorums, Spec, Stage, Voters};
use crate::votes::Ballots;
use crate::{Config, Event, Header, Message, NodeId, Reason, Rule, Signer, Votes};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::iter::once;

pub(super) static SPEC: Spec = Spec {
    name: "cachin-tessaro",
    promises: Promises::RELIABLE,
    listens_to: Voters::All(Quorums {
        nodes_per_fault: 3,
        needed: |n, t| [n - t, t + 1, 2 * t + 1].map(Some),
    }),
    stages: &[
        (Stage::Gossip, "Shard"),
        (Stage::Echo, "Echo quorum"),
        (Stage::Ready, "Ready quorum"),
    ],
    build: |parts| Engine::boxed(CachinTessaro::new(parts.config), parts),
};

struct CachinTessaro {
    nodes: u32,
    code: Code,
    echo_needed: u32,
    ready_needed: u32,
    delivery_needed: u32,
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The shard that the origin gave this node.
    echo: Option<(Candidate, Box<Shard>)>,
    ready: Option<Candidate>,
    /// A correct origin signs one root. Each peer's echo can add one more.
    codings: Vec<Coding>,
    readies: Ballots<1>,
    /// The message whose missing shards this node asks for.
    fetching: Option<Candidate>,
    delivered: bool,
    /// The peers that have asked for this node's shard. None gets it twice by asking.
    #[serde(skip)]
    askers: BTreeSet<NodeId>,
}

/// One signed root of one message, and what has come for it.
#[derive(Serialize, Deserialize)]
struct Coding {
    candidate: Candidate,
    root: SignedRoot,
    echoes: Ballots<1>,
    shards: Shards,
    /// Whether the shards are those of the message, once the node has found out.
    is_codeword: Option<bool>,
}

impl Coding {
    fn echo_count(&self) -> u32 {
        self.echoes.slots(self.candidate)[0]
    }
}

impl State {
    fn find(&self, header: &Header, root: &SignedRoot, scope: &Scope<'_>) -> Option<usize> {
        let wanted = (scope.find(&header.digest)?, root.length, root.hash);
        self.codings.iter().position(|it| (it.candidate, it.root.length, it.root.hash) == wanted)
    }

    /// The coding that this peer has echoed.
    fn echoed_by(&self, peer: NodeId) -> Option<usize> {
        self.codings.iter().position(|it| it.echoes.cast_by(peer.index()).next().is_some())
    }

    /// Verifies a header and its root, and gives their coding.
    fn admit(
        &mut self,
        header: &Header,
        root: &SignedRoot,
        scope: &mut Scope<'_>,
    ) -> Result<usize, Reason> {
        let known = self.find(header, root, scope);
        let is_verified = known.is_some_and(|at| self.codings[at].root == *root);
        if !is_verified && !scope.verifier.verify(&root.statement(header)) {
            return Err(Reason::BadSignature);
        }
        let candidate = scope.admit(header)?;
        Ok(known.unwrap_or_else(|| self.add(candidate, *root, None)))
    }

    fn add(&mut self, candidate: Candidate, root: SignedRoot, is_codeword: Option<bool>) -> usize {
        let (echoes, shards) = Default::default();
        self.codings.reserve_exact(1);
        self.codings.push(Coding { candidate, root, echoes, shards, is_codeword });
        self.codings.len() - 1
    }
}

impl CachinTessaro {
    fn new(config: &Config) -> Self {
        let ([echo_needed, ready_needed, delivery_needed], code) =
            (config.needed(), Code::new(config));
        code.prepare();
        Self { nodes: config.nodes(), code, echo_needed, ready_needed, delivery_needed }
    }

    /// Sends these peers their shards, the lowest index first.
    fn disperse(
        &self,
        all: &Dispersal,
        header: Header,
        mut to: Vec<NodeId>,
        scope: &mut Scope<'_>,
    ) {
        to.sort_unstable_by_key(|&peer| self.code.index(peer, scope.me));
        for peer in to {
            scope.step.send(scope.me, Message::Shard(header, all.shard_for(peer)), once(peer));
        }
    }

    fn on_shard(
        &self,
        state: &mut State,
        header: &Header,
        shard: &Shard,
        scope: &mut Scope<'_>,
    ) -> Result<Candidate, Reason> {
        if !self.code.is_proved(shard, self.code.index(scope.me, scope.id.sender)) {
            return Err(Reason::BadDigest);
        }
        if let Some((_, first)) = &state.echo {
            return Err(if **first == *shard { Reason::Duplicate } else { Reason::Unexpected });
        }
        let at = state.admit(header, &shard.root, scope)?;
        let candidate = state.codings[at].candidate;
        state.echo = Some((candidate, Box::new(shard.clone())));
        scope.emit(candidate, |id, digest| Event::Gossip { id, digest, from: id.sender });
        scope.emit(candidate, |id, digest| Event::Echo { id, digest });
        self.send_echo(state, NodeId::all(self.nodes), scope);
        Ok(candidate)
    }

    fn send_echo(&self, state: &State, to: impl Iterator<Item = NodeId>, scope: &mut Scope<'_>) {
        let Some((candidate, shard)) = &state.echo else { return };
        let (me, origin, header) = (scope.me, scope.id.sender, scope.messages.header(*candidate));
        let sends_unasked = self.code.index(me, origin) < self.echo_needed as usize;
        let (with_shard, without): (Vec<_>, Vec<_>) = to.partition(|peer| {
            sends_unasked && *peer != origin || *peer == me || state.askers.contains(peer)
        });
        scope.step.send(me, Message::ShardEcho(header, shard.clone()), with_shard.into_iter());
        scope.step.send(me, Message::RootEcho(header, shard.root.into()), without.into_iter());
    }

    /// Counts an echo. A peer's first valid one is final, though its shard may come later.
    fn on_echo(
        &self,
        state: &mut State,
        from: NodeId,
        (header, root, shard): (&Header, &SignedRoot, Option<&Shard>),
        scope: &mut Scope<'_>,
    ) -> Result<Candidate, Reason> {
        let (known, earlier) = (state.find(header, root, scope), state.echoed_by(from));
        if earlier.is_some() && earlier != known {
            return Err(Reason::SecondEcho);
        }
        let index = self.code.index(from, scope.id.sender);
        let is_wanted =
            !state.delivered && known.is_none_or(|at| self.wants(&state.codings[at], index));
        let shard = shard.filter(|_| is_wanted);
        if shard.is_some_and(|shard| !self.code.is_proved(shard, index)) {
            return Err(Reason::BadDigest);
        }
        let at = state.admit(header, root, scope)?;
        let coding = &mut state.codings[at];
        match shard {
            Some(shard) => _ = coding.shards.insert(index, shard.data.clone()),
            // A repeated echo is asked too, since a broken link may have lost the first request.
            None if is_wanted && state.fetching == Some(coding.candidate) => {
                scope.send(Message::Fetch, coding.candidate, once(from));
            }
            None => {}
        }
        match earlier {
            None => coding.echoes.cast(coding.candidate, from.index(), [1]),
            Some(_) if shard.is_none() => return Err(Reason::Duplicate),
            Some(_) => {}
        }
        Ok(coding.candidate)
    }

    /// Whether a shard is of use. Those that are the payload itself always are: with all of them,
    /// there is nothing to decode.
    fn wants(&self, coding: &Coding, index: usize) -> bool {
        coding.is_codeword.is_none()
            && (coding.shards.len() < self.code.needed() || index < self.code.needed())
            && !coding.shards.contains_key(&index)
    }

    fn on_ready(
        state: &mut State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<Candidate, Reason> {
        if let Some(earlier) = state.readies.cast_by(from.index()).next() {
            let same = scope.find(&header.digest) == Some(earlier);
            return Err(if same { Reason::Duplicate } else { Reason::ReadyCap });
        }
        let candidate = scope.admit(header)?;
        state.readies.cast(candidate, from.index(), [1]);
        Ok(candidate)
    }

    /// Whether a coding is known to be its message's. Once it has enough shards, this finds out.
    fn check(&self, coding: &mut Coding, scope: &mut Scope<'_>) -> bool {
        if coding.is_codeword.is_none() && coding.shards.len() >= self.code.needed() {
            let header = scope.messages.header(coding.candidate);
            let shards = std::mem::take(&mut coding.shards);
            let rebuild = || self.code.rebuild(&shards, &coding.root, header.digest);
            let payload = scope.verifier.rebuild(coding.root.statement(&header).digest, &rebuild);
            coding.is_codeword = Some(payload.is_some());
            match payload {
                Some(payload) => scope.insert_rebuilt(coding.candidate, payload),
                None => scope.step.reject(header.id.sender, Reason::BadCodeword),
            }
        }
        coding.is_codeword == Some(true)
    }

    /// Asks for the shards of those who have echoed this message without them.
    fn fetch(&self, state: &mut State, candidate: Candidate, scope: &mut Scope<'_>) {
        state.fetching = Some(candidate);
        scope.emit(candidate, |id, digest| Event::Fetch { id, digest });
        let origin = scope.id.sender;
        for coding in &state.codings {
            let echoers = coding.echoes.voters(candidate).map(|seat| NodeId::new(seat as u32));
            let owing = echoers.filter(|&peer| self.wants(coding, self.code.index(peer, origin)));
            scope.send(Message::Fetch, candidate, owing);
        }
    }

    fn on_thresholds(
        &self,
        state: &mut State,
        candidate: Candidate,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        if state.delivered {
            return None;
        }
        let [readies] = state.readies.slots(candidate);
        let is_backed = readies >= self.ready_needed;
        let mut codings = state.codings.iter_mut().filter(|it| it.candidate == candidate);
        let rule = codings.find_map(|coding| {
            let rule = match coding.echo_count() >= self.echo_needed {
                true => Some(Rule::Echo),
                false => is_backed.then_some(Rule::Feedback),
            };
            rule.filter(|_| self.check(coding, scope))
        });
        let Some(rule) = rule else {
            if is_backed && state.fetching.is_none() {
                self.fetch(state, candidate, scope);
            }
            return None;
        };
        if state.ready.is_none() {
            state.ready = Some(candidate);
            scope.emit(candidate, |id, digest| Event::Ready { id, digest, rule });
            scope.send(Message::Ready, candidate, NodeId::all(self.nodes));
        }
        if readies < self.delivery_needed {
            return None;
        }
        state.delivered = true;
        state.codings.iter_mut().for_each(|coding| coding.shards.clear());
        Some(candidate)
    }
}

impl Layer for CachinTessaro {
    type State = State;

    fn catch_up(&self, state: &State, audience: Audience<'_>, scope: &mut Scope<'_>) {
        let peers = || audience.peers.iter().copied();
        // Once the origin has delivered, the echoes so far are enough for everyone.
        if let Some((candidate, own)) = &state.echo
            && scope.id.sender == scope.me
            && !state.delivered
            && let Some(payload) = scope.messages.payload(*candidate)
            && let lacking = Vec::from_iter(peers().filter(|&it| state.echoed_by(it).is_none()))
            && !lacking.is_empty()
        {
            let all = Dispersal::again(self.code, scope.me, own.root, payload);
            self.disperse(&all, scope.messages.header(*candidate), lacking, scope);
        }
        self.send_echo(state, peers(), scope);
        if let Some(candidate) = state.ready {
            scope.send(Message::Ready, candidate, peers());
        }
    }

    fn on_broadcast(
        &self,
        state: &mut State,
        candidate: Candidate,
        signer: &Signer,
        scope: &mut Scope<'_>,
    ) -> Option<Candidate> {
        let (header, payload) =
            (scope.messages.header(candidate), scope.messages.payload(candidate)?);
        let shards = self.code.encode(payload);
        let all = Dispersal::sign(self.code, signer, &header, payload.len(), shards);
        state.add(candidate, all.root(), Some(true));
        self.disperse(&all, header, NodeId::all(self.nodes).collect(), scope);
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
            Message::Shard(header, shard) if from == scope.id.sender => {
                self.on_shard(state, header, shard, scope)
            }
            Message::ShardEcho(header, shard) => {
                self.on_echo(state, from, (header, &shard.root, Some(shard)), scope)
            }
            Message::RootEcho(header, root) => {
                self.on_echo(state, from, (header, root, None), scope)
            }
            Message::Ready(header) => Self::on_ready(state, from, header, scope),
            _ => Err(Reason::Unexpected),
        }?;
        Ok(self.on_thresholds(state, candidate, scope))
    }

    /// Answers with the node's echo, this time with its shard.
    fn on_fetch(
        &self,
        state: &mut State,
        from: NodeId,
        header: &Header,
        scope: &mut Scope<'_>,
    ) -> Result<(), Reason> {
        if self.first_seen(state).is_none_or(|echoed| scope.find(&header.digest) != Some(echoed)) {
            return Err(Reason::Unexpected);
        }
        if !state.askers.insert(from) {
            return Err(Reason::Duplicate);
        }
        self.send_echo(state, once(from), scope);
        Ok(())
    }

    /// Delivery is enough: the node is then ready, and N − 2t correct nodes have echoed their shards.
    fn is_finished(&self, state: &State) -> bool {
        state.delivered
    }

    fn votes(&self, state: &State, candidate: Candidate) -> Votes {
        let codings = state.codings.iter().filter(|coding| coding.candidate == candidate);
        let [ready] = state.readies.slots(candidate);
        Votes { echo: codings.map(Coding::echo_count).max().unwrap_or(0), ready, delivery: ready }
    }

    fn first_seen(&self, state: &State) -> Option<Candidate> {
        state.echo.as_ref().map(|&(candidate, _)| candidate)
    }

    fn shard_bytes(state: &State) -> usize {
        // The shards of one coding have one size.
        let bytes = |it: &Coding| it.shards.len() * it.shards.values().next().map_or(0, Bytes::len);
        let own = state.echo.as_ref().map_or(0, |(_, shard)| shard.data.len());
        own + state.codings.iter().map(bytes).sum::<usize>()
    }
}
