//! Proves that a chunk belongs to a payload.
//!
//! A digest is the root of BLAKE3's own hash tree, and a chunk is a whole subtree of it. The proof is
//! the sibling of each node on the way from there to the root.

use super::Chunk;
use super::part::MOST_CHUNKS;
use crate::Digest;
use crate::limits::CHUNK;
use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root,
};
use bytes::Bytes;

fn leaf(index: usize, data: &[u8]) -> ChainingValue {
    blake3::Hasher::new().set_input_offset((index * CHUNK) as u64).update(data).finalize_non_root()
}

/// Each level of a payload's tree, from its chunks up to the two children of the root.
pub(crate) struct Tree(Vec<Vec<ChainingValue>>);

impl Tree {
    pub(crate) fn of(payload: &[u8]) -> Self {
        let leaves = payload.chunks(CHUNK).enumerate().map(|(index, data)| leaf(index, data));
        let parent = |pair: &[ChainingValue]| match pair {
            [left, right] => merge_subtrees_non_root(left, right, Mode::Hash),
            _ => pair[0],
        };
        let above =
            |level: &Vec<_>| (level.len() > 2).then(|| level.chunks(2).map(parent).collect());
        Self(std::iter::successors(Some(leaves.collect()), above).collect())
    }

    /// One chunk of the payload of which this is the tree, if it has so many.
    pub(crate) fn chunk(&self, payload: &Bytes, index: usize) -> Option<Chunk> {
        let count = Some(self.0[0].len()).filter(|&count| index < count)?;
        let siblings = self
            .0
            .iter()
            .enumerate()
            .filter_map(|(height, level)| level.get((index >> height) ^ 1));
        let data = payload.slice(index * CHUNK..payload.len().min((index + 1) * CHUNK));
        Some(Chunk {
            index: index as u8,
            last: (count - 1) as u8,
            proof: siblings.copied().collect(),
            data,
        })
    }
}

impl Chunk {
    /// Whether this is the part at its index of the payload that has `digest`. If it is, and says
    /// that it is the last, that is true too: its proof then runs along the right edge of the tree.
    pub(crate) fn belongs_to(&self, digest: &Digest) -> bool {
        let (mut at, mut width) = (usize::from(self.index), usize::from(self.last) + 1);
        let sizes = if self.index == self.last { 1..=CHUNK } else { CHUNK..=CHUNK };
        if at >= width || width > MOST_CHUNKS || !sizes.contains(&self.data.len()) {
            return false;
        }
        let (mut value, mut siblings) = (leaf(at, &self.data), self.proof.iter());
        while width > 1 {
            if at ^ 1 < width {
                let Some(sibling) = siblings.next() else { return false };
                let (left, right) = if at % 2 == 0 { (&value, sibling) } else { (sibling, &value) };
                if width == 2 {
                    return siblings.len() == 0
                        && merge_subtrees_root(left, right, Mode::Hash) == *digest.as_bytes();
                }
                value = merge_subtrees_non_root(left, right, Mode::Hash);
            }
            (at, width) = (at / 2, width.div_ceil(2));
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::MAX_PAYLOAD;

    #[test]
    fn no_chunk_of_an_oversized_payload_holds() {
        let payload = Bytes::from(vec![1; MAX_PAYLOAD + 1]);
        let (tree, digest) = (Tree::of(&payload), Digest::of(&payload));
        for index in [0, MOST_CHUNKS] {
            assert!(!tree.chunk(&payload, index).unwrap().belongs_to(&digest));
        }
    }

    /// A sender can sign the root of a tree that has two leaves for one place.
    #[test]
    fn chunks_of_a_misshapen_tree_make_no_payload() {
        let data = [1, 2, 3, 4].map(|byte| Bytes::from(vec![byte; CHUNK]));
        let [a, other_b, b, c] =
            [(0, 0), (1, 1), (1, 2), (2, 3)].map(|(at, it)| leaf(at, &data[it]));
        let left = merge_subtrees_non_root(&a, &other_b, Mode::Hash);
        let upper = merge_subtrees_non_root(&left, &b, Mode::Hash);
        let digest = Digest::from_bytes(*merge_subtrees_root(&upper, &c, Mode::Hash).as_bytes());
        let mut download = super::super::Download::default();
        for (index, last, proof, it) in
            [(0, 7, vec![other_b, b, c], 0), (1, 2, vec![left, c], 2), (2, 2, vec![upper], 3)]
        {
            let chunk = Chunk { index, last, proof, data: data[it].clone() };
            assert!(chunk.belongs_to(&digest) && download.on_chunk(crate::NodeId::new(0), &chunk));
        }
        assert_eq!(download.assemble(&digest), None);
    }

    #[test]
    fn a_chunk_holds_only_as_it_was_made() {
        for size in [CHUNK + 1, 2 * CHUNK, 3 * CHUNK, 5 * CHUNK - 7, 11 * CHUNK + 1025, MAX_PAYLOAD]
        {
            let payload = Bytes::from_iter((0..size).map(|at| (at % 251) as u8));
            let (tree, digest, count) =
                (Tree::of(&payload), Digest::of(&payload), size.div_ceil(CHUNK));
            assert!(tree.chunk(&payload, count).is_none());
            for chunk in (0..count).map(|index| tree.chunk(&payload, index).unwrap()) {
                assert!(chunk.belongs_to(&digest), "{size} {}", chunk.index);
                let altered = Bytes::from_iter(chunk.data.iter().map(|byte| !byte));
                let mut lies = vec![
                    Chunk { data: altered, ..chunk.clone() },
                    Chunk { data: chunk.data.slice(1..), ..chunk.clone() },
                    Chunk { index: chunk.index ^ 1, ..chunk.clone() },
                    Chunk { proof: chunk.proof[1..].into(), ..chunk.clone() },
                    Chunk { proof: [&chunk.proof[..], &[[0; 32]]].concat(), ..chunk.clone() },
                ];
                // The last may not claim a successor, nor another to be the last.
                let last = if chunk.index == chunk.last { chunk.last + 1 } else { chunk.index };
                lies.push(Chunk { last, ..chunk.clone() });
                assert!(lies.iter().all(|lie| !lie.belongs_to(&digest)), "{size} {}", chunk.index);
            }
        }
    }
}
