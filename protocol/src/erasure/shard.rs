//! Shards and their root as messages carry them, and their encoding after the header.

use crate::{Digest, Header, Signer};
use bytes::{Buf, BufMut, Bytes};
use serde::{Deserialize, Serialize};

/// An origin's signed statement that a Merkle root is that of its payload's shards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SignedRoot {
    /// The payload's length in bytes.
    pub length: u32,
    /// The root.
    pub hash: [u8; 32],
    /// The origin's signature of both, and of the payload's digest.
    #[serde(with = "hex")]
    pub signature: [u8; 64],
}

impl SignedRoot {
    pub(crate) const ENCODED_LEN: usize = 4 + 32 + 64;

    pub(super) fn sign(signer: &Signer, header: &Header, length: u32, hash: [u8; 32]) -> Self {
        let unsigned = Self { length, hash, signature: [0; 64] };
        let signed = signer.sign(header.id.seq, unsigned.statement(header).digest);
        Self { signature: signed.signature, ..unsigned }
    }

    /// What the signature is checked as. Its digest comes from a mode of BLAKE3 that gives no
    /// payload's, so nothing can be delivered under it.
    pub(crate) fn statement(&self, header: &Header) -> Header {
        let parts = [&header.digest.as_bytes()[..], &self.length.to_be_bytes(), &self.hash];
        let digest = Digest(blake3::derive_key("sbr shard root v1", &parts.concat()));
        Header { id: header.id, digest, signature: self.signature }
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        out.put_u32(self.length);
        out.put_slice(&self.hash);
        out.put_slice(&self.signature);
    }

    pub(crate) fn take(bytes: &mut &[u8]) -> Option<Self> {
        let length = bytes.try_get_u32().ok()?;
        let (&hash, rest) = bytes.split_first_chunk()?;
        let (&signature, rest) = rest.split_first_chunk()?;
        *bytes = rest;
        Some(Self { length, hash, signature })
    }
}

/// One node's part of an erasure-coded payload, with the proof that it is that.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shard {
    /// The root of all the payload's shards.
    pub root: SignedRoot,
    /// The hashes that lead from it to the root.
    pub proof: Vec<[u8; 32]>,
    /// Its bytes.
    pub data: Bytes,
}

impl Shard {
    pub(crate) fn encoded_len(&self) -> usize {
        SignedRoot::ENCODED_LEN + 1 + self.proof.as_flattened().len() + self.data.len()
    }

    pub(crate) fn encode(&self, out: &mut impl BufMut) {
        self.root.encode(out);
        out.put_u8(self.proof.len() as u8);
        out.put_slice(self.proof.as_flattened());
        out.put_slice(&self.data);
    }

    pub(crate) fn take(rest: &mut &[u8]) -> Option<Self> {
        let (root, hashes) = (SignedRoot::take(rest)?, rest.try_get_u8().ok()?);
        let (proof, data) = std::mem::take(rest).split_at_checked(32 * usize::from(hashes))?;
        Some(Self { root, proof: proof.as_chunks().0.to_vec(), data: Bytes::copy_from_slice(data) })
    }
}
