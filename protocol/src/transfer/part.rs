//! The messages of a transfer, and their encoding after the header.

use crate::limits::{CHUNK, MAX_PAYLOAD};
use bytes::{Buf, BufMut, Bytes};
use serde::{Deserialize, Serialize};

/// The most chunks in a payload.
pub(super) const MOST_CHUNKS: usize = MAX_PAYLOAD / CHUNK;
const _: () = assert!(MOST_CHUNKS <= ChunkSet::BITS as usize);

/// Some chunks of a payload: bit i stands for chunk i.
pub type ChunkSet = u64;

/// The chunks of a set, in order.
pub(crate) fn indices(mut set: ChunkSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(index)
    })
}

/// A step in the transfer of a large payload.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Part {
    /// I have these chunks.
    Announce(Announcement),
    /// Send me these.
    Want(ChunkSet),
    /// Here is one.
    Chunk(Box<Chunk>),
}

/// What a node has of a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Announcement {
    /// It stands for gossip, and not for the answer to a fetch.
    pub is_gossip: bool,
    /// The node has the whole payload.
    pub is_whole: bool,
    /// The chunks that it has.
    pub chunks: ChunkSet,
}

impl Announcement {
    /// The announcement of a whole payload of this many bytes.
    pub fn whole(bytes: usize, is_gossip: bool) -> Self {
        let missing = MOST_CHUNKS - bytes.div_ceil(CHUNK).clamp(1, MOST_CHUNKS);
        Self { is_gossip, is_whole: true, chunks: ChunkSet::MAX >> missing }
    }

    /// One of `shares` parts of these chunks, which together have them all. With more shares than chunks,
    /// each has one.
    pub(crate) fn share(self, index: usize, shares: usize) -> Self {
        let shares = shares.min(self.chunks.count_ones() as usize);
        let own = indices(self.chunks).skip(index % shares).step_by(shares);
        Self { is_whole: false, chunks: own.fold(0, |set, chunk| set | 1 << chunk), ..self }
    }

    pub(crate) fn take(rest: &mut &[u8]) -> Option<Self> {
        let flags = rest.try_get_u8().ok().filter(|&flags| flags < 4)?;
        let (is_gossip, is_whole) = (flags & 1 == 1, flags & 2 == 2);
        Some(Self { is_gossip, is_whole, chunks: rest.try_get_u64().ok()? })
    }
}

/// A piece of a payload, with the proof that it is one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Chunk {
    /// Which piece it is.
    pub index: u8,
    /// The index of the payload's last piece.
    pub last: u8,
    /// The hashes that lead from it to the digest.
    pub proof: Vec<[u8; 32]>,
    /// Its bytes.
    pub data: Bytes,
}

impl Chunk {
    pub(crate) fn take(rest: &mut &[u8]) -> Option<Self> {
        let (&[index, last, hashes], rest) = std::mem::take(rest).split_first_chunk()?;
        let (proof, data) = rest.split_at_checked(32 * usize::from(hashes))?;
        let (proof, data) = (proof.as_chunks().0.to_vec(), Bytes::copy_from_slice(data));
        Some(Self { index, last, proof, data })
    }
}

impl Part {
    pub(crate) fn encoded_len(&self) -> usize {
        match self {
            Self::Announce(_) => 1 + size_of::<ChunkSet>(),
            Self::Want(_) => size_of::<ChunkSet>(),
            Self::Chunk(chunk) => 3 + chunk.proof.as_flattened().len() + chunk.data.len(),
        }
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        match self {
            Self::Announce(Announcement { is_gossip, is_whole, chunks }) => {
                out.put_u8(u8::from(*is_gossip) | u8::from(*is_whole) << 1);
                out.put_u64(*chunks);
            }
            Self::Want(chunks) => out.put_u64(*chunks),
            Self::Chunk(chunk) => {
                out.put_slice(&[chunk.index, chunk.last, chunk.proof.len() as u8]);
                out.put_slice(chunk.proof.as_flattened());
                out.put_slice(&chunk.data);
            }
        }
    }
}
