//! What a sender that signs without end can and cannot do.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::*;
use bytes::Bytes;
use sbr_protocol::limits::*;
use sbr_protocol::*;

#[test]
fn one_open_broadcast_too_many_displaces_that_senders_oldest() {
    let (mut probe, other) = (Probe::new(Protocol::Contagion), signed(2, 0, "other"));
    probe.gossip(&other);
    for seq in 0..OPEN_PER_SENDER as u64 + 20 {
        let oldest = seq.checked_sub(OPEN_PER_SENDER as u64);
        let expected = Vec::from_iter(oldest.map(|seq| BroadcastId { sender: node(1), seq }));
        assert_eq!(probe.gossip(&signed(1, seq, "m")).abandoned(), expected);
    }
    assert_eq!(probe.process.remembered(), OPEN_PER_SENDER + 1);
    assert!(probe.gossip(&signed(1, 0, "another")).is_silent(), "no second echo");
    probe.finish(&other);
    probe.finish(&signed(1, 1000, "the sender is not shut out"));
}

#[test]
fn open_payload_bytes_are_capped_for_each_sender() {
    let (mut probe, big) = (Probe::new(Protocol::Contagion), Bytes::from(vec![1; MAX_PAYLOAD]));
    let fit = (OPEN_BYTES_PER_SENDER / MAX_PAYLOAD) as u64;
    for seq in 0..fit {
        assert_eq!(probe.gossip(&signed(1, seq, big.clone())).abandoned(), []);
    }
    assert_eq!(probe.gossip(&signed(2, 0, big)).abandoned(), []);
    let abandoned = probe.gossip(&signed(1, fit, "1")).abandoned();
    assert_eq!(abandoned, [BroadcastId { sender: node(1), seq: 0 }]);
}

#[test]
fn refused_messages_use_up_nobodys_allowance() {
    let mut probe = Probe::new(Protocol::Contagion);
    let (real, outsider) = (signed(1, 0, "m"), probe.outsider(&[&probe.samples.echo]));
    let mut forged = real.clone();
    forged.header.id.seq = 1;
    for message in [forged.gossip(), forged.echo(), forged.ready(), forged.fetch()] {
        probe.hear_all(&Vec::from_iter(NodeId::all(NODES).skip(1)), &message);
    }
    probe.hear(outsider, &real.echo());
    assert_eq!(probe.process.remembered(), 0);
}

#[test]
fn a_peer_is_ready_for_a_bounded_number_of_messages() {
    let mut probe = Probe::new(Protocol::Contagion);
    let peers = seats(&probe.samples.delivery);
    let mut vote = |peer: usize, seq, n: usize| {
        probe.hear(peers[peer].0, &signed(1, seq, n.to_string()).ready()).rejected()
    };
    (0..READIES_PER_PEER).for_each(|n| assert_eq!(vote(0, 0, n), []));
    assert_eq!(vote(0, 0, 99), [Reason::ReadyCap]);
    assert_eq!(vote(0, 0, 0), [Reason::Duplicate]);
    assert_eq!(vote(1, 0, 99), [], "the cap is for each peer");
    assert_eq!(vote(0, 1, 99), [], "and for each broadcast");
}

#[test]
fn a_node_made_ready_for_anything_keeps_places_for_what_it_echoes_and_delivers() {
    let mut probe =
        Probe::with(config(NODES, Protocol::Contagion, "G=4,E=8/6,R=4/1,D=32/22"), keys(NODES));
    let (byzantine, mut readies) = (probe.samples.ready.clone(), 0);
    for n in 0..20 {
        let junk = signed(1, 0, n.to_string());
        probe.hear(byzantine[n % 3], &junk.ready());
        readies += probe.hear(byzantine[n % 3], &junk.payload()).readied().len();
    }
    assert_eq!(readies, READIES_PER_PEER - 2);
    let (echoed, delivered) = (signed(1, 0, "echoed"), signed(1, 0, "delivered"));
    probe.gossip(&echoed);
    assert_eq!(probe.all_echo(&echoed).readied(), [Rule::Echo]);
    probe.all_ready(&delivered);
    let last = probe.hear(byzantine[3], &delivered.payload());
    assert_eq!((last.readied(), last.delivered()), (vec![Rule::Feedback], vec![delivered.bytes]));
}

/// The net fails the test if a correct node is refused with `ready_cap`.
#[test]
fn a_node_with_enough_byzantine_slots_is_not_blamed() {
    let mut net = Net::new(config(16, Protocol::Contagion, "G=8,E=60/45,R=6/1,D=60/45"), 4, 3);
    let junk: Vec<_> = (0..32).map(|n| signed(15, 0, n.to_string())).collect();
    for answering in [false, true] {
        for (n, junk) in junk.iter().enumerate() {
            let message = if answering { junk.payload() } else { junk.ready() };
            net.correct().for_each(|to| net.inject(12 + n as u32 % 4, to, message.clone()));
        }
        net.settle();
    }
    let readies =
        |id| net.events.iter().filter(|e| e.0 == id && matches!(e.1, Event::Ready { .. })).count();
    let most = net.correct().map(readies).max().unwrap();
    assert!((READIES_PER_PEER - 2..=READIES_PER_PEER).contains(&most), "{most}");
}

#[test]
fn a_flood_from_one_sender_does_not_starve_another() {
    for &protocol in Protocol::ALL {
        let mut net = Net::new(config(10, protocol, ROOMY), 1, 0);
        for seq in 0..2 * OPEN_PER_SENDER as u64 {
            let junk = signed(9, seq, "junk");
            // Votes alone open a broadcast that never finishes; gossip finishes one.
            let message = if seq % 4 == 0 { junk.gossip() } else { junk.echo() };
            net.correct().for_each(|to| net.inject(9, to, message.clone()));
            if seq % 128 == 0 {
                net.broadcast(0, seq / 128, "m");
            }
            net.advance(20);
        }
        net.settle();
        (0..4).for_each(|seq| net.assert_all_delivered(0, seq, "m"));
        assert!(net.processes.iter().all(|p| p.remembered() <= OPEN_PER_SENDER + RETAINED));
    }
}
