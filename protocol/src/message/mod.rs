//! What nodes say to each other, and its one encoding.
//!
//! A message is a tag byte; then, unless it is a subscription, the sender (4 bytes), the sequence
//! number (8), the digest (32) and the signature (64), big-endian; then the payload, if it has one.
//! [`CatchUp`] has its own layout after the tag.

mod table;

pub use table::Kind;

use crate::catch_up::{put_id, take_id};
use crate::limits::{HEADER_LEN, MAX_MESSAGE};
use crate::{Announcement, BroadcastId, CatchUp, Chunk, Digest, Listing, Part, Reason};
use crate::{Shard, SignedRoot};
use bytes::{Buf, BufMut, Bytes};
use std::mem::take;
use table::MessageTag;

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
    /// With an erasure code: the origin gives a node its shard.
    Shard(Header, Box<Shard>),
    /// A vote: this is the first shard that the origin gave me.
    ShardEcho(Header, Box<Shard>),
    /// The same vote without the shard, which a Fetch can ask for.
    RootEcho(Header, Box<SignedRoot>),
}

impl Message {
    /// The signed statement that the message is about. Subscribing and catching up have none.
    pub fn header(&self) -> Option<&Header> {
        match self {
            Self::Subscribe(_) | Self::CatchUp(_) => None,
            Self::Gossip(header, _)
            | Self::Payload(header, _)
            | Self::Listen(header, _)
            | Self::Shard(header, _)
            | Self::ShardEcho(header, _)
            | Self::RootEcho(header, _)
            | Self::Transfer(header, _) => Some(header),
            Self::Echo(header) | Self::Ready(header) | Self::Fetch(header) => Some(header),
        }
    }

    /// The whole payload, if the message carries it.
    #[doc(hidden)]
    pub fn payload(&self) -> Option<&Bytes> {
        match self {
            Self::Gossip(_, payload) | Self::Payload(_, payload) => Some(payload),
            Self::Subscribe(_) | Self::Listen(..) | Self::CatchUp(_) | Self::Transfer(..) => None,
            Self::Echo(_) | Self::Ready(_) | Self::Fetch(_) => None,
            Self::Shard(..) | Self::ShardEcho(..) | Self::RootEcho(..) => None,
        }
    }

    /// How many bytes [`encode`](Self::encode) writes.
    pub fn encoded_len(&self) -> usize {
        let rest = match self {
            Self::CatchUp(message) => message.encoded_len(),
            Self::Transfer(_, part) => part.encoded_len(),
            Self::Shard(_, shard) | Self::ShardEcho(_, shard) => shard.encoded_len(),
            Self::RootEcho(..) => SignedRoot::ENCODED_LEN,
            Self::Gossip(_, payload) | Self::Payload(_, payload) => payload.len(),
            Self::Subscribe(_) | Self::Listen(..) => 0,
            Self::Echo(_) | Self::Ready(_) | Self::Fetch(_) => 0,
        };
        1 + self.header().map_or(0, |_| HEADER_LEN) + rest
    }

    /// Appends the encoding to `out`.
    pub fn encode(&self, out: &mut impl BufMut) {
        out.put_u8(self.tag() as u8);
        if let Some(header) = self.header() {
            put_id(out, &header.id);
            out.put_slice(header.digest.as_bytes());
            out.put_slice(&header.signature);
        }
        match self {
            Self::CatchUp(message) => message.encode(out),
            Self::Transfer(_, part) => part.encode(out),
            Self::Shard(_, shard) | Self::ShardEcho(_, shard) => shard.encode(out),
            Self::RootEcho(_, root) => root.encode(out),
            Self::Gossip(_, payload) | Self::Payload(_, payload) => out.put_slice(payload),
            Self::Subscribe(_) | Self::Listen(..) => {}
            Self::Echo(_) | Self::Ready(_) | Self::Fetch(_) => {}
        }
    }

    /// Reads exactly one message. The payload is copied, so that it pins no receive buffer.
    pub fn decode(bytes: &[u8]) -> Result<Self, Reason> {
        if bytes.len() > MAX_MESSAGE {
            return Err(Reason::Oversized);
        }
        Self::parse(bytes).ok_or(Reason::Malformed)
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let rest = &mut bytes;
        let message = match MessageTag::from_byte(rest.try_get_u8().ok()?)? {
            MessageTag::SubscribeGossip => Self::Subscribe(Topic::Gossip),
            MessageTag::SubscribeEcho => Self::Subscribe(Topic::Echo),
            MessageTag::SubscribeReady => Self::Subscribe(Topic::Ready),
            MessageTag::Gossip => {
                Self::Gossip(take_header(rest)?, Bytes::copy_from_slice(take(rest)))
            }
            MessageTag::Echo => Self::Echo(take_header(rest)?),
            MessageTag::Ready => Self::Ready(take_header(rest)?),
            MessageTag::Fetch => Self::Fetch(take_header(rest)?),
            MessageTag::Payload => {
                Self::Payload(take_header(rest)?, Bytes::copy_from_slice(take(rest)))
            }
            MessageTag::Offer => Self::CatchUp(CatchUp::Offer),
            MessageTag::List => {
                let request = rest.try_get_u32().ok()?;
                Self::CatchUp(CatchUp::List { request, from: take_id(rest)? })
            }
            MessageTag::Listing => Self::CatchUp(CatchUp::Listing(Listing::take(rest)?.into())),
            MessageTag::Ask => Self::CatchUp(CatchUp::Ask(take_id(rest)?)),
            MessageTag::ListenAgain => Self::CatchUp(CatchUp::ListenAgain(take_id(rest)?)),
            MessageTag::ListenEchoes => Self::Listen(take_header(rest)?, Interest::Echoes),
            MessageTag::ListenReadies => Self::Listen(take_header(rest)?, Interest::Readies),
            MessageTag::ListenBoth => Self::Listen(take_header(rest)?, Interest::Both),
            MessageTag::Announce => {
                Self::Transfer(take_header(rest)?, Part::Announce(Announcement::take(rest)?))
            }
            MessageTag::Want => {
                Self::Transfer(take_header(rest)?, Part::Want(rest.try_get_u64().ok()?))
            }
            MessageTag::Chunk => {
                Self::Transfer(take_header(rest)?, Part::Chunk(Chunk::take(rest)?.into()))
            }
            MessageTag::Shard => Self::Shard(take_header(rest)?, Shard::take(rest)?.into()),
            MessageTag::ShardEcho => Self::ShardEcho(take_header(rest)?, Shard::take(rest)?.into()),
            MessageTag::RootEcho => {
                Self::RootEcho(take_header(rest)?, SignedRoot::take(rest)?.into())
            }
        };
        rest.is_empty().then_some(message)
    }
}

fn take_header(bytes: &mut &[u8]) -> Option<Header> {
    let id = take_id(bytes)?;
    let (&digest, rest) = bytes.split_first_chunk()?;
    let (&signature, rest) = rest.split_first_chunk()?;
    *bytes = rest;
    Some(Header { id, digest: Digest(digest), signature })
}
