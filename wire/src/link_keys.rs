//! The MAC on every frame.
//!
//! The body is hashed once, with BLAKE3 keyed by the run's id. A tag is then SipHash-2-4, with 128 bits
//! of output, of that hash and the source's id, under the key that the link's two ends share. The id
//! keeps a frame from being reflected. A vote goes to hundreds of peers, and costs one short SipHash
//! for each.

use crate::packet::{self, Stamp, Tag};
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;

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
    /// Derives `owner`'s keys from a secret that only the orchestrator has.
    pub fn derive(secret: &[u8; 16], owner: NodeId, nodes: u32) -> Self {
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

    /// The tag of a frame that `source` sends on the link to `peer`, if that peer exists.
    fn tag(&self, body: &BodyHash, peer: NodeId, source: NodeId) -> Option<Tag> {
        let key = self.keys.as_chunks().0.get(peer.index())?;
        let mut input = [0; 32 + 4];
        input[..32].copy_from_slice(&body.0);
        input[32..].copy_from_slice(&source.get().to_be_bytes());
        Some(SipHasher24::new_with_key(key).hash(&input).as_bytes())
    }

    /// Stamps the owner's frames with this body, one for each of `to`.
    pub fn seal(&self, body: &BodyHash, to: &[NodeId], mut each: impl FnMut(Stamp)) {
        for &to in to {
            each(packet::stamp(to, &self.tag(body, to, self.owner).unwrap_or_default()));
        }
    }

    /// Says of each stamp whom it names, and whether that node sent this body to the owner.
    pub fn check(&self, body: &BodyHash, stamps: &[Stamp], mut each: impl FnMut(NodeId, bool)) {
        for (from, tag) in stamps.iter().map(packet::unstamp) {
            // One comparison of integers, so that timing does not tell how many bytes matched.
            let expected = self.tag(body, from, from).map(u128::from_le_bytes);
            each(from, expected == Some(u128::from_le_bytes(tag)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    /// The key and the input are the bytes 0, 1, 2 and so on, as in SipHash's own test vectors. The
    /// tag is from `openssl mac -macopt hexkey:KEY -macopt size:16 SIPHASH`.
    #[test]
    fn a_tag_is_siphash_2_4_of_the_hash_and_the_source() {
        let keys = LinkKeys { owner: NodeId::new(0x2021_2223), keys: (0..16).collect() };
        let (body, mut stamps) = (BodyHash(std::array::from_fn(|at| at as u8)), Vec::new());
        keys.seal(&body, &[NodeId::new(0)], |stamp| stamps.push(stamp));
        let tag = 0x3dc47d1f29c448461e9e76ed904f6711_u128.to_be_bytes();
        assert_eq!(stamps, [packet::stamp(NodeId::new(0), &tag)]);
    }

    #[test]
    fn a_tag_binds_run_source_destination_and_body() {
        let [a, b, c] = [0, 1, 2].map(NodeId::new);
        let keys = |owner| LinkKeys::derive(&[9; 16], owner, 3);
        let hash = |run, body| BodyHash::of(GroupId::new([run; 32]), body);
        let body = hash(1, b"vote");
        let seal = |from, to| {
            let mut tag = Tag::default();
            keys(from).seal(&body, &[to], |stamp| tag = packet::unstamp(&stamp).1);
            tag
        };
        let holds = |at, from, body: &BodyHash, tag: &Tag| {
            let mut verdicts = Vec::new();
            keys(at).check(body, &[packet::stamp(from, tag)], |_, holds| verdicts.push(holds));
            verdicts[0]
        };
        let tag = seal(a, b);

        assert!(holds(b, a, &body, &tag) && holds(a, b, &body, &seal(b, a)));
        assert!(!holds(b, a, &hash(2, b"vote"), &tag), "another run");
        assert!(!holds(b, a, &hash(1, b"veto"), &tag), "another body");
        assert!(!holds(c, a, &body, &tag), "another destination");
        assert!(!holds(a, b, &body, &tag), "reflected");
        assert!(!holds(b, a, &body, &seal(c, b)), "in another's name");
        assert!(!holds(b, NodeId::new(7), &body, &Tag::default()), "no such node");
    }
}
