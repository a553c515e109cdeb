//! The MAC on every frame, and the keys for it.
//!
//! The body is hashed once, with BLAKE3 keyed by the run's id. A tag is then SipHash-2-4, with 128 bits
//! of output, of that hash and the source's id, under a key that only the link's two ends have. The id
//! keeps a frame from being reflected. A vote goes to hundreds of peers, and costs one short SipHash
//! for each.
//!
//! The keys are dynamically recreatable, as in DRKey. Node A has a master key, and *issues* to B the
//! key PRF(master, B), which A can derive whenever it needs it. B is dealt that key if it may be the
//! first to speak to A. So two nodes can talk, both ways, if either was dealt the other's key, and a
//! node needs no key in advance for those who subscribe to it. Where both were dealt one, the link
//! has two keys, so a tag gives up its lowest bit to say which end issued its key.

use crate::packet::{self, Stamp, Tag};
use bytes::Bytes;
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;
use std::{cell::RefCell, collections::HashMap};

type Key = [u8; 16];
type KeysByPeer = HashMap<NodeId, Key, foldhash::fast::FixedState>;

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

/// The PRF that gives a master key from the run's secret, and a link's key from a master key.
fn derive(key: &Key, node: NodeId) -> Key {
    SipHasher24::new_with_key(key).hash(&node.get().to_be_bytes()).as_bytes()
}

/// The end of a link from whose master key a frame's key comes.
#[derive(Clone, Copy)]
enum Issuer {
    Destination,
    Source,
}

impl Issuer {
    fn of(tag: &Tag) -> Self {
        if tag[0] & 1 == 0 { Self::Destination } else { Self::Source }
    }
}

/// The tag as a little-endian number.
fn tag(key: &Key, issuer: Issuer, body: &BodyHash, source: NodeId) -> u128 {
    let mut input = [0; 32 + 4];
    input[..32].copy_from_slice(&body.0);
    input[32..].copy_from_slice(&source.get().to_be_bytes());
    let mac = SipHasher24::new_with_key(key).hash(&input).as_bytes();
    u128::from_le_bytes(mac) & !1 | issuer as u128
}

/// The keys that other nodes have issued to one.
#[derive(Clone, Serialize, Deserialize)]
enum Dealt {
    Some(KeysByPeer),
    /// In the order of the nodes' ids.
    All(Bytes),
}

impl Dealt {
    fn get(&self, issuer: NodeId) -> Option<&Key> {
        match self {
            Self::Some(keys) => keys.get(&issuer),
            Self::All(keys) => keys.as_chunks().0.get(issuer.index()),
        }
    }
}

/// One node's keys for its links.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkKeys {
    owner: NodeId,
    nodes: u32,
    master: Key,
    dealt: Dealt,
    /// The keys that the owner has derived so far. A look-up is cheaper than a second SipHash.
    #[serde(skip)]
    issued: RefCell<KeysByPeer>,
}

impl LinkKeys {
    /// Keys with which `owner` can talk to any node. Only the orchestrator has the `secret`.
    pub fn for_all(secret: &[u8; 16], owner: NodeId, nodes: u32) -> Self {
        let keys = Vec::from_iter(NodeId::all(nodes).map(|it| derive(&derive(secret, it), owner)));
        Self::new(secret, owner, nodes, Dealt::All(keys.into_flattened().into()))
    }

    /// Keys with which `owner` can talk to `peers`, and to whoever was dealt a key for `owner`.
    pub fn for_peers(secret: &[u8; 16], owner: NodeId, nodes: u32, peers: &[NodeId]) -> Self {
        let keys = peers.iter().map(|&peer| (peer, derive(&derive(secret, peer), owner)));
        Self::new(secret, owner, nodes, Dealt::Some(keys.collect()))
    }

    fn new(secret: &Key, owner: NodeId, nodes: u32, dealt: Dealt) -> Self {
        Self { owner, nodes, master: derive(secret, owner), dealt, issued: RefCell::default() }
    }

    /// Whose keys these are.
    pub fn owner(&self) -> NodeId {
        self.owner
    }

    /// Whether the owner can be the first to speak to any node.
    pub fn reach_all(&self) -> bool {
        matches!(self.dealt, Dealt::All(_))
    }

    /// The key that the owner issues to `peer`, if that peer exists.
    #[inline]
    fn issued_to(&self, peer: NodeId) -> Option<Key> {
        let mut issued = self.issued.borrow_mut();
        (peer.get() < self.nodes)
            .then(|| *issued.entry(peer).or_insert_with(|| derive(&self.master, peer)))
    }

    /// Stamps the owner's frames with this body, one for each of `to`.
    pub fn seal(&self, body: &BodyHash, to: &[NodeId], mut each: impl FnMut(Stamp)) {
        for &to in to {
            let (key, issuer) = match self.dealt.get(to) {
                Some(&key) => (Some(key), Issuer::Destination),
                None => (self.issued_to(to), Issuer::Source),
            };
            let tag = key.map_or(0, |key| tag(&key, issuer, body, self.owner));
            each(packet::stamp(to, &tag.to_le_bytes()));
        }
    }

