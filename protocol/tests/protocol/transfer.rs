//! Large payloads, which are announced and pulled in chunks.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::*;
use bytes::Bytes;
use rand::RngExt;
use sbr_protocol::limits::*;
use sbr_protocol::*;

fn large(bytes: usize, salt: u8) -> Bytes {
    Bytes::from_iter((0..bytes).map(|at| (at % 251) as u8 ^ salt))
}

fn pulling(config: Config, byzantine: u32, seed: u64) -> Net {
    let mut net = Net::stored(config, byzantine, seed, 1 << 30);
    net.correct().for_each(|id| net.act(id, Process::start));
    net
}

fn announcement(message: &Signed) -> Message {
    Message::Transfer(
        message.header,
        Part::Announce(Announcement::whole(message.bytes.len(), true)),
    )
}

/// A node that has the message, and lets its peers pull it.
fn holder(message: &Signed) -> Probe {
    let mut probe = Probe::new(Protocol::Murmur);
    probe.process.set_transfer(Transfer::Pull);
    probe.gossip(message);
    probe
}

#[test]
fn every_size_arrives_under_every_protocol_in_any_order() {
    let fresh = config(12, Protocol::Contagion, ROOMY).with_sampling(Sampling::Fresh);
    for (seed, config) in
        (0..).zip(Protocol::ALL.iter().map(|&it| config(12, it, ROOMY)).chain([fresh]))
    {
        let mut net = pulling(config, 1, seed);
        let sizes = [PUSHED_UP_TO, PUSHED_UP_TO + 1, 100_000, MAX_PAYLOAD];
        (0..).zip(sizes).for_each(|(seq, size)| net.broadcast(seq as u32, seq, large(size, 0)));
        net.settle();
        (0..)
            .zip(sizes)
            .for_each(|(seq, size)| net.assert_all_delivered(seq as u32, seq, large(size, 0)));
    }
}

#[test]
fn only_large_payloads_are_announced_and_only_to_peers_that_can_pull() {
    for (size, is_announced) in [(PUSHED_UP_TO, false), (PUSHED_UP_TO + 1, true)] {
        let (mut probe, message) = (Probe::new(Protocol::Murmur), signed(1, 0, large(size, 0)));
        let [old, new] = [0, 1].map(|at| probe.samples.gossip[at]);
        probe.process.set_transfer(Transfer::Pull);
        probe.process.set_abilities(old, Abilities::NONE);
        let out = probe.gossip(&message);
        assert!(out.sent_to(old) == [message.gossip()]);
        assert!(
            out.sent_to(new)
                == [if is_announced { announcement(&message) } else { message.gossip() }]
        );
    }
}

#[test]
fn one_correct_announcer_is_enough_among_many_that_stall_or_lie() {
    assert_is_enough(node(2), Transfer::Pull);
}

#[test]
fn an_origin_that_is_spared_is_still_enough() {
    assert_is_enough(node(1), Transfer::Spread);
}

fn assert_is_enough(announcer: NodeId, transfer: Transfer) {
    let message = signed(1, 0, large(MAX_PAYLOAD, 0));
    let (mut server, mut client) = (holder(&message), Probe::new(Protocol::Murmur));
    client.process.set_transfer(transfer);
    (10..60).for_each(|staller| drop(client.hear(node(staller), &announcement(&message))));
    let lie = Chunk { index: 0, last: 63, proof: vec![[0; 32]; 6], data: large(CHUNK, 1) };
    let out = client.hear(node(10), &Message::Transfer(message.header, Part::Chunk(lie.into())));
    assert_eq!((out.rejected(), out.sent_to(node(10))), (vec![Reason::BadDigest], vec![]));

    let (mut answers, mut delivered, mut chunks) = (vec![announcement(&message)], Vec::new(), 0);
    while let Some(answer) = answers.pop() {
        let out = client.hear(announcer, &answer);
        delivered.extend(out.delivered());
        for want in out.sent_to(announcer).iter().filter(|it| it.kind() == Kind::Fetch) {
            let sent = server.hear(node(3), want).sent_to(node(3));
            chunks += sent.len();
            answers.extend(sent);
        }
    }
    assert!(delivered == [message.bytes] && chunks == MAX_PAYLOAD / CHUNK, "{chunks}");
}

#[test]
fn a_peer_gets_each_chunk_once_until_it_relinks() {
    let message = signed(1, 0, large(5 * CHUNK, 0));
    let (mut server, all) =
        (holder(&message), Message::Transfer(message.header, Part::Want(ChunkSet::MAX)));
    let mut served = |relink: bool| {
        relink.then(|| server.relink(node(3)));
        server.hear(node(3), &all).sent_to(node(3)).len()
    };
    assert_eq!([served(false), served(false), served(true)], [5, 0, 5]);
}

#[test]
fn a_peer_cannot_make_a_node_collect_payloads_without_end() {
    let mut probe = Probe::new(Protocol::Murmur);
    let refusals = [0, 1, 2].map(|salt| {
        probe.hear(node(2), &announcement(&signed(1, 0, large(5 * CHUNK, salt)))).rejected()
    });
    assert_eq!(refusals, [vec![], vec![], vec![Reason::Unexpected]]);
}

#[test]
fn transfers_survive_crashes_and_an_equivocating_sender() {
    for (seed, protocol) in
        (0..9).zip([Protocol::Murmur, Protocol::Contagion, Protocol::Bracha].repeat(3))
    {
        let (mut net, mut rng) =
            (pulling(config(6, protocol, "G=6,E=400/260,R=100/35,D=400/250"), 1, seed), rng(seed));
        for seq in 0..12 {
            net.broadcast(seq as u32 % 5, seq, large(20 * CHUNK, 0));
            let sides = [1, 2].map(|salt| signed(5, seq, large(4 * CHUNK, salt)));
            for to in net.correct() {
                net.inject(5, to, sides[usize::from(to.get() == 0)].gossip());
                net.inject(5, to, sides[0].echo());
            }
            net.advance(rng.random_range(0..400));
            net.crash(node(rng.random_range(0..5)));
        }
        net.settle();
        for seq in 0..12 {
            net.assert_all_delivered(seq as u32 % 5, seq, large(20 * CHUNK, 0));
            assert!(
                matches!(net.deliveries(5, seq).len(), 0 | 5),
                "{protocol}, seed {seed}, {seq}"
            );
        }
    }
}

#[test]
fn a_peer_that_fetches_may_ask_for_the_chunks_again() {
    let message = signed(1, 0, large(5 * CHUNK, 0));
    let (mut server, all) =
        (holder(&message), Message::Transfer(message.header, Part::Want(ChunkSet::MAX)));
    assert_eq!(server.hear(node(3), &all).sent_to(node(3)).len(), 5);
    server.hear(node(3), &Message::Fetch(message.header));
    assert_eq!(server.hear(node(3), &all).sent_to(node(3)).len(), 5);
}

#[test]
fn a_fetched_payload_also_counts_as_the_gossip_that_was_being_pulled() {
    let (mut probe, message) = (Probe::new(Protocol::Contagion), signed(1, 0, large(5 * CHUNK, 0)));
    probe.hear(node(2), &announcement(&message));
    probe
        .samples
        .ready
        .clone()
        .into_iter()
        .for_each(|peer| drop(probe.hear(peer, &message.ready())));
    let Output(step) =
        probe.hear(node(3), &Message::Payload(message.header, message.bytes.clone()));
    assert!(step.events().iter().any(|event| matches!(event, Event::Echo { .. })));
}
