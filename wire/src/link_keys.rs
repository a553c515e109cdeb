//! The MAC on every frame.
//!
//! The body is hashed once, with BLAKE3 keyed by the run's id. A tag is then E(k) ⊕ k, where E is
//! AES-256 under that hash and k is the secret of one direction of one link. This is the outer step of
//! NMAC over the Davies-Meyer compression function. A vote goes to hundreds of peers, and so costs one
//! key schedule and then one pipelined AES block for each.

use crate::packet::{self, Stamp};
use aes::Aes256Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;

/// How many tags are computed side by side.
const LANES: usize = 32;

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

    /// The two directions of a link differ in one bit, so that a frame cannot be reflected.
    fn secret(&self, peer: NodeId, outward: bool) -> Option<u128> {
        let key = u128::from_le_bytes(*self.keys.as_chunks().0.get(peer.index())?);
        Some(key ^ u128::from(outward == (self.owner < peer)))
    }

    /// Calls `each` with every frame and its right tag, if the frame's peer exists.
    fn tags<T>(
        &self,
        body: &BodyHash,
        outward: bool,
        frames: &[T],
        peer: impl Fn(&T) -> NodeId,
        mut each: impl FnMut(&T, Option<u128>),
    ) {
        let (cipher, mut blocks) = (Aes256Enc::new(&body.0.into()), [aes::Block::default(); LANES]);
        for frames in frames.chunks(LANES) {
            let secret = |frame| self.secret(peer(frame), outward);
            for (block, frame) in blocks.iter_mut().zip(frames) {
                *block = secret(frame).unwrap_or(0).to_le_bytes().into();
            }
            cipher.encrypt_blocks(&mut blocks[..frames.len()]);
            for (block, frame) in blocks.iter().zip(frames) {
                each(frame, secret(frame).map(|secret| secret ^ u128::from_le_bytes(block.0)));
            }
        }
    }

    /// Stamps the owner's frames with this body, one for each of `to`.
    pub fn seal(&self, body: &BodyHash, to: &[NodeId], mut each: impl FnMut(Stamp)) {
        self.tags(
            body,
            true,
            to,
            |&to| to,
            |&to, tag| each(packet::stamp(to, &tag.unwrap_or(0).to_le_bytes())),
        );
    }

    /// Says of each stamp whom it names, and whether that node sent this body to the owner.
    pub fn check(&self, body: &BodyHash, stamps: &[Stamp], mut each: impl FnMut(NodeId, bool)) {
        self.tags(
            body,
            false,
            stamps,
            |stamp| packet::unstamp(stamp).0,
            |stamp, expected| {
                let (from, tag) = packet::unstamp(stamp);
                // One comparison of integers, so that timing does not tell how many bytes matched.
                each(from, expected == Some(u128::from_le_bytes(tag)));
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Tag;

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
            // More than one batch, so that every lane is tried.
            keys(at).check(body, &[packet::stamp(from, tag); 70], |_, holds| verdicts.push(holds));
            assert_eq!(verdicts, [verdicts[0]; 70]);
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
