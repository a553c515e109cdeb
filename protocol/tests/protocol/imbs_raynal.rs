//! Imbs and Raynal's rules, at N=11: t is 2, a node relays on 7 witnesses and delivers on 9.

use crate::fixtures::*;
use crate::net::Net;
use crate::probe::*;
use sbr_protocol::*;

fn eleven() -> Config {
    config(11, Protocol::ImbsRaynal, "")
}

/// After which peers' witnesses for `m`, each sent twice, the node witnesses it and delivers it.
fn acts_after(probe: &mut Probe, m: &Signed) -> (Vec<u32>, Vec<u32>) {
    let (mut witnessed, mut delivered) = (Vec::new(), Vec::new());
    for peer in (1..11).flat_map(|peer| [peer, peer]) {
        let mut out = probe.hear(node(peer), &m.echo());
        if !out.recipients(&m.fetch()).is_empty() {
            out = probe.hear(node(peer), &m.payload());
        }
        witnessed.extend((out.recipients(&m.echo()).len() == 10).then_some(peer));
        delivered.extend(out.delivered().iter().map(|_| peer));
    }
    (witnessed, delivered)
}

#[test]
fn a_node_acts_exactly_at_its_quorums() {
    let (a, b) = (signed(1, 0, "a"), signed(1, 0, "b"));
    let mut given_it = Probe::with(eleven(), keys(11));
    assert_eq!(given_it.gossip(&a).recipients(&a.echo()).len(), 10);
    // Its own witness is the ninth.
    assert_eq!(acts_after(&mut given_it, &a), (vec![], vec![8]));

    let mut given_another = Probe::with(eleven(), keys(11));
    given_another.gossip(&b);
    assert_eq!(acts_after(&mut given_another, &a), (vec![7], vec![8]));
}

#[test]
fn a_node_that_has_witnessed_ignores_the_senders_message() {
    let (mut probe, a, b) = (Probe::with(eleven(), keys(11)), signed(1, 0, "a"), signed(1, 0, "b"));
    assert_eq!(probe.hear(node(2), &b.gossip()).rejected(), [Reason::Unexpected]);
    assert_eq!(acts_after(&mut probe, &a), (vec![7], vec![8]));
    assert_eq!(probe.gossip(&b).recipients(&b.echo()), []);
}

#[test]
fn a_peer_witnesses_at_most_two_messages() {
    let mut probe = Probe::with(eleven(), keys(11));
    let refusals = ["a", "b", "c"].map(|m| probe.hear(node(2), &signed(1, 0, m).echo()).rejected());
    assert_eq!(refusals, [vec![], vec![], vec![Reason::SecondEcho]]);
}

/// Nodes 9 and 10 split the correct nodes in every proportion, and back the first message only to
/// some. That is the case in which totality needs a node to witness a second message.
#[test]
fn an_equivocating_sender_gets_all_or_nothing() {
    let (sides, mut outcomes) = ([signed(10, 0, "a"), signed(10, 0, "b")], [0, 0]);
    for (split, backed) in (0..=9).flat_map(|split| (0..=9).map(move |backed| (split, backed))) {
        let mut net = Net::new(eleven(), 2, u64::from(10 * split + backed));
        for to in net.correct() {
            net.inject(10, to, sides[usize::from(to.get() >= split)].gossip());
            [9, 10].into_iter().for_each(|from| {
                net.inject(from, to, sides[usize::from(to.get() >= backed)].echo())
            });
        }
        net.settle();
        let deliveries = net.deliveries(10, 0);
        assert!(
            matches!(deliveries.len(), 0 | 9) && deliveries.windows(2).all(|two| two[0] == two[1]),
            "{split} {backed}"
        );
        outcomes[deliveries.len() / 9] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 0), "{outcomes:?}");
}
