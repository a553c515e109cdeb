//! Fresh samples: each broadcast has its own, and its own subscriptions.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::{NODES, Output, PARAMS};
use sbr_protocol::*;
use std::collections::BTreeSet;

fn fresh(nodes: u32, protocol: Protocol, params: &str) -> Config {
    config(nodes, protocol, params).with_sampling(Sampling::Fresh)
}

fn lone_node() -> Process {
    Process::new(&fresh(NODES, Protocol::Contagion, PARAMS), node(0), keys(NODES), &mut rng(1))
}

fn samples_in(message: &Signed) -> Samples {
    Samples::draw_for(&fresh(NODES, Protocol::Contagion, PARAMS), &mut rng(1), message.header.id)
}

fn hear(process: &mut Process, from: NodeId, message: &Message) -> Output {
    let mut step = Step::default();
    process.handle(from, message, &mut step);
    Output(step)
}

#[test]
fn everyone_delivers_in_any_order_of_messages() {
    for (seed, protocol) in (0..8).zip([Protocol::Sieve, Protocol::Contagion].repeat(4)) {
        let mut net = Net::new(fresh(24, protocol, ROOMY), 2, seed);
        for seq in 0..6 {
            net.broadcast(seq as u32, seq, "m");
            net.advance(300);
        }
        net.settle();
        (0..6).for_each(|seq| net.assert_all_delivered(seq as u32, seq, "m"));
    }
}

#[test]
fn each_member_of_a_broadcasts_own_samples_gets_one_subscription() {
    let (mut process, messages) =
        (lone_node(), [signed(1, 0, "m"), signed(1, 1, "m"), signed(2, 0, "m")]);
    for message in &messages {
        let (out, samples) = (hear(&mut process, node(1), &message.gossip()), samples_in(message));
        for peer in NodeId::all(NODES).skip(1) {
            let mut expected = Vec::new();
            expected.extend(samples.echo.contains(&peer).then_some(Topic::Echo));
            expected.extend(
                [&samples.ready, &samples.delivery]
                    .iter()
                    .any(|it| it.contains(&peer))
                    .then_some(Topic::Ready),
            );
            let listens = out.sent_to(peer).into_iter().filter_map(|message| match message {
                Message::Listen(_, interest) => Some(interest.topics().to_vec()),
                _ => None,
            });
            assert_eq!(
                Vec::from_iter(listens),
                Vec::from_iter((!expected.is_empty()).then_some(expected))
            );
        }
    }
    let [a, b, c] = messages.each_ref().map(|message| samples_in(message).echo);
    assert!(a != b && a != c && process.samples().echo.is_empty());
}

#[test]
fn a_vote_counts_only_in_the_broadcast_for_which_its_voter_was_drawn() {
    let (mut process, first, second) = (lone_node(), signed(1, 0, "m"), signed(1, 1, "m"));
    let (drawn, other) = (samples_in(&first).echo, samples_in(&second).echo);
    let voter = *drawn.iter().find(|peer| !other.contains(peer) && peer.get() > 0).unwrap();
    assert_eq!(hear(&mut process, voter, &first.echo()).rejected(), [Reason::NotInSample]);
    assert_eq!(process.remembered(), 0, "a vote draws no samples");
    [&first, &second].iter().for_each(|it| drop(hear(&mut process, node(1), &it.gossip())));
    assert_eq!(hear(&mut process, voter, &first.echo()).rejected(), []);
    assert_eq!(hear(&mut process, voter, &second.echo()).rejected(), [Reason::NotInSample]);
}

#[test]
fn a_subscriber_gets_earlier_and_later_votes_of_that_broadcast_only() {
    let (mut process, m, other) = (lone_node(), signed(1, 0, "m"), signed(1, 1, "m"));
    let listen = Message::Listen(m.header, Interest::Echoes);
    let echoes = |out: Output, of: &Signed| out.recipients(&of.echo());
    assert_eq!(echoes(hear(&mut process, node(7), &listen), &m), []);
    assert_eq!(echoes(hear(&mut process, node(1), &m.gossip()), &m), [node(7)]);
    assert_eq!(echoes(hear(&mut process, node(8), &listen), &m), [node(8)]);
    assert_eq!(echoes(hear(&mut process, node(1), &other.gossip()), &other), []);
}

/// Otherwise the adversary could release one node's messages, and see who is in its samples.
#[test]
fn nothing_shows_that_a_node_has_an_early_subscriber() {
    let (mut process, m) = (lone_node(), signed(1, 0, "m"));
    for (from, message) in [
        (node(7), Message::Listen(m.header, Interest::Both)),
        (node(9), Message::CatchUp(CatchUp::Ask(m.header.id))),
    ] {
        let Output(step) = hear(&mut process, from, &message);
        assert_eq!((step.sends().count(), step.events().len(), process.remembered()), (0, 0, 0));
    }
}

#[test]
fn a_peer_with_too_many_early_subscriptions_is_asked_to_repeat_the_oldest() {
    for (abilities, request) in [
        (Abilities::ALL, CatchUp::ListenAgain as fn(BroadcastId) -> CatchUp),
        (Abilities::CATCH_UP, CatchUp::Ask),
    ] {
        let mut process = lone_node();
        process.set_abilities(node(7), abilities);
        for seq in 0..=limits::EARLY_LISTENS_PER_PEER as u64 {
            let listen = Message::Listen(signed(1, seq, "m").header, Interest::Echoes);
            hear(&mut process, node(7), &listen);
        }
        for (seq, is_kept) in [(1, true), (0, false)] {
            let m = signed(1, seq, "m");
            let out = hear(&mut process, node(1), &m.gossip());
            assert_eq!(out.recipients(&m.echo()) == [node(7)], is_kept);
            let asked = out.recipients(&Message::CatchUp(request(m.header.id)));
            assert_eq!(asked == [node(7)], !is_kept);
            let is_reported =
                |it: &Event| matches!(it, Event::LimitMet { limit: Limit::EarlyListens, .. });
            assert_eq!(out.0.events().iter().any(is_reported), !is_kept);
        }
    }
}

