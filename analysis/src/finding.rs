//! The evidence that a broadcast broke a property.

use crate::Property;
use sbr_protocol::{BroadcastId, Digest, NodeId};
use serde::Serialize;
use std::fmt;

/// How many nodes are named.
const EXAMPLES: usize = 5;

/// How many digests a sentence names.
const DIGESTS_SHOWN: usize = 4;

/// Some nodes: how many, and the first few by id.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Nodes {
    pub count: u32,
    /// Up to five of them, the lowest ids first.
    pub examples: Vec<NodeId>,
}

impl Nodes {
    pub(crate) fn new(count: u32, sorted: impl Iterator<Item = NodeId>) -> Self {
        Self { count, examples: sorted.take(EXAMPLES.min(count as usize)).collect() }
    }
}

impl fmt::Display for Nodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ids = self.examples.iter().map(NodeId::to_string).collect::<Vec<_>>().join(", ");
        match self.count as usize {
            0 => f.write_str("no node"),
            1 => write!(f, "node {ids}"),
            count if count == self.examples.len() => write!(f, "nodes {ids}"),
            count => write!(f, "{count} nodes ({ids}, ...)"),
        }
    }
}

/// One message of a broadcast, and the correct nodes that delivered it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Version {
    pub digest: Digest,
    pub nodes: Nodes,
}

/// One property that one broadcast broke.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub property: Property,
    /// Whether the protocol promises it. Only then is this a violation.
    pub promised: bool,
    /// The broadcast, as the fields `sender` and `seq`.
    #[serde(flatten)]
    pub broadcast: BroadcastId,
    /// The correct nodes that show it: those that delivered again (no duplication), delivered what
    /// was not sent (integrity), did not deliver (validity, totality), or delivered another message
    /// than the commonest (consistency).
    pub nodes: Nodes,
    /// What the sender broadcast, if it is correct.
    pub sent: Vec<Digest>,
    /// What correct nodes delivered, the commonest first.
    pub digests: Vec<Version>,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { property, broadcast, nodes, .. } = self;
        let sent = self.sent.iter().take(DIGESTS_SHOWN).map(|digest| format!("{digest:.8}"));
        let sent = sent.collect::<Vec<_>>().join(" and ");
        write!(f, "{property}, broadcast {broadcast}: ")?;
        match property {
            Property::NoDuplication => write!(f, "{nodes} delivered more than once")?,
            Property::Integrity if sent.is_empty() => {
                write!(f, "{nodes} delivered it, but node {} never sent it", broadcast.sender)?;
            }
            Property::Integrity => {
                write!(f, "its correct sender sent {sent}, but {nodes} delivered something else")?;
            }
            Property::Validity => {
                write!(f, "its correct sender sent {sent}, but {nodes} never delivered that")?;
            }
            Property::Consistency => f.write_str("correct nodes delivered different messages")?,
            Property::Totality => write!(f, "{nodes} never delivered")?,
        }
        for Version { digest, nodes } in self.digests.iter().take(DIGESTS_SHOWN) {
            write!(f, "; {digest:.8} was delivered by {nodes}")?;
        }
        match self.digests.len().saturating_sub(DIGESTS_SHOWN) {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}
