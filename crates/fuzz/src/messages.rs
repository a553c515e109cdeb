//! Messages, decoded and then handled by node 0.
//!
//! An input is a byte for the kind of node, then records: a peer, a length in two bytes, and that
//! many bytes. An empty record is a reconnection, or from peer 0 a restart.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::{
    CatchUp, Config, Digest, Event, GroupId, Header, MemoryStore, Message, NodeId, Params, Process,
    Protocol, Sampling, Signer, Step, Store, Verifier, limits,
};
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

const NODES: u32 = 4;

/// A store so small that an input can fill it.
const KEEP: u64 = 24 << 10;

/// A verifier that accepts any signature whose first byte is not 0, since a fuzzer cannot sign.
struct Credulous;

impl Verifier for Credulous {
    fn verify(&self, header: &Header) -> bool {
        header.id.sender.get() < NODES && header.signature[0] != 0
    }
}

pub(crate) fn config(protocol: Protocol) -> Config {
    let params: Params = "G=4,E=6/4,R=6/2,D=6/4".parse().unwrap();
    Config::new(NODES, protocol, params.used_by(protocol)).unwrap()
}

/// A kind of node.
#[derive(Clone, Copy)]
struct Setup {
    protocol: Protocol,
    is_fresh: bool,
    has_store: bool,
}

impl Setup {
    const FRESH: u8 = 0x40;
    const STORE: u8 = 0x80;

    fn of(byte: u8) -> Self {
        let protocol = Protocol::ALL[usize::from(byte % Self::FRESH) % Protocol::ALL.len()];
        Self { protocol, is_fresh: byte & Self::FRESH != 0, has_store: byte & Self::STORE != 0 }
    }

    fn process(self, me: NodeId, store: Option<Box<dyn Store>>) -> Process {
        let sampling = if self.is_fresh { Sampling::Fresh } else { Sampling::Reused };
        let (config, keys) = (config(self.protocol).with_sampling(sampling), Arc::new(Credulous));
        let mut rng = ChaCha8Rng::seed_from_u64(me.get().into());
        if !self.has_store {
            return Process::new(&config, me, keys, &mut rng);
        }
        let store = store.unwrap_or_else(|| Box::<MemoryStore>::default());
        Process::with_store(&config, me, keys, &mut rng, store, KEEP).unwrap()
    }
}

fn encoded(message: &Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes);
    assert_eq!(bytes.len(), message.encoded_len());
    bytes
}

/// A message has one encoding. Whatever it is told, a node speaks only to its group, and delivers
/// a broadcast once, with the payload that was signed.
pub(crate) fn check(input: &[u8]) -> bool {
    let Some((&setup, mut rest)) = input.split_first() else { return false };
    let (setup, me) = (Setup::of(setup), NodeId::new(0));
    let (mut process, mut step) = (setup.process(me, None), Step::default());
    process.start(&mut step);
    while let [peer, high, low, after @ ..] = rest {
        let length = u16::from_be_bytes([*high, *low]).into();
        let Some((bytes, after)) = after.split_at_checked(length) else { break };
        let peer = NodeId::new(u32::from(*peer) % (NODES + 1));
        if let Ok(message) = Message::decode(bytes) {
            assert_eq!(encoded(&message), bytes);
            process.handle(peer, &message, &mut step);
        } else if bytes.is_empty() && peer == me && setup.has_store {
            process.save(&mut step).unwrap();
            process = setup.process(me, process.into_store());
            process.start(&mut step);
        } else if bytes.is_empty() {
            process.relink(&[peer], &mut step);
        }
        rest = after;
    }
    process.check_store().unwrap();
    for (message, peers) in step.sends() {
        assert_eq!(Message::decode(&encoded(message)).as_ref(), Ok(message));
        assert!(peers.iter().all(|peer| peer.get() < NODES));
    }
    let mut delivered = BTreeSet::new();
    for event in step.events() {
        if let Event::Deliver { id, digest, payload } = event {
            assert_eq!(Digest::of(payload), *digest);
            assert!(delivered.insert(id), "{id:?} is delivered twice");
        }
    }
    !delivered.is_empty()
}

/// All that node 0 receives while node 1 broadcasts twice.
pub(crate) fn heard(protocol: Protocol) -> Vec<(NodeId, Vec<u8>)> {
    heard_by(Setup { protocol, is_fresh: false, has_store: false })
}

/// As `heard`, for any kind of node. With stores, the second payload is large enough to be pulled.
fn heard_by(setup: Setup) -> Vec<(NodeId, Vec<u8>)> {
    let mut group = Vec::from_iter(NodeId::all(NODES).map(|me| setup.process(me, None)));
    let mut steps = VecDeque::new();
    for (me, process) in NodeId::all(NODES).zip(&mut group) {
        let (signer, mut step) = (Signer::new(GroupId::new([0; 32]), me, [1; 32]), Step::default());
        process.start(&mut step);
        for seq in (0..2).filter(|_| me.get() == 1) {
            let size = if setup.has_store && seq == 1 { limits::PUSHED_UP_TO + 1 } else { 5 };
            process.broadcast(&signer, seq, vec![b'm'; size].into(), &mut step).unwrap();
        }
        steps.push_back((me, step));
    }
    let mut heard = Vec::new();
    while let Some((from, step)) = steps.pop_front() {
        for (message, peers) in step.sends() {
            for &to in peers {
                let mut answer = Step::default();
                group[to.index()].handle(from, message, &mut answer);
                steps.push_back((to, answer));
                heard.extend((to.get() == 0).then(|| (from, encoded(message))));
            }
        }
    }
    heard
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let seed = |setup: u8| {
        let mut input = vec![setup];
        let offer = (NodeId::new(1), encoded(&Message::CatchUp(CatchUp::Offer)));
        let restart = (NodeId::new(0), Vec::new());
        for (from, bytes) in heard_by(Setup::of(setup)).into_iter().chain([restart, offer]) {
            input.push(from.get() as u8);
            input.extend((bytes.len() as u16).to_be_bytes());
            input.extend(bytes);
        }
        input
    };
    let variants =
        |protocol| [0, Setup::STORE, Setup::STORE | Setup::FRESH].map(|flags| protocol | flags);
    (0..Protocol::ALL.len() as u8).flat_map(variants).map(seed).collect()
}
