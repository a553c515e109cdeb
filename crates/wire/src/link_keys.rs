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
use crate::siphash::{self, Block};
use bytes::Bytes;
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

type MacKey = Block;

/// How many tags are computed side by side.
const BATCH: usize = 64;

/// Up to this N, a node keeps a table of its links, which halves the cost of a tag. Above it, the node
/// works a link's keys out each time, so that its memory does not grow with N.
const MOST_TABLED: u32 = 2048;

/// The hash of a frame's body, keyed with the run's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BodyHash([u8; 32]);

impl BodyHash {
    pub fn of(group: GroupId, body: &[u8]) -> Self {
        Self(blake3::keyed_hash(group.as_bytes(), body).into())
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// Replaces each `keys[i]` by PRF(`keys[i]`, `nodes[i]`). This derives a master key from the run's
/// secret, and a link key from a master key.
fn derive_each(keys: &mut [MacKey], nodes: &[NodeId]) {
    siphash::hash_each(keys, &[], nodes);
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

    /// Turns a hash into a tag, by writing the issuer into its lowest bit.
    fn mark(self, mut hash: Block) -> Tag {
        hash[0] = hash[0] & !1 | self as u8;
        hash
    }
}

/// Replaces each `keys[i]` by the hash, under that key, of the body and `sources[i]`.
fn hash_each(keys: &mut [MacKey], body: &BodyHash, sources: &[NodeId]) {
    let (words, _) = body.0.as_chunks();
    siphash::hash_each(keys, &[words[0], words[1], words[2], words[3]], sources);
}

/// The keys that other nodes have issued to one.
#[derive(Clone, Serialize, Deserialize)]
struct Dealt {
    /// Who has issued them, sorted. `None` stands for every node.
    issuers: Option<Vec<NodeId>>,
    /// In the order of their issuers.
    keys: Bytes,
}

impl Dealt {
    fn get(&self, issuer: NodeId) -> Option<&MacKey> {
        let place = match &self.issuers {
            Some(issuers) => issuers.binary_search(&issuer).ok()?,
            None => issuer.index(),
        };
        self.keys.as_chunks().0.get(place)
    }
}

/// What a node has for talking to one peer.
#[derive(Clone, Copy)]
struct PeerKeys {
    /// The key that this node issues to the peer, then the key that it sends with. The second is
    /// the peer's if this node was dealt that, and otherwise equals the first.
    keys: [MacKey; 2],
    is_dealt: bool,
}

/// One node's keys for its links.
#[derive(Clone, Serialize, Deserialize)]
pub struct LinkKeys {
    owner: NodeId,
    nodes: u32,
    master: MacKey,
    dealt: Dealt,
    /// The link to each node, from its first use on. Empty above [`MOST_TABLED`].
    #[serde(skip)]
    table: OnceLock<Vec<PeerKeys>>,
}

impl LinkKeys {
    /// Keys with which `owner` can talk to any node. Only the orchestrator has the `secret`.
    pub fn for_all(secret: &[u8; 16], owner: NodeId, nodes: u32) -> Self {
        Self::new(secret, owner, nodes, None)
    }

    /// Keys with which `owner` can talk to `peers`, and to whoever was dealt a key for `owner`.
    pub fn for_peers(secret: &[u8; 16], owner: NodeId, nodes: u32, peers: &[NodeId]) -> Self {
        let mut peers = peers.to_vec();
        peers.sort();
        peers.dedup();
        Self::new(secret, owner, nodes, Some(peers))
    }

    fn new(secret: &MacKey, owner: NodeId, nodes: u32, issuers: Option<Vec<NodeId>>) -> Self {
        let ids = issuers.clone().unwrap_or_else(|| NodeId::all(nodes).collect());
        let (mut master, mut keys) = ([*secret], vec![*secret; ids.len()]);
        derive_each(&mut master, &[owner]);
        // First each issuer's master key, and from that the key which it issues to the owner.
        derive_each(&mut keys, &ids);
        derive_each(&mut keys, &vec![owner; ids.len()]);
        let dealt = Dealt { issuers, keys: keys.into_flattened().into() };
        Self { owner, nodes, master: master[0], dealt, table: OnceLock::new() }
    }

    pub fn owner(&self) -> NodeId {
        self.owner
    }

    /// Whether the owner can be the first to speak to any node.
    pub fn reach_all(&self) -> bool {
        self.dealt.issuers.is_none()
    }

    /// About how many bytes a node's table of links takes.
    pub fn table_size(nodes: u32) -> usize {
        if nodes <= MOST_TABLED { nodes as usize * size_of::<PeerKeys>() } else { 0 }
    }

    /// Works out the links to up to [`BATCH`] peers.
    fn derive_links(&self, peers: &[NodeId]) -> impl Iterator<Item = PeerKeys> {
        let mut issued = [self.master; BATCH];
        derive_each(&mut issued, peers);
        peers.iter().zip(issued).map(|(&peer, issued)| {
            let dealt = self.dealt.get(peer);
            PeerKeys { keys: [issued, *dealt.unwrap_or(&issued)], is_dealt: dealt.is_some() }
        })
    }

    /// Calls `each` with the index and the link of up to [`BATCH`] peers, skipping unknown ids.
    fn for_each_link(&self, peers: &[NodeId], mut each: impl FnMut(usize, &PeerKeys)) {
        if self.nodes > MOST_TABLED {
            let links = self.derive_links(peers).enumerate();
            let links = links.filter(|&(at, _)| peers[at].get() < self.nodes);
            return links.for_each(|(at, link)| each(at, &link));
        }
        let table = self.table.get_or_init(|| {
            let all = Vec::from_iter(NodeId::all(self.nodes));
            let mut table = Vec::with_capacity(all.len());
            all.chunks(BATCH).for_each(|peers| table.extend(self.derive_links(peers)));
            table
        });
        for (at, peer) in peers.iter().enumerate() {
            if let Some(link) = table.get(peer.index()) {
                each(at, link);
            }
        }
    }

    /// Stamps the owner's frames with this body, one for each of `to`.
    pub fn seal(&self, body: &BodyHash, to: &[NodeId], mut each: impl FnMut(Stamp)) {
        for to in to.chunks(BATCH) {
            let (mut blocks, mut issuers) = ([MacKey::default(); BATCH], [Issuer::Source; BATCH]);
            self.for_each_link(to, |at, link| {
                blocks[at] = link.keys[1];
                issuers[at] = if link.is_dealt { Issuer::Destination } else { Issuer::Source };
            });
            hash_each(&mut blocks[..to.len()], body, &[self.owner; BATCH]);
            for (at, &peer) in to.iter().enumerate() {
                each(packet::stamp(peer, &issuers[at].mark(blocks[at])));
            }
        }
    }

    /// Calls `each` with the source that each stamp claims, and whether its MAC is valid for `body`.
    pub fn check(&self, body: &BodyHash, stamps: &[Stamp], mut each: impl FnMut(NodeId, bool)) {
        for stamps in stamps.chunks(BATCH) {
            let (mut blocks, mut has_key) = ([MacKey::default(); BATCH], [false; BATCH]);
            let sources = &mut [self.owner; BATCH][..stamps.len()];
            let given = || stamps.iter().map(packet::unstamp).enumerate();
            given().for_each(|(at, (from, _))| sources[at] = from);
            self.for_each_link(sources, |at, link| {
                let by_peer = matches!(Issuer::of(&packet::unstamp(&stamps[at]).1), Issuer::Source);
                blocks[at] = link.keys[usize::from(by_peer)];
                has_key[at] = link.is_dealt | !by_peer;
            });
            hash_each(&mut blocks, body, sources);
            for (at, (from, tag)) in given() {
                // One comparison of integers, so that timing does not tell how many bytes matched.
                let expected = u128::from_le_bytes(Issuer::of(&tag).mark(blocks[at]));
                each(from, has_key[at] && expected == u128::from_le_bytes(tag));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: MacKey = [9; 16];
    const BODY: BodyHash = BodyHash([7; 32]);

    fn tag(key: MacKey, issuer: Issuer, body: &BodyHash, source: NodeId) -> Tag {
        let mut blocks = [key];
        hash_each(&mut blocks, body, &[source]);
        issuer.mark(blocks[0])
    }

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
        let tag = |issuer| u128::from_be_bytes(tag(key, issuer, &body, NodeId::new(0x2021_2223)));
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
    fn stamps_of_several_batches_each_hold_for_their_own_link() {
        // With a table of links, and without.
        [MOST_TABLED, MOST_TABLED + 1].into_iter().for_each(exchange_with_many);
    }

    fn exchange_with_many(count: u32) {
        let nodes = Vec::from_iter(NodeId::all(2 * BATCH as u32 + 7));
        let hub = nodes[0];
        let every_third = Vec::from_iter(nodes.iter().copied().step_by(3).rev());
        let keys = LinkKeys::for_peers(&SECRET, hub, count, &every_third);
        let (mut sent, mut answers) = (Vec::new(), Vec::new());
        keys.seal(&BODY, &nodes, |stamp| sent.push(packet::unstamp(&stamp)));
        for &(peer, tag) in &sent {
            let dealt: &[NodeId] = if every_third.contains(&peer) { &[] } else { &[hub] };
            let theirs = LinkKeys::for_peers(&SECRET, peer, count, dealt);
            assert!(peer == hub || holds(&theirs, hub, &BODY, &tag));
            let mut answer = seal(&theirs, &BODY, hub);
            answer[15] ^= u8::from(peer.get() % 5 == 0);
            answers.push(packet::stamp(peer, &answer));
        }
        let mut verdicts = Vec::new();
        keys.check(&BODY, &answers, |from, holds| verdicts.push((from, holds)));
        assert_eq!(verdicts, Vec::from_iter(nodes.iter().map(|&node| (node, node.get() % 5 != 0))));

        // No key is good for an id that no node has, and none of the hub's own for a peer's.
        let (stranger, undealt) = (NodeId::new(count), nodes[1]);
        for (from, link) in
            [stranger, undealt].into_iter().zip(keys.derive_links(&[stranger, undealt]))
        {
            let passes = |key, issuer| holds(&keys, from, &BODY, &tag(key, issuer, &BODY, from));
            assert_eq!(passes(link.keys[0], Issuer::Destination), from == undealt);
            assert!(!passes(link.keys[0], Issuer::Source) && !passes([0; 16], Issuer::Destination));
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
        let issued = Vec::from_iter(thief.derive_links(&[a, b, c]).map(|link| link.keys[0]));
        for key in dealt.chain(issued).chain([thief.master]) {
            for issuer in [Issuer::Destination, Issuer::Source] {
                assert!(!holds(&receiver, a, &BODY, &tag(key, issuer, &BODY, a)));
            }
        }
    }
}
