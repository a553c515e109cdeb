//! The origin's Ed25519 signature, which serves all three layers.

use crate::{BroadcastId, Digest, GroupId, Header, NodeId};
use ed25519_dalek::{Signature, Signer as _, SigningKey, Verifier as _, VerifyingKey};

const DOMAIN: &[u8] = b"sbr broadcast v1";

/// The bytes that are signed. Every field has a fixed length, so two statements never share an encoding.
fn statement(group: GroupId, id: BroadcastId, digest: Digest) -> Vec<u8> {
    let (sender, seq) = (id.sender.get().to_be_bytes(), id.seq.to_be_bytes());
    [DOMAIN, group.as_bytes(), &sender, &seq, digest.as_bytes()].concat()
}

/// A node's power to sign its own broadcasts.
#[derive(Clone)]
pub struct Signer {
    group: GroupId,
    node: NodeId,
    key: SigningKey,
}

impl Signer {
    /// The signer of `node` in `group`, from its Ed25519 secret key.
    pub fn new(group: GroupId, node: NodeId, secret: [u8; 32]) -> Self {
        Self { group, node, key: SigningKey::from_bytes(&secret) }
    }

    /// The key under which others check this node's broadcasts.
    pub fn public_key(&self) -> [u8; 32] {
        self.key.verifying_key().to_bytes()
    }

    /// Signs `digest` as broadcast `seq`. Signing two digests under one number is equivocation.
    pub fn sign(&self, seq: u64, digest: Digest) -> Header {
        let id = BroadcastId { sender: self.node, seq };
        let signature = self.key.sign(&statement(self.group, id, digest)).to_bytes();
        Header { id, digest, signature }
    }

    pub(crate) fn node(&self) -> NodeId {
        self.node
    }
}

/// Checks origins' signatures. Many processes in one program can share one, and cache in it.
pub trait Verifier: Send + Sync {
    /// Whether the sender that `header` names really signed it.
    fn verify(&self, header: &Header) -> bool;

    /// Whether `digest` is that of `payload`. Many processes in one program can share the answer.
    fn has_digest(&self, payload: &bytes::Bytes, digest: Digest) -> bool {
        Digest::of(payload) == digest
    }

    /// Lets many processes in one program hold one copy of a payload that each has put together from
    /// chunks. It must give back equal bytes.
    fn share(&self, _digest: Digest, payload: bytes::Bytes) -> bytes::Bytes {
        payload
    }

    /// Lets many processes in one program put a payload together from its shards only once. Calls
    /// with the same `key` have the same result.
    #[doc(hidden)]
    fn rebuild(
        &self,
        _key: Digest,
        rebuild: &dyn Fn() -> Option<bytes::Bytes>,
    ) -> Option<bytes::Bytes> {
        rebuild()
    }
}

/// The public key of every node in a group.
pub struct PublicKeys {
    group: GroupId,
    keys: Vec<[u8; 32]>,
}

impl PublicKeys {
    /// `keys[i]` belongs to node `i`.
    pub fn new(group: GroupId, keys: Vec<[u8; 32]>) -> Self {
        Self { group, keys }
    }
}

impl Verifier for PublicKeys {
    fn verify(&self, header: &Header) -> bool {
        let key = self.keys.get(header.id.sender.index());
        key.is_some_and(|key| header.is_signed_by(self.group, key))
    }
}

impl Header {
    /// Whether the signature is valid under `key` in `group`. A weak key, under which anyone could
    /// sign, is refused. `verify_strict` would also refuse some signatures that only the key's
    /// owner can make, at the price of a square root.
    pub fn is_signed_by(&self, group: GroupId, key: &[u8; 32]) -> bool {
        let statement = statement(group, self.id, self.digest);
        let signature = Signature::from_bytes(&self.signature);
        VerifyingKey::from_bytes(key)
            .is_ok_and(|k| !k.is_weak() && k.verify(&statement, &signature).is_ok())
    }
}
