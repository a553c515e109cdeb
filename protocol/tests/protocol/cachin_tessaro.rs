//! Cachin and Tessaro's rules, mostly at N=7: t is 2, and 3 shards give a payload back. Node 6 is the
//! origin, so node i holds shard i.

use crate::fixtures::*;
use crate::net::Net;
use crate::probe::*;
use bytes::Bytes;
use sbr_protocol::erasure::{Code, Dispersal, Shards};
use sbr_protocol::limits::{MAX_PAYLOAD, MAX_SHARDS, OPEN_BYTES_PER_SENDER};
use sbr_protocol::*;

fn group(nodes: u32) -> Config {
    config(nodes, Protocol::CachinTessaro, "")
}

fn bytes(length: usize) -> Bytes {
    (0..length).map(|at| (at % 251 + 1) as u8).collect()
}

/// A broadcast of node 6, with its shards.
struct Coded(Signed, Dispersal);

impl Coded {
    fn new(seq: u64, payload: impl Into<Bytes>) -> Self {
        Self::altered(seq, payload, |_| {})
    }

    fn altered(seq: u64, payload: impl Into<Bytes>, alter: impl Fn(&mut [Bytes])) -> Self {
        let (code, m) = (Code::of(&group(7)).unwrap(), signed(6, seq, payload));
        let mut shards = code.encode(&m.bytes);
        alter(&mut shards);
        let all = Dispersal::sign(code, &signer(6), &m.header, m.bytes.len(), shards);
        Self(m, all)
    }

    fn shard(&self, holder: u32) -> Message {
        Message::Shard(self.0.header, self.1.shard_for(node(holder)))
    }

    fn echo(&self, holder: u32) -> Message {
        Message::ShardEcho(self.0.header, self.1.shard_for(node(holder)))
    }

    fn root_echo(&self) -> Message {
        Message::RootEcho(self.0.header, self.1.root().into())
    }
}

fn probe() -> Probe {
    Probe::with(group(7), keys(7))
}

/// Every choice of 3 of the 7 shards.
fn choices(all: &Dispersal) -> impl Iterator<Item = Shards> {
    (0..128_u32).filter(|set| set.count_ones() == 3).map(|set| {
        let holders = (0..7).filter(|holder| set >> holder & 1 == 1);
        holders.map(|holder| (holder as usize, all.shard_for(node(holder)).data)).collect()
    })
}

#[test]
fn every_choice_of_shards_gives_the_payload_or_none_does() {
    let code = Code::of(&group(7)).unwrap();
    let rebuilt = |Coded(m, all): &Coded| {
        Vec::from_iter(choices(all).map(|it| code.rebuild(&it, &all.root(), m.header.digest)))
    };
    for length in [0, 1, 6, 1000] {
        assert_eq!(rebuilt(&Coded::new(0, bytes(length))), vec![Some(bytes(length)); 35]);
    }
    type Lie<'a> = &'a dyn Fn(&mut [Bytes]);
    let lies: [Lie; 3] = [
        &|shards| shards[6] = shards[5].clone(),
        // A codeword, but of another payload; and of this one with padding that is not zero.
        &|shards| shards.clone_from_slice(&code.encode(&vec![9; 100].into())),
        &|shards| shards.clone_from_slice(&code.encode(&bytes(101))),
    ];
    for lie in lies {
        assert_eq!(rebuilt(&Coded::altered(0, bytes(100), lie)), vec![None; 35]);
    }
}

#[test]
fn every_small_group_delivers_under_every_t_with_t_silent_nodes() {
    for (nodes, t) in (1..=10).flat_map(|nodes| (0..=(nodes - 1) / 3).map(move |t| (nodes, t))) {
        let mut net = Net::new(group(nodes).tolerating(t).unwrap(), t, nodes.into());
        for (seq, length) in (0..).zip([0, 1, 999]) {
            let sender = seq as u32 * 3 % (nodes - t);
            net.broadcast(sender, seq, bytes(length));
            net.settle();
            net.assert_all_delivered(sender, seq, bytes(length));
        }
    }
}

