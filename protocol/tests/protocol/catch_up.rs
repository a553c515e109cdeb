//! Peers that subscribe late, or lose messages.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::*;
use sbr_protocol::*;

#[test]
fn a_late_subscriber_is_sent_its_topic_once_and_then_follows_it() {
    let (old, new) = (signed(1, 0, "old"), signed(1, 1, "new"));
    for (topic, missed, next) in [
        (Topic::Gossip, old.gossip(), new.gossip()),
        (Topic::Echo, old.echo(), new.echo()),
        (Topic::Ready, old.ready(), new.ready()),
    ] {
        let mut probe = Probe::new(Protocol::Contagion);
        let late = probe.outsider(&[&probe.samples.gossip]);
        probe.finish(&old);
        assert_eq!(probe.hear(late, &Message::Subscribe(topic)).sent_to(late), [missed]);
        assert!(probe.hear(late, &Message::Subscribe(topic)).is_silent());
        let live = [probe.gossip(&new).sent_to(late), probe.all_echo(&new).sent_to(late)];
        assert_eq!(live.concat(), [next]);
    }
}

#[test]
fn a_late_subscriber_is_sent_every_ready() {
    let (mut probe, a, b) = (Probe::new(Protocol::Contagion), signed(1, 0, "a"), signed(1, 0, "b"));
    probe.finish(&a);
    probe.all_ready(&b);
    probe.gossip(&b);
    let missed = probe.hear(node(9), &Message::Subscribe(Topic::Ready)).sent_to(node(9));
    assert_eq!(missed, [a.ready(), b.ready()]);
}

#[test]
fn gossip_goes_to_those_picked_and_to_those_that_picked_us() {
    let (mut probe, m) = (Probe::new(Protocol::Murmur), signed(1, 0, "m"));
    let picker = probe.outsider(&[&probe.samples.gossip]);
    probe.hear(picker, &Message::Subscribe(Topic::Gossip));
    let mut links = [&probe.samples.gossip[..], &[picker]].concat();
    links.sort();
    assert!(links.len() > 1);
    assert_eq!(probe.gossip(&m).recipients(&m.gossip()), links);
    assert!(probe.gossip(&m).is_silent());
}

#[test]
fn a_node_that_starts_after_the_broadcast_delivers_it() {
    for protocol in [Protocol::Murmur, Protocol::Sieve, Protocol::Contagion] {
        for seed in 0..4 {
            let mut net = Net::unstarted(config(24, protocol, ROOMY), 0, seed);
            net.loses = |_, to, _| to == node(0);
            net.correct().skip(1).for_each(|id| net.act(id, Process::start));
            net.broadcast(1, 0, "m");
            net.settle();
            assert_eq!(net.deliveries(1, 0).len(), 23);
            net.loses = |_, _, _| false;
            net.act(node(0), Process::start);
            net.settle();
            net.assert_all_delivered(1, 0, "m");
        }
    }
}

#[test]
fn relinking_makes_up_for_lost_messages() {
    let losses: [fn(NodeId, NodeId, &Message) -> bool; 2] = [
        |from, to, _| (from.get() < 8) != (to.get() < 8),
        |_, _, message| message.kind() != Kind::Subscribe,
    ];
    for &protocol in Protocol::ALL {
        for seed in 0..6 {
            let mut net = Net::new(config(16, protocol, ROOMY), 0, seed);
            net.loses = losses[seed as usize % 2];
            net.broadcast(0, 0, "left");
            net.broadcast(15, 0, "right");
            net.settle();
            assert!(net.deliveries(0, 0).len() < 16 && net.deliveries(15, 0).len() < 16);
            net.loses = |_, _, _| false;
            let everyone: Vec<_> = NodeId::all(17).rev().chain([node(3)]).collect();
            for id in net.correct() {
                net.act(id, |process, step| process.relink(&everyone, step));
                net.advance(50);
            }
            net.settle();
            net.assert_all_delivered(0, 0, "left");
            net.assert_all_delivered(15, 0, "right");
        }
    }
}

#[test]
fn relinking_tells_a_peer_only_what_it_subscribed_to() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    let Samples { gossip, echo, ready, delivery, .. } = &probe.samples;
    let peer = probe.outsider(&[gossip, echo, ready, delivery]);
    probe.finish(&m);
    assert!(probe.relink(peer).is_silent());
    probe.hear(peer, &Message::Subscribe(Topic::Echo));
    assert_eq!(probe.relink(peer).sent_to(peer), [m.echo()]);
}
