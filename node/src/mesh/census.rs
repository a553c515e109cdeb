//! Finds out from the counts of each link that no message is in flight.

use super::Mesh;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;

/// The state of some nodes' links. Add up those of all running nodes: if two rounds in a row give
/// the same sum, and that [`is_balanced`](Self::is_balanced), then nothing is in flight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Census {
    /// A hash of each link's count of messages sent, less the same for those handled. The two ends
    /// of a link cancel exactly when they agree, so a report has one size for any number of links.
    balance: u128,
    /// Links that are still to be made or to end.
    pending: u64,
    activity: u64,
}

impl Census {
    /// Whether every link is known at both ends, and all that was sent on it has been handled.
    pub fn is_balanced(&self) -> bool {
        self.balance == 0 && self.pending == 0
    }

    /// How many ends of links are still to be made or to end.
    pub fn pending(&self) -> u64 {
        self.pending
    }
}

impl std::ops::AddAssign for Census {
    fn add_assign(&mut self, other: Self) {
        self.balance = self.balance.wrapping_add(other.balance);
        self.pending += other.pending;
        self.activity += other.activity;
    }
}

fn weight(link: u64, source: NodeId, messages: u64) -> u128 {
    SipHasher24::new_with_keys(link, source.get().into()).hash(&messages.to_be_bytes()).as_u128()
}

impl Mesh {
    /// This node's links to all but the `paused` and the `killed`, both sorted. A link to a killed
    /// node must have ended, since its last messages may still be unread.
    pub fn census(&self, paused: &[NodeId], killed: &[NodeId]) -> Census {
        let (me, mut census) = (self.context.directory.me, Census::default());
        census.activity = self.activity;
        for (&id, peer) in &self.peers {
            match &peer.link {
                link if killed.binary_search(&id).is_ok() => {
                    census.pending += u64::from(link.is_some())
                }
                _ if paused.binary_search(&id).is_ok() => {}
                Some(link) => {
                    let (sent, handled) =
                        (weight(link.id, me, link.sent), weight(link.id, id, link.received));
                    census.balance = census.balance.wrapping_add(sent).wrapping_sub(handled);
                    census.pending += u64::from(peer.dial.is_some());
                }
                None => census.pending += u64::from(peer.needed),
            }
        }
        census
    }
}
