//! Nodes with a store: catching up, starting again, sharing the room, and damage.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use bytes::Bytes;
use rand::RngExt;
use sbr_protocol::limits::*;
use sbr_protocol::*;
use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex};

const ROOM: u64 = 1 << 30;
const BRACHA: (Protocol, Sampling) = (Protocol::Bracha, Sampling::Reused);
const FRESH: (Protocol, Sampling) = (Protocol::Contagion, Sampling::Fresh);

/// Six nodes, so that every protocol can do without one.
fn group((protocol, sampling): (Protocol, Sampling), byzantine: u32, seed: u64, limit: u64) -> Net {
    let params = "G=6,E=400/260,R=100/35,D=400/250";
    let mut net =
        Net::stored(config(6, protocol, params).with_sampling(sampling), byzantine, seed, limit);
    net.correct().for_each(|id| net.act(id, Process::start));
    net
}

fn without_node_5(from: NodeId, to: NodeId, _: &Message) -> bool {
    from == node(5) || to == node(5)
}

/// Node 5 is cut off while node 0 broadcasts under these numbers, and then comes back.
fn fall_behind(net: &mut Net, numbers: &[u64]) {
    net.loses = without_node_5;
    for chunk in numbers.chunks(16) {
        chunk.iter().for_each(|&seq| net.broadcast(0, seq, seq.to_string()));
        net.settle();
    }
    net.loses = |_, _, _| false;
    net.relink(node(5));
    net.settle();
}

fn missed(net: &Net) -> Vec<(NodeId, u64, u64)> {
    let missed = |(node, event): &(NodeId, Event)| match *event {
        Event::LimitMet { limit: Limit::Missed, first, last, .. } => Some((*node, first, last)),
        _ => None,
    };
    net.events.iter().filter_map(missed).collect()
}

#[test]
fn a_node_far_behind_catches_up_whatever_gaps_the_numbers_have() {
    let numbers = Vec::from_iter((0..700).map(|n| n * n * n).chain([u64::MAX]));
    for protocol in Protocol::ALL.iter().map(|&it| (it, Sampling::Reused)).chain([FRESH]) {
        let mut net = group(protocol, 0, 1, ROOM);
        fall_behind(&mut net, &numbers);
        numbers.iter().for_each(|&seq| net.assert_all_delivered(0, seq, seq.to_string()));
        assert!(net.processes.iter().all(|it| it.remembered() <= OPEN_PER_SENDER + RETAINED));
        assert_eq!(missed(&net), [], "{protocol:?}");
    }
}

#[test]
fn a_node_that_was_away_for_too_long_is_told_exactly_what_it_missed() {
    let mut net = group(BRACHA, 0, 1, 100 << 10);
    (0..10).for_each(|seq| net.broadcast(0, seq, "early"));
    net.settle();
    fall_behind(&mut net, &Vec::from_iter(10..600));
    let [(told, 10, last)] = missed(&net)[..] else { panic!("{:?}", missed(&net)) };
    assert!(told == node(5) && (100..500).contains(&last), "{told} {last}");
    (last + 1..600).for_each(|seq| net.assert_all_delivered(0, seq, seq.to_string()));
    assert_eq!(net.deliveries(0, 10).len(), 5);
}

#[test]
fn one_senders_flood_does_not_push_another_out_of_the_store() {
    let mut net = group(BRACHA, 1, 1, 200 << 10);
    (0..150).for_each(|seq| net.broadcast(0, seq, "kept"));
    net.settle();
    for seq in 0..1000 {
        net.inject(5, node(1), signed(5, seq, vec![0; 1000]).gossip());
        net.settle();
    }
    let kept = |net: &mut Net, sender, seq| {
        net.processes[1].delivered_payload(BroadcastId { sender: node(sender), seq })
    };
    assert!((0..150).all(|seq| kept(&mut net, 0, seq).is_some()));
    let abandoned = net
        .events
        .iter()
        .filter(|(_, event)| matches!(event, Event::Abandoned { id } if id.sender == node(5)));
    assert!(abandoned.count() > 500);
}

#[test]
fn junk_under_high_numbers_does_not_shut_a_node_out_of_the_senders_low_ones() {
    for protocol in [BRACHA, (Protocol::ImbsRaynal, Sampling::Reused)] {
        let mut net = group(protocol, 1, 1, 20 << 10);
        let junk = |seq| signed(5, seq, vec![0; 1000]);
        (1000..1300).for_each(|seq| net.inject(5, node(1), junk(seq).gossip()));
        net.settle();
        net.crash(node(1));
        for seq in 0..3 {
            net.correct().for_each(|to| net.inject(5, to, signed(5, seq, "m").gossip()));
            net.settle();
            net.assert_all_delivered(5, seq, "m");
        }
        // The net fails the test if the node echoes another message under a number that it dropped.
        net.inject(5, node(1), signed(5, 1000, "another").gossip());
        net.settle();
        assert_eq!(missed(&net), [(node(1), 1000, 1000)]);
    }
}

#[test]
fn votes_that_outgrow_their_room_in_the_store_are_reported() {
    // The broadcasts fit. Their eight junk readies each, of over 100 bytes, do not.
    let mut net = group(FRESH, 1, 1, 300 << 10);
    net.loses = |from, _, _| from != node(5);
    for seq in 0..700 {
        net.inject(5, node(1), signed(5, seq, "m").gossip());
        net.settle();
        (0..8).for_each(|n| net.inject(5, node(1), signed(5, seq, n.to_string()).ready()));
        net.settle();
    }
    let is_reported = |(_, event): &(NodeId, Event)| {
        matches!(event, Event::LimitMet { limit: Limit::StoredVotes, .. })
    };
    assert!(net.events.iter().any(is_reported));
}

