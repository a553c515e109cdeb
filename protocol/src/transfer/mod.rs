//! Large payloads travel once: a node announces which chunks it has, and its peers ask for them.
//!
//! Every chunk comes with a proof that ties it to the signed digest, so a node passes chunks on
//! before it has them all, and takes each from whoever has it. Nothing here needs a timer.

mod download;
mod part;
mod tree;

pub(crate) use download::{Download, Origin};
pub(crate) use part::indices;
pub use part::{Announcement, Chunk, ChunkSet, Part};
pub(crate) use tree::Tree;

use crate::limits::PUSHED_UP_TO;
use crate::{Abilities, NodeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How a node sends payloads of more than [`PUSHED_UP_TO`] bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Transfer {
    /// Whole, over every link, as in the paper.
    Push,
    /// It announces them, and peers ask for the chunks that they lack.
    Pull,
    /// It pushes its own broadcasts only. That shows an adversary what its own nodes broadcast, and
    /// lets full links hold back a sender that gets no votes.
    #[doc(hidden)]
    PushOwn,
    /// As `Pull`, but the origin first offers each gossip peer other chunks, and is then asked for as
    /// little as can be. That spares its uplink.
    Spread,
}

/// What decides the form in which a payload is sent to a peer.
pub(crate) struct Habits {
    pub(crate) transfer: Transfer,
    /// Whether gossip is always pushed. A quorum protocol sends each node one copy, so announcing
    /// gains nothing.
    pub(crate) pushes_gossip: bool,
    /// The peers that do not understand every message.
    pub(crate) lesser_peers: BTreeMap<NodeId, Abilities>,
}

impl Habits {
    pub(crate) fn can(&self, peer: NodeId, ability: Abilities) -> bool {
        self.lesser_peers.get(&peer).is_none_or(|abilities| abilities.has(ability))
    }

    pub(crate) fn announces(&self, bytes: usize, is_gossip: bool, is_own: bool) -> bool {
        let pulls = match self.transfer {
            Transfer::Push => false,
            Transfer::Pull | Transfer::Spread => true,
            Transfer::PushOwn => !is_own,
        };
        pulls && bytes > PUSHED_UP_TO && !(is_gossip && self.pushes_gossip)
    }
}
