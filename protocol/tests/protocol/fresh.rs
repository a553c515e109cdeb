//! Fresh samples: each broadcast has its own, and its own subscriptions.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::{NODES, Output, PARAMS};
use sbr_protocol::*;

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

#[test]
fn a_subscription_that_the_sender_did_not_sign_opens_nothing() {
    let (mut process, mut forged) = (lone_node(), signed(1, 0, "m").header);
    forged.id.seq = 1;
    let out = hear(&mut process, node(7), &Message::Listen(forged, Interest::Both));
    assert_eq!((out.rejected(), process.remembered()), (vec![Reason::BadSignature], 0));
}

#[test]
fn a_configuration_keeps_its_sampling_when_it_is_serialised() {
    for config in [fresh(9, Protocol::Sieve, ROOMY), config(9, Protocol::Sieve, ROOMY)] {
        assert_eq!(postcard::from_bytes(&postcard::to_stdvec(&config).unwrap()), Ok(config));
    }
}
