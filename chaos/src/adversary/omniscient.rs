//! `omniscient`: outside the paper's model. Knowing the echo samples, it picks two nodes, and gives
//! each one's message to the peers that fill most of that node's sample.

use super::signed::SignedPayload;
use super::strategy::{Strategy, silent};
use super::takeover::{self, Attack};
use super::view::{Hold, View};
use sbr_protocol::{Kind, NodeId};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The pair is sought among this many nodes: those with the most Byzantine slots.
const CANDIDATES: usize = 48;

pub(super) fn strategy(_: &mut View) -> Box<dyn Strategy> {
    let standing = std::cell::OnceCell::new();
    takeover::strategy(silent, move |messages, view| {
        let search = || best_split(&view.echo_samples(messages[0].header.id), view);
        let split = if view.has_fresh_samples() { &search() } else { standing.get_or_init(search) };
        Some(Box::new(Omniscient::start(&messages, split.as_ref(), view)))
    })
}

/// Two nodes, and the peers that must hold the first one's message.
struct Split {
    pair: [NodeId; 2],
    first_camp: Vec<NodeId>,
    /// By how many slots the second node clears the threshold.
    margin: i64,
}

/// The best split, given each node's echo sample. With reused samples it serves every broadcast.
fn best_split(samples: &[Vec<NodeId>], view: &View) -> Option<Split> {
    let needed = i64::from(view.config().params().echo?.needed());
    let mut nodes = view.correct().to_vec();
    let byzantine = |node: &NodeId| {
        samples[node.index()].iter().filter(|&&peer| view.is_byzantine(peer)).count()
    };
    nodes.sort_by_cached_key(|node| Reverse(byzantine(node)));
    nodes.truncate(CANDIDATES);
    let pairs =
        nodes.iter().enumerate().flat_map(|(at, &a)| nodes[..at].iter().map(move |&b| [a, b]));
    pairs.filter_map(|pair| split(pair, samples, needed, view)).max_by_key(|split| split.margin)
}

fn split(pair: [NodeId; 2], samples: &[Vec<NodeId>], needed: i64, view: &View) -> Option<Split> {
    let (mut slots, mut votes) = (BTreeMap::<NodeId, [i64; 2]>::new(), [0; 2]);
    for (side, node) in pair.iter().enumerate() {
        for &peer in &samples[node.index()] {
            if view.is_byzantine(peer) || peer == *node {
                votes[side] += 1;
            } else if !pair.contains(&peer) {
                slots.entry(peer).or_default()[side] += 1;
            }
        }
    }
    // The first node takes the peers that cost the second least for what they bring.
    let mut peers = Vec::from_iter(slots);
    peers.sort_by(|(_, a), (_, b)| (b[0] * a[1]).cmp(&(a[0] * b[1])));
    let mut first_camp = vec![pair[0]];
    for (peer, slots) in peers {
        let side = usize::from(votes[0] >= needed);
        votes[side] += slots[side];
        first_camp.extend((side == 0).then_some(peer));
    }
    first_camp.sort_unstable();
    (votes[0] >= needed).then_some(Split { pair, first_camp, margin: votes[1] - needed })
}

struct Omniscient {
    fed: bool,
}

impl Omniscient {
    fn start([first, second]: &[SignedPayload; 2], split: Option<&Split>, view: &mut View) -> Self {
        view.hold(first.header.id, Hold::kind(Kind::Gossip));
        let in_first =
            |node: &NodeId| split.is_none_or(|split| split.first_camp.binary_search(node).is_ok());
        let camps: (Vec<_>, Vec<_>) = view.correct().iter().copied().partition(in_first);
        view.feed_and_back(first, &camps.0);
        view.feed_and_back(second, &camps.1);
        let step = match split {
            Some(Split { pair: [a, b], margin: 0.., .. }) => {
                format!("steers node {a} to {first}, and node {b} to {second}")
            }
            Some(Split { pair: [_, b], margin, .. }) => {
                format!("its best split leaves node {b} {} slots short", -margin)
            }
            None => "found no two echo samples to split".into(),
        };
        view.log(first, format!("omniscient: {step}"));
        Self { fed: false }
    }
}

impl Attack for Omniscient {
    /// Gossip stays held until every node has its message.
    fn step(&mut self, _: &mut View) -> bool {
        !std::mem::replace(&mut self.fed, true)
    }
}
