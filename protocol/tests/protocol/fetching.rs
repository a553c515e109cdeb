//! Votes carry digests, so a node may have to ask for the payload.

use crate::fixtures::*;
use crate::net::{Net, ROOMY};
use crate::probe::*;
use sbr_protocol::*;

#[test]
fn a_node_acts_only_once_it_holds_the_right_payload() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    let voted = probe.all_ready(&m);
    assert!(voted.readied().is_empty() && voted.delivered().is_empty());
    let voter = voted.recipients(&m.fetch())[0];
    let wrong = probe.hear(voter, &Message::Payload(m.header, "other".into()));
    assert_eq!(wrong.0.events(), [Event::Rejected { from: voter, reason: Reason::BadDigest }]);
    let answered = probe.hear(voter, &m.payload());
    assert_eq!(answered.readied(), [Rule::Feedback]);
    assert_eq!(answered.delivered(), ["m"]);
    assert!(probe.hear(voter, &m.payload()).is_silent());
}

#[test]
fn when_the_first_voters_withhold_each_later_one_is_asked() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    let (mut sum, mut voters, mut asked) = (0, Vec::new(), Vec::new());
    for (peer, slots) in seats(&probe.samples.ready) {
        sum += slots;
        voters.push(peer);
        asked.extend(probe.hear(peer, &m.ready()).recipients(&m.fetch()));
        assert_eq!(asked, if sum < READY_NEEDED { &[][..] } else { &voters });
    }
    assert_eq!(probe.hear(voters[voters.len() - 1], &m.payload()).readied(), [Rule::Feedback]);
}

#[test]
fn a_payload_that_nobody_asked_for_is_not_kept() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    assert!(probe.hear(node(2), &m.payload()).is_silent());
    assert_eq!(probe.process.remembered(), 0);
    probe.hear(probe.samples.echo[0], &m.echo());
    probe.hear(node(2), &m.payload());
    assert_eq!(probe.hear(node(3), &m.fetch()).rejected(), [Reason::Unexpected]);
}

#[test]
fn each_peer_is_served_once() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    probe.finish(&m);
    for peer in [node(2), node(3)] {
        assert_eq!(probe.hear(peer, &m.fetch()).sent_to(peer), [m.payload()]);
        let again = probe.hear(peer, &m.fetch());
        assert_eq!((again.rejected(), again.sent_to(peer)), (vec![Reason::Duplicate], vec![]));
    }
}

#[test]
fn a_lost_fetch_is_repeated_on_relinking() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    let voter = probe.all_ready(&m).recipients(&m.fetch())[0];
    assert_eq!(probe.relink(voter).recipients(&m.fetch()), [voter]);
}

#[test]
fn a_lost_answer_is_repeated_even_if_the_asker_relinked_first() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    probe.finish(&m);
    probe.hear(node(2), &m.fetch());
    assert_eq!(probe.hear(node(2), &m.fetch()).rejected(), [Reason::Duplicate]);
    assert_eq!(probe.relink(node(2)).recipients(&m.payload()), [node(2)]);
    assert_eq!(probe.hear(node(2), &m.fetch()).sent_to(node(2)), [m.payload()]);
}

#[test]
fn a_node_without_gossip_delivers_though_byzantine_voters_never_answer() {
    for protocol in [Protocol::Contagion, Protocol::Bracha] {
        for seed in 0..6 {
            let mut net = Net::new(config(32, protocol, ROOMY), 2, seed);
            net.loses = |_, to, message| to == node(0) && message.kind() == Kind::Gossip;
            for from in [30, 31] {
                net.inject(from, node(0), signed(1, 0, "m").ready());
            }
            net.settle();
            net.broadcast(1, 0, "m");
            net.settle();
            net.assert_all_delivered(1, 0, "m");
            assert!(
                net.events.iter().any(|e| e.0 == node(0) && matches!(e.1, Event::Fetch { .. }))
            );
        }
    }
}