/// The net itself fails the test if a node delivers twice, or is blamed for a second vote.
#[test]
fn nodes_that_crash_at_random_stay_correct_under_an_equivocating_sender() {
    let reused = [Protocol::Contagion, Protocol::ImbsRaynal].map(|it| (it, Sampling::Reused));
    for (seed, protocol) in (0..12).zip(reused.into_iter().chain([BRACHA, FRESH]).cycle()) {
        let (mut net, mut rng) = (group(protocol, 1, seed, ROOM), rng(seed));
        for seq in 0..150 {
            net.broadcast(seq as u32 % 5, seq, "correct");
            // It also comes back to earlier numbers, when their receivers may have restarted.
            for number in [seq, rng.random_range(0..=seq)] {
                for to in net.correct() {
                    let side = signed(5, number, if rng.random_ratio(4, 5) { "a" } else { "b" });
                    net.inject(5, to, side.gossip());
                    net.inject(5, to, side.echo());
                }
            }
            net.advance(rng.random_range(0..600));
            if rng.random_ratio(1, 10) {
                net.crash(node(rng.random_range(0..5)));
            }
        }
        net.settle();
        for seq in 0..150 {
            net.assert_all_delivered(seq as u32 % 5, seq, "correct");
            let versions = net.deliveries(5, seq);
            assert!(BTreeSet::from_iter(&versions).len() <= 1, "{protocol:?}, seed {seed}, {seq}");
            assert!(matches!(versions.len(), 0 | 5), "{protocol:?}, seed {seed}, {seq}");
        }
    }
}

#[test]
fn a_peer_of_the_first_release_is_sent_nothing_new() {
    let mut net = group(BRACHA, 0, 1, ROOM);
    net.processes.iter_mut().for_each(|process| process.set_abilities(node(5), Abilities::NONE));
    fall_behind(&mut net, &Vec::from_iter(0..300));
    // It gets what is in its peers' memories, which differ a little.
    assert!((RETAINED..RETAINED + 16).contains(&net.delivered[5].len()));
    assert!(net.events.contains(&(node(0), Event::PartialCatchUp { peer: node(5) })));
}

/// A store that the test can reach while a process uses it.
#[derive(Clone, Default)]
struct Shared(Arc<Mutex<(MemoryStore, bool)>>);

impl Store for Shared {
    fn get(&mut self, key: StoreKey) -> io::Result<Option<Bytes>> {
        self.0.lock().unwrap().0.get(key)
    }

    fn put(&mut self, key: StoreKey, value: Bytes) -> io::Result<()> {
        let (store, is_full) = &mut *self.0.lock().unwrap();
        if *is_full { Err(io::ErrorKind::StorageFull.into()) } else { store.put(key, value) }
    }

    fn remove(&mut self, key: StoreKey) -> io::Result<()> {
        self.0.lock().unwrap().0.remove(key)
    }

    fn keys(&mut self, from: StoreKey, most: usize) -> io::Result<Vec<StoreKey>> {
        self.0.lock().unwrap().0.keys(from, most)
    }
}

fn start_on(store: &Shared) -> Result<Process, StoreError> {
    let config = config(4, Protocol::Bracha, ROOMY);
    Process::with_store(&config, node(0), keys(4), &mut rng(0), Box::new(store.clone()), ROOM)
}

/// A node that has echoed "a", and its store.
fn echoed() -> (Process, Shared) {
    let (store, mut step) = (Shared::default(), Step::default());
    let mut process = start_on(&store).unwrap();
    process.handle(node(1), &signed(1, 0, "a").gossip(), &mut step);
    process.save(&mut step).unwrap();
    (process, store)
}

#[test]
fn a_flipped_bit_anywhere_in_the_store_is_noticed() {
    let (_, mut store) = echoed();
    let keys = store.keys(StoreKey::FIRST, 9).unwrap();
    assert_eq!(keys.len(), 3, "the sender, the broadcast and its payload");
    for key in keys {
        let sound = store.get(key).unwrap().unwrap();
        for at in 0..sound.len() {
            let mut flipped = sound.to_vec();
            flipped[at] ^= 1;
            store.put(key, flipped.into()).unwrap();
            assert!(matches!(start_on(&store), Err(StoreError::Damaged(_))), "{key:?} {at}");
        }
        store.put(key, sound).unwrap();
    }
    assert!(start_on(&store).is_ok());
}

#[test]
fn a_node_whose_store_is_full_says_so_and_does_nothing_more() {
    let ((mut process, store), mut step) = (echoed(), Step::default());
    store.0.lock().unwrap().1 = true;
    process.handle(node(1), &signed(1, 1, "a").gossip(), &mut step);
    assert!(matches!(process.save(&mut step), Err(StoreError::Io(_))));
    step.clear();
    process.handle(node(1), &signed(1, 2, "a").gossip(), &mut step);
    process.relink(&[node(1)], &mut step);
    assert!(matches!(
        process.broadcast(&signer(0), 0, "m".into(), &mut step),
        Err(BroadcastError::Store(_))
    ));
    assert!(step.sends().next().is_none());
}
