//! Messages, decoded and then handled by node 0.
//!
//! An input is a byte for the protocol, then records: a peer, a length, and that many bytes. An
//! empty record is a reconnection.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::{
    Config, Digest, Event, GroupId, Header, Message, NodeId, Params, Process, Protocol, Signer,
    Step, Verifier,
};
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

const NODES: u32 = 4;

/// A fuzzer cannot sign, so this gives it every key, and one signature that fails.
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

fn process(protocol: Protocol, me: NodeId) -> Process {
    let mut rng = ChaCha8Rng::seed_from_u64(me.get().into());
    Process::new(&config(protocol), me, Arc::new(Credulous), &mut rng)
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
    let Some((&protocol, mut rest)) = input.split_first() else { return false };
    let protocol = Protocol::ALL[usize::from(protocol) % Protocol::ALL.len()];
    let (mut process, mut step) = (process(protocol, NodeId::new(0)), Step::default());
    process.start(&mut step);
    while let [peer, length, after @ ..] = rest {
        let Some((bytes, after)) = after.split_at_checked((*length).into()) else { break };
        let peer = NodeId::new(u32::from(*peer) % (NODES + 1));
        if let Ok(message) = Message::decode(bytes) {
            assert_eq!(encoded(&message), bytes);
            process.handle(peer, &message, &mut step);
        } else if bytes.is_empty() {
            process.relink(&[peer], &mut step);
        }
        rest = after;
    }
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
    let mut group = Vec::from_iter(NodeId::all(NODES).map(|me| process(protocol, me)));
    let mut steps = VecDeque::new();
    for (me, process) in NodeId::all(NODES).zip(&mut group) {
        let (signer, mut step) = (Signer::new(GroupId::new([0; 32]), me, [1; 32]), Step::default());
        process.start(&mut step);
        for seq in (0..2).filter(|_| me.get() == 1) {
            process.broadcast(&signer, seq, "hello".into(), &mut step).unwrap();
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
    let seed = |(number, &protocol)| {
        let mut input = vec![number];
        for (from, bytes) in heard(protocol) {
            input.extend([from.get() as u8, bytes.len() as u8]);
            input.extend(bytes);
        }
        input
    };
    (0..).zip(Protocol::ALL).map(seed).collect()
}