    /// Says of each stamp whom it names, and whether that node sent this body to the owner.
    pub fn check(&self, body: &BodyHash, stamps: &[Stamp], mut each: impl FnMut(NodeId, bool)) {
        for (from, given) in stamps.iter().map(packet::unstamp) {
            let issuer = Issuer::of(&given);
            let key = match issuer {
                Issuer::Destination => self.issued_to(from),
                Issuer::Source => self.dealt.get(from).copied(),
            };
            // One comparison of integers, so that timing does not tell how many bytes matched.
            let expected = key.map(|key| tag(&key, issuer, body, from));
            each(from, expected == Some(u128::from_le_bytes(given)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: Key = [9; 16];
    const BODY: BodyHash = BodyHash([7; 32]);

    fn seal(keys: &LinkKeys, body: &BodyHash, to: NodeId) -> Tag {
        let mut tag = Tag::default();
        keys.seal(body, &[to], |stamp| tag = packet::unstamp(&stamp).1);
        tag
    }

    fn holds(keys: &LinkKeys, from: NodeId, body: &BodyHash, tag: &Tag) -> bool {
        let mut verdicts = Vec::new();
        keys.check(body, &[packet::stamp(from, tag)], |_, holds| verdicts.push(holds));
        verdicts[0]
    }

    /// The key and the input are the bytes 0, 1, 2 and so on, as in SipHash's own test vectors. The
    /// tag is from `openssl mac -macopt hexkey:KEY -macopt size:16 SIPHASH`.
    #[test]
    fn a_tag_is_siphash_2_4_of_the_hash_and_the_source() {
        let key = std::array::from_fn(|at| at as u8);
        let body = BodyHash(std::array::from_fn(|at| at as u8));
        let tag = |issuer| tag(&key, issuer, &body, NodeId::new(0x2021_2223)).swap_bytes();
        assert_eq!(tag(Issuer::Source), 0x3dc47d1f29c448461e9e76ed904f6711);
        assert_eq!(tag(Issuer::Destination), 0x3cc47d1f29c448461e9e76ed904f6711);
    }

    #[test]
    fn two_nodes_can_talk_both_ways_if_either_was_dealt_a_key() {
        let [a, b] = [0, 1].map(NodeId::new);
        let hands = |owner, peer| {
            [
                (LinkKeys::for_peers(&SECRET, owner, 3, &[NodeId::new(2)]), false),
                (LinkKeys::for_peers(&SECRET, owner, 3, &[peer]), true),
                (LinkKeys::for_all(&SECRET, owner, 3), true),
            ]
        };
        for (source, source_was_dealt) in hands(a, b) {
            for (destination, destination_was_dealt) in hands(b, a) {
                let is_heard = holds(&destination, a, &BODY, &seal(&source, &BODY, b));
                assert_eq!(is_heard, source_was_dealt || destination_was_dealt);
            }
        }
    }

    #[test]
    fn a_tag_binds_run_source_destination_and_body() {
        let [a, b, c] = [0, 1, 2].map(NodeId::new);
        let keys = |owner| LinkKeys::for_all(&SECRET, owner, 3);
        let hash = |run, body| BodyHash::of(GroupId::new([run; 32]), body);
        let body = hash(1, b"vote");
        for source in [keys(a), LinkKeys::for_peers(&SECRET, a, 3, &[])] {
            let tag = seal(&source, &body, b);
            assert!(holds(&keys(b), a, &body, &tag));
            assert!(!holds(&keys(b), a, &hash(2, b"vote"), &tag), "another run");
            assert!(!holds(&keys(b), a, &hash(1, b"veto"), &tag), "another body");
            let mut flipped = tag;
            flipped[0] ^= 1;
            assert!(!holds(&keys(b), a, &body, &flipped), "the link's other key");
            for tag in [tag, flipped] {
                assert!(!holds(&keys(c), a, &body, &tag), "another destination");
                assert!(!holds(&keys(a), b, &body, &tag), "reflected");
            }
        }
        assert!(!holds(&keys(b), NodeId::new(7), &body, &Tag::default()), "no such node");
    }

    #[test]
    fn no_key_of_a_third_node_speaks_for_another() {
        let [a, b, c] = [0, 1, 2].map(NodeId::new);
        let (receiver, thief) =
            (LinkKeys::for_all(&SECRET, b, 3), LinkKeys::for_all(&SECRET, c, 3));
        let dealt = NodeId::all(3).filter_map(|node| thief.dealt.get(node).copied());
        let issued = NodeId::all(3).filter_map(|node| thief.issued_to(node));
        for key in dealt.chain(issued).chain([thief.master]) {
            for issuer in [Issuer::Destination, Issuer::Source] {
                assert!(!holds(&receiver, a, &BODY, &tag(&key, issuer, &BODY, a).to_le_bytes()));
            }
        }
    }
}
