//! A committee of four, nodes 0 to 3, in a group of ten.

use crate::fixtures::*;
use crate::probe::*;
use sbr_protocol::*;

fn committee() -> Config {
    config(10, Protocol::Committee, "").tolerating(1).unwrap()
}

fn probe(me: u32) -> Probe {
    let process = Process::new(&committee(), node(me), keys(10), &mut rng(0));
    Probe { samples: process.samples(), process }
}

#[test]
fn a_member_echoes_to_members_and_is_ready_to_all() {
    let (mut member, m) = (probe(0), signed(7, 0, "m"));
    assert_eq!(member.gossip(&m).recipients(&m.echo()), [1, 2, 3].map(node));
    assert!(member.hear(node(1), &m.echo()).is_silent());
    assert_eq!(member.hear(node(3), &m.echo()).recipients(&m.ready()).len(), 9);
    assert_eq!(member.relink(node(2)).sent_to(node(2)), [m.echo(), m.ready()]);
    assert_eq!(member.relink(node(8)).sent_to(node(8)), [m.ready()]);
}

#[test]
fn another_node_sends_nothing_and_delivers_on_three_readies() {
    let (mut other, m) = (probe(9), signed(7, 0, "m"));
    assert_eq!(other.gossip(&m).0.sends().count(), 0);
    assert!(other.hear_all(&[node(0), node(1)], &m.ready()).is_silent());
    let last = other.hear(node(3), &m.ready());
    assert_eq!((last.delivered().len(), last.0.sends().count()), (1, 0));
    assert_eq!(other.relink(node(0)).sent_to(node(0)), []);
}

#[test]
fn votes_from_outside_count_for_nothing() {
    let (m, outside) = (signed(7, 0, "m"), [4, 5, 6, 7, 8].map(node));
    for (me, vote) in [(0, m.echo()), (0, m.ready()), (9, m.echo()), (9, m.ready())] {
        let mut probe = probe(me);
        probe.gossip(&m);
        let out = probe.hear_all(&outside, &vote);
        assert_eq!(out.rejected(), [Reason::Unexpected; 5]);
        assert!(out.readied().is_empty() && out.delivered().is_empty());
    }
}

#[test]
fn quorums_follow_t() {
    let quorums = |config: Config| config.thresholds().map(|it| it.unwrap().to_string());
    assert_eq!(quorums(committee()), ["4/3", "4/2", "4/3"]);
    let bracha = config(10, Protocol::Bracha, "");
    assert_eq!(quorums(bracha.tolerating(1).unwrap()), ["10/6", "10/2", "10/3"]);
    assert_eq!(bracha.tolerating(3), Ok(bracha));
    assert!(bracha.tolerating(4).is_err());
}
