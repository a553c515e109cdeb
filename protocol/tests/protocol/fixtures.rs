//! Keys, configurations and messages that all tests share.

use bytes::Bytes;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sbr_protocol::*;
use std::sync::Arc;

pub(crate) const GROUP: GroupId = GroupId::new([7; 32]);

pub(crate) const fn node(id: u32) -> NodeId {
    NodeId::new(id)
}

pub(crate) fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub(crate) fn secret(id: u32) -> [u8; 32] {
    *Digest::of(&id.to_be_bytes()).as_bytes()
}

pub(crate) fn signer(id: u32) -> Signer {
    Signer::new(GROUP, node(id), secret(id))
}

pub(crate) fn keys(nodes: u32) -> Arc<PublicKeys> {
    Arc::new(PublicKeys::new(GROUP, (0..nodes).map(|id| signer(id).public_key()).collect()))
}

pub(crate) fn config(nodes: u32, protocol: Protocol, params: &str) -> Config {
    Config::new(nodes, protocol, params.parse().unwrap()).unwrap()
}

/// The protocols whose origin sends its payload whole.
pub(crate) fn uncoded_protocols() -> impl Iterator<Item = Protocol> {
    Protocol::ALL.iter().copied().filter(|&protocol| !erasure::is_used_by(protocol))
}

/// A payload with its origin's signature.
#[derive(Clone)]
pub(crate) struct Signed {
    pub(crate) header: Header,
    pub(crate) bytes: Bytes,
}

pub(crate) fn signed(sender: u32, seq: u64, payload: impl Into<Bytes>) -> Signed {
    let bytes = payload.into();
    Signed { header: signer(sender).sign(seq, Digest::of(&bytes)), bytes }
}

impl Signed {
    pub(crate) fn gossip(&self) -> Message {
        Message::Gossip(self.header, self.bytes.clone())
    }

    pub(crate) fn echo(&self) -> Message {
        Message::Echo(self.header)
    }

    pub(crate) fn ready(&self) -> Message {
        Message::Ready(self.header)
    }

    pub(crate) fn fetch(&self) -> Message {
        Message::Fetch(self.header)
    }

    pub(crate) fn payload(&self) -> Message {
        Message::Payload(self.header, self.bytes.clone())
    }
}

/// A sample's distinct peers, each with its number of slots.
pub(crate) fn seats(sample: &[NodeId]) -> Vec<(NodeId, u32)> {
    sample.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)).collect()
}