#[test]
fn the_largest_group_has_a_code_and_a_larger_one_is_refused() {
    for t in [1, (MAX_SHARDS - 1) / 3] {
        let code = Code::of(&group(MAX_SHARDS).tolerating(t).unwrap()).unwrap();
        assert_eq!(code.encode(&bytes(5)).len(), MAX_SHARDS as usize);
    }
    let refusal = Config::new(MAX_SHARDS + 1, Protocol::CachinTessaro, Params::default());
    assert!(refusal.unwrap_err().to_string().contains("at most 32768"));
}

#[test]
fn a_node_acts_exactly_at_its_quorums() {
    let (mut probe, m) = (probe(), Coded::new(0, "payload"));
    let echoed = probe.hear(node(6), &m.shard(0));
    assert_eq!(echoed.recipients(&m.echo(0)), [1, 2, 3, 4, 5].map(node));
    assert_eq!(echoed.recipients(&m.root_echo()), [node(6)]);
    // Its own votes are the fifth.
    let readied = [1, 1, 3, 4, 5].map(|peer| probe.hear(node(peer), &m.echo(peer)).readied().len());
    assert_eq!(readied, [0, 0, 0, 0, 1]);
    let delivered =
        [1, 1, 2, 3, 4].map(|peer| probe.hear(node(peer), &m.0.ready()).delivered().len());
    assert_eq!(delivered, [0, 0, 0, 0, 1]);
}

#[test]
fn a_node_with_readies_and_too_few_shards_asks_for_those_that_were_left_out() {
    let (mut probe, m) = (probe(), Coded::new(0, "payload"));
    probe.hear(node(1), &m.echo(1));
    probe.hear(node(5), &m.root_echo());
    assert!(probe.hear_all(&[node(1), node(2)], &m.0.ready()).is_silent());
    assert_eq!(probe.hear(node(3), &m.0.ready()).recipients(&m.0.fetch()), [node(5)]);
    assert_eq!(probe.hear(node(6), &m.root_echo()).recipients(&m.0.fetch()), [node(6)]);
    assert_eq!(probe.hear(node(5), &m.echo(5)).readied(), []);
    assert_eq!(probe.hear(node(6), &m.echo(6)).readied(), [Rule::Feedback]);
}

#[test]
fn a_peer_that_asks_gets_the_shard_once_and_again_after_a_relink() {
    let (mut probe, m) = (probe(), Coded::new(0, "payload"));
    assert_eq!(probe.hear(node(6), &m.0.fetch()).rejected(), [Reason::Unexpected]);
    probe.hear(node(6), &m.shard(0));
    assert_eq!(probe.relink(node(6)).sent_to(node(6)), [m.root_echo()]);
    assert_eq!(probe.hear(node(6), &m.0.fetch()).sent_to(node(6)), [m.echo(0)]);
    assert_eq!(probe.hear(node(6), &m.0.fetch()).rejected(), [Reason::Duplicate]);
    assert_eq!(probe.relink(node(6)).sent_to(node(6)), [m.echo(0)]);
}

#[test]
fn false_shards_and_roots_are_refused_and_open_nothing() {
    let (mut probe, m, other) = (probe(), Coded::new(0, "payload"), Coded::new(0, "another"));
    let (header, shard) = (m.0.header, *m.1.shard_for(node(1)));
    let root = |root| Shard { root, ..shard.clone() };
    let lies = [
        (Shard { data: bytes(4), ..shard.clone() }, Reason::BadDigest),
        (Shard { proof: shard.proof[1..].into(), ..shard.clone() }, Reason::BadDigest),
        (*m.1.shard_for(node(2)), Reason::BadDigest),
        (root(SignedRoot { length: u32::MAX, ..shard.root }), Reason::BadDigest),
        (root(SignedRoot { length: 8, ..shard.root }), Reason::BadSignature),
        (*other.1.shard_for(node(1)), Reason::BadSignature),
    ];
    for (lie, reason) in lies {
        let echo = Message::ShardEcho(header, lie.into());
        assert_eq!(probe.hear(node(1), &echo).rejected(), [reason]);
    }
    assert_eq!(probe.hear(node(6), &m.shard(1)).rejected(), [Reason::BadDigest]);
    assert_eq!(probe.hear(node(1), &m.shard(0)).rejected(), [Reason::Unexpected]);
    assert_eq!(probe.process.remembered(), 0);
    probe.hear(node(1), &m.root_echo());
    assert_eq!(probe.hear(node(1), &other.echo(1)).rejected(), [Reason::SecondEcho]);
}