/// A Byzantine sender can make a correct peer listen in broadcasts that this node never hears of.
#[test]
fn subscriptions_to_broadcasts_that_never_come_cost_other_senders_nothing() {
    let (mut process, m) = (lone_node(), signed(1, 500, "m"));
    for seq in (0..400).flat_map(|seq| [seq, u64::MAX - seq]) {
        let header = Header { id: BroadcastId { sender: node(2), seq }, ..m.header };
        hear(&mut process, node(7), &Message::Listen(header, Interest::Both));
    }
    hear(&mut process, node(7), &Message::Listen(m.header, Interest::Echoes));
    let out = hear(&mut process, node(1), &m.gossip());
    assert_eq!(out.recipients(&m.echo()), [node(7)]);
    assert!(out.0.sends().all(|(message, _)| message.kind() != Kind::CatchUp));
}

#[test]
fn a_relink_repeats_the_subscriptions_of_stored_broadcasts_that_the_peer_has_not_heard_of() {
    let config = fresh(NODES, Protocol::Contagion, PARAMS);
    let stored = |id, seed| {
        let store = Box::<MemoryStore>::default();
        Process::with_store(&config, id, keys(NODES), &mut rng(seed), store, 1 << 30).unwrap()
    };
    let messages = Vec::from_iter((0..600).map(|seq| signed(1, seq, "m")));
    let is_member = |m: &&Signed| {
        let Samples { echo, ready, delivery, .. } = samples_in(m);
        [echo, ready, delivery].concat().contains(&node(7))
    };
    let expected = Vec::from_iter(messages.iter().filter(is_member).map(|m| m.header.id));

    let mut knows_some = stored(node(7), 2);
    messages.iter().step_by(3).for_each(|m| drop(hear(&mut knows_some, node(1), &m.gossip())));
    let without_store = Process::new(&config, node(7), keys(NODES), &mut rng(2));
    for mut peer in [stored(node(7), 2), knows_some, without_store] {
        let (mut process, mut step) = (stored(node(0), 1), Step::default());
        messages.iter().for_each(|m| drop(hear(&mut process, node(1), &m.gossip())));
        process.relink(&[node(7)], &mut step);
        let (mut to_peer, mut listens) = (Output(step).sent_to(node(7)), BTreeSet::new());
        while let Some(message) = to_peer.pop() {
            match message {
                Message::Listen(header, _) => _ = listens.insert(header.id),
                Message::CatchUp(CatchUp::List { .. }) => {
                    let page = hear(&mut peer, node(0), &message).sent_to(node(0)).remove(0);
                    to_peer.extend(hear(&mut process, node(7), &page).sent_to(node(7)));
                }
                _ => {}
            }
        }
        assert_eq!(Vec::from_iter(listens), expected);
    }
}

/// The node would note it as dealt with, and its requests for pages show which numbers are.
#[test]
fn a_vote_under_a_number_that_the_store_has_dropped_leaves_no_trace() {
    let (config, store) =
        (fresh(NODES, Protocol::Contagion, PARAMS), Box::<MemoryStore>::default());
    let mut process =
        Process::with_store(&config, node(0), keys(NODES), &mut rng(1), store, 1 << 10).unwrap();
    (0..300).for_each(|seq| drop(hear(&mut process, node(1), &signed(1, seq, "m").gossip())));
    let dropped = signed(1, 0, "m");
    assert!(hear(&mut process, node(7), &dropped.echo()).is_silent());
    let missed = Event::LimitMet { limit: Limit::Missed, sender: node(1), first: 0, last: 0 };
    assert_eq!(hear(&mut process, node(7), &dropped.gossip()).0.events(), [missed]);
}

/// A sender can sign one message in many ways, one for each node that echoes it.
#[test]
fn a_signature_that_came_with_an_echo_is_not_passed_on() {
    struct AnySignature;
    impl Verifier for AnySignature {
        fn verify(&self, _: &Header) -> bool {
            true
        }
    }
    let config = config(NODES, Protocol::Contagion, PARAMS);
    let mut process =
        Process::new(&config, node(0), std::sync::Arc::new(AnySignature), &mut rng(1));
    let (samples, m) = (process.samples(), signed(1, 0, "m"));
    let mut marked = m.header;
    marked.signature[0] ^= 1;
    let echoer = *samples.echo.iter().find(|peer| peer.get() > 0).unwrap();
    assert_eq!(hear(&mut process, echoer, &Message::Echo(marked)).rejected(), []);
    let fetches = samples.ready.iter().flat_map(|&peer| {
        hear(&mut process, peer, &m.ready()).recipients(&Message::Fetch(m.header))
    });
    assert!(fetches.count() > 0);
}

#[test]
fn a_configuration_keeps_its_sampling_when_it_is_serialised() {
    for config in [fresh(9, Protocol::Sieve, ROOMY), config(9, Protocol::Sieve, ROOMY)] {
        assert_eq!(postcard::from_bytes(&postcard::to_stdvec(&config).unwrap()), Ok(config));
    }
}
