//! The MAC on every frame.
//!
//! A tag is SipHash-2-4-128, under a key that only the two ends have, of the source, the destination
//! and the body's BLAKE3 hash keyed with the run's id. A vote goes to hundreds of peers, so the body
//! is hashed once and each tag costs a few nanoseconds.

use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;

/// A frame's MAC.
pub type Tag = [u8; 16];

/// A frame's body, bound to one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BodyHash([u8; 32]);

impl BodyHash {
    /// Hashes `body` for the run `group`.
    pub fn of(group: GroupId, body: &[u8]) -> Self {
        Self(blake3::keyed_hash(group.as_bytes(), body).into())
    }

    /// The hash itself.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// The keys that one node shares with each other node.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkKeys {
    owner: NodeId,
    keys: bytes::Bytes,
}

impl LinkKeys {
    /// Derives `owner`'s keys from a secret that only the dealer has.
    pub fn deal(secret: &[u8; 16], owner: NodeId, nodes: u32) -> Self {
        let prf = SipHasher24::new_with_key(secret);
        let key = |peer: NodeId| {
            let pair = u64::from(owner.min(peer).get()) << 32 | u64::from(owner.max(peer).get());
            prf.hash(&pair.to_be_bytes()).as_bytes()
        };
        Self {
            owner,
            keys: NodeId::all(nodes).map(key).collect::<Vec<_>>().into_flattened().into(),
        }
    }

    /// Whose keys these are.
    pub fn owner(&self) -> NodeId {
        self.owner
    }

    fn tag(&self, peer: NodeId, from: NodeId, to: NodeId, body: &BodyHash) -> Option<Tag> {
        let key = self.keys.as_chunks().0.get(peer.index())?;
        let mut input = [0; 40];
        input[..4].copy_from_slice(&from.get().to_be_bytes());
        input[4..8].copy_from_slice(&to.get().to_be_bytes());
        input[8..].copy_from_slice(&body.0);
        Some(SipHasher24::new_with_key(key).hash(&input).as_bytes())
    }

    /// Tags a frame to `to` that names `from` as its source. It holds only if that is the owner.
    pub fn seal(&self, from: NodeId, to: NodeId, body: &BodyHash) -> Tag {
        self.tag(to, from, to, body).unwrap_or_default()
    }

    /// Whether `from` sent this body to the owner.
    pub fn check(&self, from: NodeId, body: &BodyHash, tag: &Tag) -> bool {
        // One comparison of integers, so that timing does not tell how many bytes matched.
        let expected = self.tag(from, from, self.owner, body).map(u128::from_ne_bytes);
        expected == Some(u128::from_ne_bytes(*tag))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_binds_run_source_destination_and_body() {
        let [a, b, c] = [0, 1, 2].map(NodeId::new);
        let keys = |owner| LinkKeys::deal(&[9; 16], owner, 3);
        let hash = |run, body| BodyHash::of(GroupId::new([run; 32]), body);
        let body = hash(1, b"vote");
        let tag = keys(a).seal(a, b, &body);

        assert!(keys(b).check(a, &body, &tag));
        assert!(!keys(b).check(a, &hash(2, b"vote"), &tag), "another run");
        assert!(!keys(b).check(a, &hash(1, b"veto"), &tag), "another body");
        assert!(!keys(c).check(a, &body, &tag), "another destination");
        assert!(!keys(a).check(b, &body, &tag), "reflected");
        assert!(!keys(b).check(a, &body, &keys(c).seal(a, b, &body)), "in another's name");
        assert!(!keys(b).check(NodeId::new(7), &body, &Tag::default()), "no such node");
    }
}
