//! What nodes say to each other, and its one encoding.
//!
//! A message is a tag byte; then, unless it is a subscription, the sender (4 bytes), the sequence
//! number (8), the digest (32) and the signature (64), big-endian; then the payload, if it has one.
//! [`CatchUp`] has its own layout after the tag.

use crate::limits::{HEADER_LEN, MAX_MESSAGE};
use crate::{BroadcastId, CatchUp, Digest, NodeId, Part, Reason, catch_up};
use bytes::{BufMut, Bytes};
use serde::{Deserialize, Serialize};

/// An origin's signed statement that a digest is its broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Header {
    /// The broadcast.
    pub id: BroadcastId,
    /// The payload's hash.
    pub digest: Digest,
    /// The origin's signature, never the relayer's.
    pub signature: [u8; 64],
}

/// What a peer can subscribe to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Topic {
    /// Murmur's gossip.
    Gossip,
    /// Sieve's echoes.
    Echo,
    /// Contagion's readies, for the ready and the delivery sample alike.
    Ready,
}

/// The votes that a subscriber wants in one broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Interest {
    /// The peer is in its echo sample only.
    Echoes,
    /// The peer is in its ready or its delivery sample only.
    Readies,
    /// Both.
    Both,
}

impl Interest {
    /// The topics that it stands for.
    pub fn topics(self) -> &'static [Topic] {
        match self {
            Self::Echoes => &[Topic::Echo],
            Self::Readies => &[Topic::Ready],
            Self::Both => &[Topic::Echo, Topic::Ready],
        }
    }
}

/// The tag of a `Listen` for echoes. Those for the other interests follow it.
const LISTEN_TAG: u8 = 12;

/// One protocol message. Receiving it twice has the effect of receiving it once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Message {
    /// Asks for this topic, in every broadcast.
    Subscribe(Topic),
    /// A payload on its way through Murmur, or Bracha's initial send.
    Gossip(Header, Bytes),
    /// A vote: this is the first message that I saw.
    Echo(Header),
    /// A vote: I am ready to deliver this.
    Ready(Header),
    /// Asks a voter for the payload behind its vote.
    Fetch(Header),
    /// Answers a fetch.
    Payload(Header, Bytes),
    /// Catching up from a store. Only processes that have one send it.
    CatchUp(CatchUp),
    /// With fresh samples: asks for the peer's votes in this broadcast, past and future.
    Listen(Header, Interest),
    /// A step in pulling a large payload. Its kind is that of the message that it stands for.
    Transfer(Header, Part),
}

/// The sorts of message, as counts and faults name them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the message of the same name")]
pub enum Kind {
    Subscribe,
    Gossip,
    Echo,
    Ready,
    Fetch,
    Payload,
    CatchUp,
    Listen,
}

impl Kind {
    /// Every kind, in the order of declaration.
    pub const ALL: &[Self] = &[
        Self::Subscribe,
        Self::Gossip,
        Self::Echo,
        Self::Ready,
        Self::Fetch,
        Self::Payload,
        Self::CatchUp,
        Self::Listen,
    ];

    /// The name in logs and fault lines.
    pub fn name(self) -> &'static str {
        ["subscribe", "gossip", "echo", "ready", "fetch", "payload", "catch_up", "listen"]
            [self as usize]
    }
}

impl Message {
    /// What sort of message this is.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Subscribe(_) => Kind::Subscribe,
            Self::Gossip(..) => Kind::Gossip,
            Self::Echo(_) => Kind::Echo,
            Self::Ready(_) => Kind::Ready,
            Self::Fetch(_) => Kind::Fetch,
            Self::Payload(..) => Kind::Payload,
            Self::CatchUp(_) => Kind::CatchUp,
            Self::Listen(..) => Kind::Listen,
            Self::Transfer(_, part) => part.kind(),
        }
    }

    /// The signed statement that the message is about. Subscribing and catching up have none.
    pub fn header(&self) -> Option<&Header> {
        match self {
            Self::Subscribe(_) | Self::CatchUp(_) => None,
            Self::Gossip(header, _)
            | Self::Payload(header, _)
            | Self::Listen(header, _)
            | Self::Transfer(header, _) => Some(header),
            Self::Echo(header) | Self::Ready(header) | Self::Fetch(header) => Some(header),
        }
    }

    fn payload(&self) -> &[u8] {
        match self {
            Self::Gossip(_, payload) | Self::Payload(_, payload) => payload,
            _ => &[],
        }
    }

    /// How many bytes [`encode`](Self::encode) writes.
    pub fn encoded_len(&self) -> usize {
        match self {
            Self::CatchUp(message) => message.encoded_len(),
            Self::Transfer(_, part) => 1 + HEADER_LEN + part.encoded_len(),
            _ => 1 + self.header().map_or(0, |_| HEADER_LEN) + self.payload().len(),
        }
    }

    /// Appends the encoding to `out`.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_u8(match self {
            Self::Subscribe(topic) => *topic as u8,
            Self::CatchUp(message) => return message.encode(out),
            Self::Listen(_, interest) => LISTEN_TAG + *interest as u8,
            Self::Transfer(_, part) => part.tag(),
            other => 2 + other.kind() as u8,
        });
        if let Some(header) = self.header() {
            out.put_u32(header.id.sender.get());
            out.put_u64(header.id.seq);
            out.put_slice(header.digest.as_bytes());
            out.put_slice(&header.signature);
        }
        match self {
            Self::Transfer(_, part) => part.encode(out),
            _ => out.put_slice(self.payload()),
        }
    }

    /// Reads exactly one message. The payload is copied, so that it pins no receive buffer.
    pub fn decode(bytes: &[u8]) -> Result<Self, Reason> {
        if bytes.len() > MAX_MESSAGE {
            return Err(Reason::Oversized);
        }
        Self::parse(bytes).ok_or(Reason::Malformed)
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let (&tag, rest) = bytes.split_first()?;
        if let Some(&topic) = [Topic::Gossip, Topic::Echo, Topic::Ready].get(usize::from(tag)) {
            return rest.is_empty().then_some(Self::Subscribe(topic));
        }
        if matches!(tag, catch_up::FIRST_TAG..LISTEN_TAG | catch_up::LISTEN_AGAIN_TAG) {
            return CatchUp::parse(tag, rest).map(Self::CatchUp);
        }
        let (sender, rest) = rest.split_first_chunk()?;
        let (seq, rest) = rest.split_first_chunk()?;
        let (digest, rest) = rest.split_first_chunk()?;
        let (signature, rest) = rest.split_first_chunk()?;
        let sender = NodeId::new(u32::from_be_bytes(*sender));
        let id = BroadcastId { sender, seq: u64::from_be_bytes(*seq) };
        let header = Header { id, digest: Digest(*digest), signature: *signature };
        match (tag, rest) {
            (3, _) => Some(Self::Gossip(header, Bytes::copy_from_slice(rest))),
            (4, []) => Some(Self::Echo(header)),
            (5, []) => Some(Self::Ready(header)),
            (6, []) => Some(Self::Fetch(header)),
            (7, _) => Some(Self::Payload(header, Bytes::copy_from_slice(rest))),
            (12, []) => Some(Self::Listen(header, Interest::Echoes)),
            (13, []) => Some(Self::Listen(header, Interest::Readies)),
            (14, []) => Some(Self::Listen(header, Interest::Both)),
            (crate::transfer::FIRST_TAG.., _) => {
                Some(Self::Transfer(header, Part::parse(tag, rest)?))
            }
            _ => None,
        }
    }
}
