//! The baseline's quorums.

use crate::fixtures::*;
use crate::probe::*;
use sbr_protocol::*;

fn quorums(nodes: u32) -> [u32; 3] {
    config(nodes, Protocol::Bracha, "").thresholds().map(|threshold| threshold.unwrap().needed())
}

#[test]
fn quorums_intersect_in_a_correct_node_and_need_no_faulty_one() {
    assert_eq!([1, 4, 6, 512].map(quorums), [[1, 1, 1], [3, 2, 3], [4, 2, 3], [342, 171, 341]]);
    for nodes in 1..600 {
        let ([echo, ready, delivery], t) = (quorums(nodes), (nodes - 1) / 3);
        assert!(2 * echo > nodes + t && ready > t && delivery >= ready + t);
        assert!(echo <= nodes - t && delivery <= nodes - t);
    }
}

/// After how many peers' votes, each sent twice, a node of ten is ready, and delivers.
fn acts_after(vote: fn(&Signed) -> Message) -> (Vec<(u32, Rule)>, Vec<u32>) {
    let mut probe = Probe::with(config(10, Protocol::Bracha, ""), keys(10));
    let (m, mut readied, mut delivered) = (signed(1, 0, "m"), Vec::new(), Vec::new());
    probe.gossip(&m);
    for peer in (1..10).flat_map(|peer| [peer, peer]) {
        let out = probe.hear(node(peer), &vote(&m));
        readied.extend(out.readied().into_iter().map(|rule| (peer, rule)));
        delivered.extend(out.delivered().iter().map(|_| peer));
    }
    (readied, delivered)
}

#[test]
fn a_node_acts_exactly_at_its_quorums() {
    // t = 3, and the node's own vote is the seventh.
    assert_eq!(acts_after(Signed::echo), (vec![(6, Rule::Echo)], vec![]));
    assert_eq!(acts_after(Signed::ready), (vec![(4, Rule::Feedback)], vec![6]));
}

#[test]
fn only_the_origin_sends_and_each_peer_votes_once() {
    let (mut probe, a, b) = (Probe::new(Protocol::Bracha), signed(1, 0, "a"), signed(1, 0, "b"));
    assert_eq!(probe.hear(node(2), &a.gossip()).rejected(), [Reason::Unexpected]);
    assert_eq!(probe.gossip(&a).recipients(&a.echo()).len(), NODES as usize - 1);
    assert!(probe.gossip(&b).is_silent());
    assert!(
        probe.hear(node(2), &a.echo()).is_silent() && probe.hear(node(2), &a.ready()).is_silent()
    );
    assert_eq!(probe.hear(node(2), &b.echo()).rejected(), [Reason::SecondEcho]);
    assert_eq!(probe.hear(node(2), &b.ready()).rejected(), [Reason::ReadyCap]);
}
