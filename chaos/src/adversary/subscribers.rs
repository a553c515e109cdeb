//! Which Byzantine nodes each correct node has subscribed to. That is all that the adversary sees of
//! the samples on the wire.

use sbr_protocol::{Header, NodeId, Topic};
use std::collections::BTreeMap;

/// The subscriptions for all broadcasts, or with fresh samples, for one.
#[derive(Default)]
pub(super) struct Subscribers(BTreeMap<NodeId, Subscriber>);

#[derive(Default)]
pub(super) struct Subscriber {
    /// The Byzantine nodes that it has subscribed to, for echoes and for readies, sorted.
    accomplices: [Vec<NodeId>; 2],
    /// The votes that every accomplice casts to this node, as soon as it has subscribed.
    pub(super) promised: Vec<(Topic, Header)>,
}

impl Subscribers {
    pub(super) fn entry(&mut self, node: NodeId) -> &mut Subscriber {
        self.0.entry(node).or_default()
    }

    pub(super) fn has(&self, node: NodeId) -> bool {
        self.0.contains_key(&node)
    }

    pub(super) fn add(&mut self, node: NodeId, accomplices: &[NodeId], topic: Topic) {
        let known = &mut self.entry(node).accomplices[usize::from(topic == Topic::Ready)];
        if topic != Topic::Gossip {
            known.reserve(accomplices.len());
            for &accomplice in accomplices {
                if let Err(at) = known.binary_search(&accomplice) {
                    known.insert(at, accomplice);
                }
            }
        }
    }

    pub(super) fn accomplices(&self, node: NodeId, topic: Topic) -> &[NodeId] {
        self.0.get(&node).map_or(&[], |it| &it.accomplices[usize::from(topic == Topic::Ready)])
    }
}
