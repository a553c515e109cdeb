//! Aiming a fault at nodes, links and kinds of message.

use crate::fixtures::*;
use sbr_format::Moment;
use sbr_protocol::{Message, NodeId};

fn named(selector: &str, seed: u8) -> Vec<u32> {
    fault(&format!("kill {selector}")).nodes(&roles(seed)).iter().map(|node| node.get()).collect()
}

#[test]
fn selectors_name_their_nodes() {
    assert_eq!(named("5,1-3,2", 0), [1, 2, 3, 5]);
    assert_eq!(named("correct", 0), [0, 1, 2, 3, 4, 5]);
    assert_eq!(named("Byzantine,0", 0), [0, 6, 7]);
    let counts = ["0%", "1%", "50%", "100%", "all"].map(|share| named(share, 0).len());
    assert_eq!(counts, [0, 1, 4, 8, 8]);
}

#[test]
fn a_share_is_seeded_and_contains_the_smaller_shares() {
    assert_eq!(named("25%,50%", 1), named("50%", 1));
    assert!((2..6).any(|seed| named("50%", seed) != named("50%", 1)));
}

#[test]
fn from_and_to_must_both_match() {
    let passed = Net::new(&["drop 100% from=0-1 to=byzantine"]).send_on_every_link().links();
    assert_eq!(passed, links(|from, to| from > 1 || to < 6));
}

#[test]
fn kind_spares_the_other_kinds() {
    for line in ["drop 100% kind=echo,fetch", "partition 0 kind=echo,fetch"] {
        let mut net = Net::new(&[line]);
        for (seq, kind) in (0..).zip([Message::Echo, Message::Ready, Message::Fetch]) {
            net.network.send(Moment::ZERO, NodeId::new(0), &kind(header(seq)), &[NodeId::new(1)]);
        }
        assert_eq!(net.seqs(), [1]);
    }
}
