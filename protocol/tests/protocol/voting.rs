//! Whose votes count, how much, and what they set off.

use crate::fixtures::*;
use crate::probe::*;
use sbr_protocol::*;

/// Has each peer vote three times, and checks that `acted` holds at just the vote that brings the
/// slots to `needed`.
fn acts_at_threshold(
    probe: &mut Probe,
    sample: &[NodeId],
    needed: u32,
    vote: &Message,
    acted: fn(&Output) -> bool,
) {
    let mut seats = seats(sample);
    seats.sort_by_key(|&(_, slots)| std::cmp::Reverse(slots));
    assert!(seats[0].1 > 1, "some peer must fill several slots");
    let mut sum = 0;
    for (peer, slots) in seats {
        let crosses = sum < needed && sum + slots >= needed;
        sum += slots;
        assert_eq!(acted(&probe.hear(peer, vote)), crosses, "at {sum} slots");
        for _ in 0..2 {
            let again = probe.hear(peer, vote);
            assert!(!acted(&again));
            assert_eq!(again.rejected(), [Reason::Duplicate]);
        }
    }
}

#[test]
fn sieve_delivers_at_its_threshold_of_slots() {
    let (mut probe, m) = (Probe::new(Protocol::Sieve), signed(1, 0, "m"));
    probe.gossip(&m);
    let sample = probe.samples.echo.clone();
    acts_at_threshold(&mut probe, &sample, ECHO_NEEDED, &m.echo(), |out| out.delivered() == ["m"]);
}

#[test]
fn sieves_delivery_makes_contagion_ready() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    probe.gossip(&m);
    let sample = probe.samples.echo.clone();
    acts_at_threshold(&mut probe, &sample, ECHO_NEEDED, &m.echo(), |out| {
        assert!(out.delivered().is_empty());
        out.readied() == [Rule::Echo]
    });
}

#[test]
fn ready_feeds_back_without_any_echo() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    probe.gossip(&m);
    let sample = probe.samples.ready.clone();
    acts_at_threshold(&mut probe, &sample, READY_NEEDED, &m.ready(), |out| {
        out.readied() == [Rule::Feedback]
    });
}

#[test]
fn contagion_delivers_at_its_threshold_of_slots() {
    let (mut probe, m) = (Probe::new(Protocol::Contagion), signed(1, 0, "m"));
    probe.gossip(&m);
    let sample = probe.samples.delivery.clone();
    acts_at_threshold(&mut probe, &sample, DELIVERY_NEEDED, &m.ready(), |out| {
        out.delivered() == ["m"]
    });
}

#[test]
fn a_vote_counts_only_in_the_samples_that_hold_the_voter() {
    let m = signed(1, 0, "m");
    let (config, keys) = (config(NODES, Protocol::Contagion, PARAMS), keys(NODES));
    for peer in NodeId::all(NODES).skip(1) {
        let mut probe = Probe::with(config, keys.clone());
        let slots = |sample: &[NodeId]| sample.iter().filter(|&&slot| slot == peer).count() as u32;
        let Samples { echo, ready, delivery, .. } = &probe.samples;
        let [echo, ready, delivery] = [slots(echo), slots(ready), slots(delivery)];
        probe.gossip(&m);
        for (vote, slots) in [(m.echo(), echo), (m.ready(), ready + delivery)] {
            let expected = Vec::from_iter((slots == 0).then_some(Reason::NotInSample));
            assert_eq!(probe.hear(peer, &vote).rejected(), expected);
        }
        let votes = probe.votes().unwrap();
        assert_eq!([votes.echo, votes.ready, votes.delivery], [echo, ready, delivery]);
    }
}

#[test]
fn the_first_valid_echo_is_final() {
    let (mut probe, a, b) = (Probe::new(Protocol::Sieve), signed(1, 0, "a"), signed(1, 0, "b"));
    probe.gossip(&a);
    probe.all_echo(&Signed { header: Header { signature: [0; 64], ..a.header }, ..a.clone() });
    assert!(probe.all_echo(&b).is_silent(), "a forged echo uses up no vote");
    let changed = probe.all_echo(&a);
    assert_eq!(changed.rejected(), vec![Reason::SecondEcho; seats(&probe.samples.echo).len()]);
    assert!(changed.delivered().is_empty());
}

#[test]
fn sieve_delivers_only_what_it_echoed_and_keeps_early_echoes() {
    let (a, b) = (signed(1, 0, "a"), signed(1, 0, "b"));
    for (first, second, expected) in [(&a, &b, vec!["a"]), (&b, &a, vec![])] {
        let mut probe = Probe::new(Protocol::Sieve);
        assert!(probe.all_echo(&a).is_silent());
        assert_eq!(probe.gossip(first).delivered(), expected);
        assert!(probe.gossip(second).is_silent());
    }
}

#[test]
fn a_node_is_ready_once_for_each_message_and_delivers_one() {
    let (mut probe, a, b) = (Probe::new(Protocol::Contagion), signed(1, 0, "a"), signed(1, 0, "b"));
    let subscriber = probe.outsider(&[&probe.samples.ready, &probe.samples.delivery]);
    probe.hear(subscriber, &Message::Subscribe(Topic::Ready));
    probe.gossip(&a);
    let first = probe.all_ready(&a);
    assert_eq!(
        (first.sent_to(subscriber), first.delivered()),
        (vec![a.ready()], vec![a.bytes.clone()])
    );
    assert!(probe.all_echo(&a).is_silent(), "Sieve's delivery repeats no Ready");

    assert_eq!(probe.all_ready(&b).rejected(), []);
    let second = probe.hear(probe.samples.ready[0], &b.payload());
    assert_eq!(second.sent_to(subscriber), [b.ready()], "it serves on after delivering");
    assert!(second.delivered().is_empty());
}

#[test]
fn a_vote_from_many_peers_at_once_is_judged_for_each() {
    let (mut probe, m) = (Probe::new(Protocol::Sieve), signed(1, 0, "m"));
    probe.gossip(&m);
    let sample = probe.samples.echo.clone();
    let mut voters = Vec::from_iter(seats(&sample).into_iter().map(|(peer, _)| peer));
    let hear = |probe: &mut Probe, voters: &[NodeId], vote: &Message| {
        let mut step = Step::default();
        probe.process.handle_each(voters, vote, &mut step);
        Output(step)
    };
    let forged =
        hear(&mut probe, &voters, &Message::Echo(Header { signature: [1; 64], ..m.header }));
    assert_eq!(forged.rejected(), vec![Reason::BadSignature; voters.len()]);

    voters.splice(1..1, [probe.outsider(&[&sample]), node(NODES), voters[0]]);
    let heard = hear(&mut probe, &voters, &m.echo());
    assert_eq!(heard.rejected(), [Reason::NotInSample, Reason::Unexpected, Reason::Duplicate]);
    assert_eq!(heard.delivered(), ["m"]);
}
