//! A set of nodes.

use crate::SomeNodes;
use sbr_protocol::NodeId;
use std::collections::BTreeMap;

/// A bit set that stores only its occupied words, so that one log line never costs N bits.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeSet {
    words: BTreeMap<u32, u64>,
    len: u32,
}

impl NodeSet {
    /// Returns whether the node is new.
    pub(crate) fn insert(&mut self, node: NodeId) -> bool {
        let (word, bit) = (self.words.entry(node.get() / 64).or_default(), 1 << (node.get() % 64));
        let new = *word & bit == 0;
        *word |= bit;
        self.len += u32::from(new);
        new
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(NodeId) -> bool) {
        for node in std::mem::take(self).iter().filter(|&node| keep(node)) {
            self.insert(node);
        }
    }

    pub(crate) fn contains(&self, node: NodeId) -> bool {
        self.words.get(&(node.get() / 64)).is_some_and(|word| word >> (node.get() % 64) & 1 == 1)
    }

    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    /// The members, in order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = NodeId> {
        self.words.iter().flat_map(|(at, word)| {
            let bits = (0..64).filter(move |bit| word >> bit & 1 == 1);
            bits.map(move |bit| NodeId::new(at * 64 + bit))
        })
    }

    pub(crate) fn nodes(&self) -> SomeNodes {
        SomeNodes::new(self.len, self.iter())
    }
}
