//! Cuts a payload into one shard for each node, of which any N − 2t give it back.
//!
//! The code is Reed-Solomon, and the first N − 2t shards are the payload itself. The origin signs the
//! root of a Merkle tree over all shards, and each shard travels with its proof.
//!
//! These items are public only for sbr's adversaries, and may change in any release.

mod merkle;
mod shard;

pub use shard::{Shard, SignedRoot};

use crate::limits::MAX_PAYLOAD;
use crate::{Config, Digest, Header, NodeId, Protocol, Signer};
use bytes::Bytes;
use merkle::MerkleTree;
use reed_solomon_simd::engine::{DefaultEngine, tables};
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use std::collections::BTreeMap;

/// Some shards of one payload, by index.
pub type Shards = BTreeMap<usize, Bytes>;

/// Whether this protocol sends shards in place of payloads.
pub fn is_used_by(protocol: Protocol) -> bool {
    protocol == Protocol::CachinTessaro
}

/// A group's erasure code.
#[derive(Clone, Copy, Debug)]
pub struct Code {
    nodes: usize,
    needed: usize,
}

impl Code {
    /// The group's code, if its protocol has one.
    pub fn of(config: &Config) -> Option<Self> {
        is_used_by(config.protocol()).then(|| Self::new(config))
    }

    pub(crate) fn new(config: &Config) -> Self {
        let (nodes, t) = (config.nodes() as usize, config.tolerated().unwrap_or(0) as usize);
        Self { nodes, needed: nodes - 2 * t }
    }

    /// Computes the field's tables, once in each program, so that no broadcast waits for them.
    pub(crate) fn prepare(self) {
        if self.needed < self.nodes {
            let _ = (DefaultEngine::new(), tables::get_log_walsh());
        }
    }

    /// How many shards give the payload back.
    pub fn needed(self) -> usize {
        self.needed
    }

    /// Which shard a node holds. The node after the origin has the first, and the origin the last.
    pub fn index(self, node: NodeId, origin: NodeId) -> usize {
        (node.index() + self.nodes - 1 - origin.index() % self.nodes) % self.nodes
    }

    /// The size of each shard of a payload. The field's elements have two bytes.
    pub fn shard_size(self, length: usize) -> usize {
        length.div_ceil(self.needed).max(1).next_multiple_of(2)
    }

    /// All shards of a payload, in order.
    pub fn encode(self, payload: &Bytes) -> Vec<Bytes> {
        self.with_shards(payload, |shards| {
            let is_inside = |shard: &[u8]| payload.as_ptr_range().contains(&shard.as_ptr());
            let keep = |shard: &&[u8]| match is_inside(shard) {
                true => payload.slice_ref(shard),
                false => Bytes::copy_from_slice(shard),
            };
            shards.iter().map(keep).collect()
        })
    }

    /// Encodes a payload, and lends all its shards to `read`.
    fn with_shards<T>(self, payload: &[u8], read: impl FnOnce(&[&[u8]]) -> T) -> T {
        let size = self.shard_size(payload.len());
        let (whole, rest) = payload.split_at(payload.len() / size * size);
        let mut padded = rest.to_vec();
        padded.resize(self.needed * size - whole.len(), 0);
        let originals = whole.chunks(size).chain(padded.chunks(size));
        if self.needed == self.nodes {
            return read(&Vec::from_iter(originals));
        }
        const FITS: &str = "`Config` limits N, and all shards have one even size";
        let mut encoder =
            ReedSolomonEncoder::new(self.needed, self.nodes - self.needed, size).expect(FITS);
        originals.clone().for_each(|shard| encoder.add_original_shard(shard).expect(FITS));
        let encoded = encoder.encode().expect(FITS);
        read(&Vec::from_iter(originals.chain(encoded.recovery_iter())))
    }

    /// Whether this is the shard at `index` under its root. The root's signature is not checked.
    pub(crate) fn is_proved(self, shard: &Shard, index: usize) -> bool {
        let length = shard.root.length as usize;
        length <= MAX_PAYLOAD
            && shard.data.len() == self.shard_size(length)
            && merkle::root_from(&shard.data, index, self.nodes, &shard.proof)
                == Some(shard.root.hash)
    }

    /// The payload behind proved shards, if there are enough, and if all shards under the root are
    /// those of a payload with this digest. So every choice of shards gives the same answer.
    pub fn rebuild(self, shards: &Shards, root: &SignedRoot, digest: Digest) -> Option<Bytes> {
        let payload = self.decode(shards, root.length as usize)?;
        let is_codeword = self.with_shards(&payload, |all| MerkleTree::of(all).root()) == root.hash;
        (is_codeword && Digest::of(&payload) == digest).then(|| payload.into())
    }

    fn decode(self, shards: &Shards, length: usize) -> Option<Vec<u8>> {
        let size = self.shard_size(length);
        let mut payload = Vec::with_capacity(self.needed * size);
        if shards.range(..self.needed).count() == self.needed {
            shards.values().take(self.needed).for_each(|shard| payload.extend_from_slice(shard));
        } else {
            let mut decoder =
                ReedSolomonDecoder::new(self.needed, self.nodes - self.needed, size).ok()?;
            for (&index, shard) in shards.iter().take(self.needed) {
                match index.checked_sub(self.needed) {
                    None => decoder.add_original_shard(index, shard).ok()?,
                    Some(index) => decoder.add_recovery_shard(index, shard).ok()?,
                }
            }
            let decoded = decoder.decode().ok()?;
            for index in 0..self.needed {
                let given = shards.get(&index).map(|shard| &shard[..]);
                payload.extend_from_slice(given.or_else(|| decoded.restored_original(index))?);
            }
        }
        payload.truncate(length);
        Some(payload)
    }
}

/// All shards of one broadcast, as its origin hands them out.
pub struct Dispersal {
    code: Code,
    origin: NodeId,
    root: SignedRoot,
    tree: MerkleTree,
    shards: Vec<Bytes>,
}

impl Dispersal {
    /// Signs `shards` as those of the payload of `header`, which has `length` bytes.
    pub fn sign(
        code: Code,
        signer: &Signer,
        header: &Header,
        length: usize,
        shards: Vec<Bytes>,
    ) -> Self {
        let tree = MerkleTree::of(&shards);
        let root = SignedRoot::sign(signer, header, length as u32, tree.root());
        Self { code, origin: header.id.sender, root, tree, shards }
    }

    /// The shards of a payload whose root is signed already.
    pub(crate) fn again(code: Code, origin: NodeId, root: SignedRoot, payload: &Bytes) -> Self {
        let shards = code.encode(payload);
        Self { code, origin, root, tree: MerkleTree::of(&shards), shards }
    }

    /// The root of all shards.
    pub fn root(&self) -> SignedRoot {
        self.root
    }

    /// The shard that this node is to hold.
    pub fn shard_for(&self, node: NodeId) -> Box<Shard> {
        let index = self.code.index(node, self.origin);
        let (proof, data) = (self.tree.proof(index), self.shards[index].clone());
        Box::new(Shard { root: self.root, proof, data })
    }
}
