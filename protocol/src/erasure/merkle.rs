//! A Merkle tree over shards. A node of the tree that has no right child pairs its left with zeros,
//! so all proofs in a tree have one length.

pub(super) type Hash = [u8; 32];

// Different keys keep a leaf from passing for a parent.
const LEAF: &[u8; 32] = b"sbr shard tree v1: a leaf       ";
const PARENT: &[u8; 32] = b"sbr shard tree v1: a parent     ";

fn leaf(data: &[u8]) -> Hash {
    blake3::keyed_hash(LEAF, data).into()
}

fn parent(children: [Hash; 2]) -> Hash {
    blake3::keyed_hash(PARENT, children.as_flattened()).into()
}

fn at(level: &[Hash], index: usize) -> Hash {
    level.get(index).copied().unwrap_or_default()
}

/// Each level of the tree, from its leaves up to its root.
pub(super) struct MerkleTree(Vec<Vec<Hash>>);

impl MerkleTree {
    pub(super) fn of(shards: &[impl AsRef<[u8]>]) -> Self {
        let leaves = shards.iter().map(|shard| leaf(shard.as_ref())).collect();
        let above = |level: &Vec<Hash>| {
            let parents = level.chunks(2).map(|pair| parent([pair[0], at(pair, 1)]));
            (level.len() > 1).then(|| parents.collect())
        };
        Self(std::iter::successors(Some(leaves), above).collect())
    }

    pub(super) fn root(&self) -> Hash {
        at(&self.0[self.0.len() - 1], 0)
    }

    /// The sibling of each node on the way from a leaf to the root.
    pub(super) fn proof(&self, index: usize) -> Vec<Hash> {
        let below_root = self.0[..self.0.len() - 1].iter().enumerate();
        below_root.map(|(height, level)| at(level, (index >> height) ^ 1)).collect()
    }
}

/// The root to which `proof` leads from the leaf at `index`, if it fits a tree of so many `leaves`.
pub(super) fn root_from(data: &[u8], index: usize, leaves: usize, proof: &[Hash]) -> Option<Hash> {
    let climb = |hash, (height, &sibling): (usize, &Hash)| {
        parent(if index >> height & 1 == 0 { [hash, sibling] } else { [sibling, hash] })
    };
    let height = leaves.next_power_of_two().ilog2() as usize;
    (proof.len() == height).then(|| proof.iter().enumerate().fold(leaf(data), climb))
}