#[test]
fn echoes_of_two_roots_of_one_payload_make_no_quorum() {
    let (mut probe, m) = (probe(), Coded::new(0, "payload"));
    let other = Coded::altered(0, "payload", |shards| shards[6] = bytes(4));
    for peer in 1..7 {
        let echo = if peer < 5 { m.echo(peer) } else { other.echo(peer) };
        assert!(probe.hear(node(peer), &echo).is_silent());
    }
}

#[test]
fn shards_that_are_no_codeword_are_blamed_on_the_origin_and_never_delivered() {
    let m = Coded::altered(0, bytes(100), |shards| shards[3] = shards[4].clone());
    for seed in 0..8 {
        let mut net = Net::new(group(7), 2, seed);
        for to in net.correct() {
            net.inject(6, to, m.shard(to.get()));
            for from in [5, 6] {
                net.inject(from, to, m.echo(from));
                net.inject(from, to, m.0.ready());
            }
        }
        net.settle();
        let blame = Event::Rejected { from: node(6), reason: Reason::BadCodeword };
        assert_eq!(net.events.iter().filter(|(_, event)| *event == blame).count(), 5);
        assert!(!net.events.iter().any(|(_, event)| matches!(event, Event::Ready { .. })));
    }
}

/// Only nodes 0, 3 and 4 get shards, and the Byzantine nodes help only some nodes. Origin 5 gives node 4
/// a shard that is sent only on request, so the others depend on asking for it.
#[test]
fn a_sender_that_serves_few_gets_all_or_nothing_though_nodes_crash() {
    let (code, m, mut outcomes) = (Code::of(&group(7)).unwrap(), signed(5, 0, bytes(99)), [0, 0]);
    let all = Dispersal::sign(code, &signer(5), &m.header, 99, code.encode(&m.bytes));
    for (seed, helped) in (0..24).zip((0..6).cycle()) {
        let mut net = Net::stored(group(7), 2, seed, 1 << 20);
        for to in [0, 3, 4].map(node) {
            net.act(to, |it, step| {
                it.handle(node(5), &Message::Shard(m.header, all.shard_for(to)), step)
            });
        }
        for (from, to) in (0..helped).flat_map(|to| [(5, node(to)), (6, node(to))]) {
            net.inject(from, to, Message::ShardEcho(m.header, all.shard_for(node(from))));
            net.inject(from, to, m.ready());
        }
        net.advance(2 * seed as usize);
        net.crash(node(seed as u32 % 5));
        net.settle();
        let deliveries = net.deliveries(5, 0);
        assert!(matches!(deliveries.len(), 0 | 5), "seed {seed}");
        assert!(deliveries.iter().all(|payload| *payload == m.bytes));
        outcomes[deliveries.len() / 5] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
}

#[test]
fn shards_count_towards_a_senders_open_bytes() {
    let (mut probe, code) = (probe(), Code::of(&group(7)).unwrap());
    let (m, size) = (signed(6, 0, bytes(MAX_PAYLOAD)), code.shard_size(MAX_PAYLOAD));
    let (fit, mut shards) = (OPEN_BYTES_PER_SENDER / (2 * size), vec![Bytes::new(); 7]);
    shards[1..3].fill(bytes(size));
    for seq in 0..=fit as u64 {
        let header = signer(6).sign(seq, m.header.digest);
        let all = Dispersal::sign(code, &signer(6), &header, MAX_PAYLOAD, shards.clone());
        for peer in [node(1), node(2)] {
            probe.hear(peer, &Message::ShardEcho(header, all.shard_for(peer)));
        }
    }
    assert_eq!(probe.process.remembered(), fit);
}
