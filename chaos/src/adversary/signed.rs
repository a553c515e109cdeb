//! A payload that the adversary can speak for, in the messages of the run's protocol.

use bytes::Bytes;
use sbr_protocol::erasure::{Code, Dispersal};
use sbr_protocol::{Digest, Header, Message, NodeId, Signer, Topic};
use std::fmt;
use std::rc::Rc;

/// A payload with its origin's signature.
#[derive(Clone)]
pub(super) struct SignedPayload {
    pub(super) header: Header,
    pub(super) payload: Bytes,
    /// Its signed shards, if the protocol has an erasure code.
    pub(super) shards: Option<Rc<Dispersal>>,
}

pub(super) fn vote_for(topic: Topic, header: Header) -> Message {
    if topic == Topic::Echo { Message::Echo(header) } else { Message::Ready(header) }
}

impl SignedPayload {
    pub(super) fn new(signer: &Signer, seq: u64, payload: Bytes, code: Option<Code>) -> Self {
        let header = signer.sign(seq, Digest::of(&payload));
        let disperse =
            |code| Dispersal::sign(code, signer, &header, payload.len(), code.encode(&payload));
        Self { header, shards: code.map(disperse).map(Rc::new), payload }
    }

    /// Calls `send` with what the origin sends to start the broadcast at these nodes.
    pub(super) fn hand_out(&self, nodes: &[NodeId], mut send: impl FnMut(Message, &[NodeId])) {
        let Some(shards) = &self.shards else {
            return send(Message::Gossip(self.header, self.payload.clone()), nodes);
        };
        for &node in nodes {
            send(Message::Shard(self.header, shards.shard_for(node)), &[node]);
        }
    }

    /// This node's Echo or Ready for the payload.
    pub(super) fn vote(&self, topic: Topic, voter: NodeId) -> Message {
        match &self.shards {
            Some(shards) if topic == Topic::Echo => {
                Message::ShardEcho(self.header, shards.shard_for(voter))
            }
            _ => vote_for(topic, self.header),
        }
    }
}

impl fmt::Display for SignedPayload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.8}", self.header.digest)
    }
}
