//! The bytes between a node and the proxy.
//!
//! Each [`Packet`] is a 4-byte big-endian length, a type byte, and its fields. Frames that have the
//! same body travel as one [`Packet::Frames`]: the body once, then a peer and a MAC for each. A vote
//! so costs 20 bytes, and the proxy can still treat each frame on its own.

use bytes::{Buf, BufMut, BytesMut};
use sbr_protocol::limits::MAX_MESSAGE;
use sbr_protocol::{BroadcastId, Digest, Event, NodeId, Rule};
use tokio_util::codec::Decoder;

/// The most nodes in a run of real processes.
pub const MAX_PROCESSES: u32 = 65_536;

/// How many stamps fit into a packet beside the largest message.
pub const FULL_STAMPS: usize = 16_384;

/// The longest packet. The `flood` adversary sends a body that is one byte longer, so another value
/// would change how saved experiments replay.
pub const MAX_PACKET: usize = 5 + MAX_MESSAGE + FULL_STAMPS * size_of::<Stamp>();

/// Appends the frames of one message, as one packet unless that would be too long.
pub fn encode_frames(body: &[u8], stamps: &[Stamp], out: &mut BytesMut) {
    let room = FULL_STAMPS + MAX_MESSAGE.saturating_sub(body.len()) / size_of::<Stamp>();
    stamps.chunks(room).for_each(|stamps| Packet::Frames { body, stamps }.encode(out));
}

/// The length of a [`Packet::Hello`], and the limit until one has been accepted.
pub const HELLO_LEN: usize = 1 + 4 + 32;

/// A frame's MAC.
pub type Tag = [u8; 16];

/// One frame of a [`Packet::Frames`]: the peer and the MAC. The peer is the destination on the way
/// to the proxy, and the source on the way from it.
pub type Stamp = [u8; 20];

#[inline]
pub fn stamp(peer: NodeId, tag: &Tag) -> Stamp {
    let mut stamp = [0; 20];
    stamp[..4].copy_from_slice(&peer.get().to_be_bytes());
    stamp[4..].copy_from_slice(tag);
    stamp
}

#[inline]
pub fn unstamp(&[a, b, c, d, ref tag @ ..]: &Stamp) -> (NodeId, Tag) {
    (NodeId::new(u32::from_be_bytes([a, b, c, d])), *tag)
}

/// Sets the length of the packet at `start` so that it ends where `out` does, after stamps were added.
pub fn end_packet(out: &mut BytesMut, start: usize) {
    let len = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&len.to_be_bytes());
}

/// A step of a node that the paper's adversary sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub id: BroadcastId,
    /// The message.
    pub digest: Digest,
    /// How far the node has come with it.
    pub milestone: Milestone,
}

/// How far a node has come with one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// It is ready because it has enough echoes: Sieve has delivered.
    ReadyOnEchoes,
    /// It is ready because enough others are.
    ReadyOnReadies,
    /// It has delivered.
    Delivered,
}

impl Milestone {
    const ALL: [Self; 3] = [Self::ReadyOnEchoes, Self::ReadyOnReadies, Self::Delivered];
}

impl Progress {
    /// What the adversary sees of an event, if anything.
    pub fn of(event: &Event) -> Option<Self> {
        let (id, digest, milestone) = match *event {
            Event::Ready { id, digest, rule: Rule::Echo } => (id, digest, Milestone::ReadyOnEchoes),
            Event::Ready { id, digest, .. } => (id, digest, Milestone::ReadyOnReadies),
            Event::Deliver { id, digest, .. } => (id, digest, Milestone::Delivered),
            _ => return None,
        };
        Some(Self { id, digest, milestone })
    }
}

/// One frame of a [`Packet::Arrivals`]: the index of its body among the window's, and its stamp.
pub type Arrival = [u8; 4 + size_of::<Stamp>()];

/// What a node on the virtual clock does when the proxy says so, beside handling frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cue {
    /// Subscribe.
    Start,
    /// Start the broadcast that the run has ordered. The proxy only chooses the moment.
    Broadcast,
    /// Save the store and the log, and wait to be killed.
    Crash,
    /// Save the log, and wait to be killed.
    Halt,
}

impl Cue {
    const ALL: [Self; 4] = [Self::Start, Self::Broadcast, Self::Crash, Self::Halt];
}

/// What a node and the proxy say to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packet<'a> {
    /// Frames that share a body.
    Frames { body: &'a [u8], stamps: &'a [Stamp] },
    /// A node's first packet: who it is, and the token that proves it.
    Hello { node: NodeId, token: [u8; 32] },
    /// Asks the node for an `Idle`.
    Probe,
    /// The node has handled `received` packets of this connection, and sent all that they caused.
    Idle { received: u64 },
    /// Frames to or from these big-endian node ids may have been lost.
    Relink(&'a [[u8; 4]]),
    /// The node is ready for, or has delivered, a message.
    Progress(Progress),
    /// On the virtual clock: the packets that follow are one step, at this time in microseconds. A
    /// `Probe` ends the last step of a window.
    At(u64),
    /// The next body of this window.
    Body(&'a [u8]),
    /// Frames of this step, with bodies of this window.
    Arrivals(&'a [Arrival]),
    /// What the node does in this step.
    Act(Cue),
}

impl<'a> Packet<'a> {
    /// Appends the packet, with its length.
    pub fn encode(&self, out: &mut BytesMut) {
        let start = out.len();
        out.put_u32(0);
        match *self {
            Self::Frames { body, stamps } => {
                out.put_u8(0);
                out.put_u32(body.len() as u32);
                out.put_slice(body);
                out.put_slice(stamps.as_flattened());
            }
            Self::Hello { node, token } => {
                out.put_u8(1);
                out.put_u32(node.get());
                out.put_slice(&token);
            }
            Self::Probe => out.put_u8(2),
            Self::At(micros) => {
                out.put_u8(8);
                out.put_u64(micros);
            }
            Self::Body(body) => {
                out.put_u8(9);
                out.put_slice(body);
            }
            Self::Arrivals(arrivals) => {
                out.put_u8(10);
                out.put_slice(arrivals.as_flattened());
            }
            Self::Act(act) => out.put_u8(11 + act as u8),
            Self::Idle { received } => {
                out.put_u8(3);
                out.put_u64(received);
            }
            Self::Relink(peers) => {
                out.put_u8(4);
                out.put_slice(peers.as_flattened());
            }
            Self::Progress(Progress { id, digest, milestone }) => {
                out.put_u8(5 + milestone as u8);
                out.put_u32(id.sender.get());
                out.put_u64(id.seq);
                out.put_slice(digest.as_bytes());
            }
        }
        end_packet(out, start);
    }

    /// Reads exactly one packet, without its length.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        fn whole<const N: usize>(bytes: &[u8]) -> Option<&[[u8; N]]> {
            let (chunks, rest) = bytes.as_chunks();
            rest.is_empty().then_some(chunks)
        }
        let (&kind, mut rest) = bytes.split_first()?;
        Some(match kind {
            0 => {
                let len = rest.try_get_u32().ok()?;
                let (body, stamps) = rest.split_at_checked(len as usize)?;
                Self::Frames { body, stamps: whole(stamps)? }
            }
            1 => Self::Hello {
                node: NodeId::new(rest.try_get_u32().ok()?),
                token: rest.try_into().ok()?,
            },
            2 if rest.is_empty() => Self::Probe,
            3 => Self::Idle { received: u64::from_be_bytes(rest.try_into().ok()?) },
            4 => Self::Relink(whole(rest)?),
            5..=7 => {
                let sender = NodeId::new(rest.try_get_u32().ok()?);
                let id = BroadcastId { sender, seq: rest.try_get_u64().ok()? };
                let digest = Digest::from_bytes(rest.try_into().ok()?);
                Self::Progress(Progress {
                    id,
                    digest,
                    milestone: Milestone::ALL[usize::from(kind - 5)],
                })
            }
            8 => Self::At(u64::from_be_bytes(rest.try_into().ok()?)),
            9 => Self::Body(rest),
            10 => Self::Arrivals(whole(rest)?),
            11..=14 if rest.is_empty() => Self::Act(Cue::ALL[usize::from(kind - 11)]),
            _ => return None,
        })
    }
}

/// A packet was longer than the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Oversized;

/// Splits a stream at its length prefixes. Unlike `LengthDelimitedCodec` it reserves nothing for a
/// claimed length, and skips an oversized packet instead of ending the stream, which would let one
/// Byzantine peer cut a node off from all others.
#[derive(Debug)]
pub struct Codec {
    limit: usize,
    skip: usize,
}

impl Codec {
    /// A codec for packets of up to `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit, skip: 0 }
    }
}

impl Decoder for Codec {
    type Item = Result<BytesMut, Oversized>;
    type Error = std::io::Error;

    fn decode(&mut self, input: &mut BytesMut) -> std::io::Result<Option<Self::Item>> {
        let skipped = self.skip.min(input.len());
        input.advance(skipped);
        self.skip -= skipped;
        let Some(len) = input.first_chunk().map(|len| u32::from_be_bytes(*len) as usize) else {
            return Ok(None);
        };
        if len <= self.limit && input.len() < 4 + len {
            return Ok(None);
        }
        input.advance(4);
        if len > self.limit {
            self.skip = len;
            return Ok(Some(Err(Oversized)));
        }
        Ok(Some(Ok(input.split_to(len))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_to_the_most_nodes_is_split_only_if_it_must_be() {
        let stamps = Vec::from_iter(NodeId::all(MAX_PROCESSES).map(|to| stamp(to, &[0; 16])));
        for (bytes, packets) in [(200, 1), (MAX_MESSAGE, 4)] {
            let (mut out, mut codec) = (BytesMut::new(), Codec::new(MAX_PACKET));
            encode_frames(&vec![0; bytes], &stamps, &mut out);
            let mut read = Vec::new();
            while let Some(packet) = codec.decode(&mut out).unwrap() {
                match Packet::parse(&packet.unwrap()) {
                    Some(Packet::Frames { stamps, .. }) => read.push(stamps.to_vec()),
                    other => panic!("{other:?}"),
                }
            }
            assert!(read.len() == packets && read.concat() == stamps);
        }
    }

    #[test]
    fn packets_survive_any_split_and_an_oversized_one_between_them() {
        let node = NodeId::new(7);
        let packets = [
            Packet::Frames {
                body: b"vote",
                stamps: &[stamp(node, &[1; 16]), stamp(node, &[2; 16])],
            },
            Packet::Hello { node, token: [3; 32] },
            Packet::Probe,
            Packet::Idle { received: 9 },
            Packet::Relink(&[[0, 0, 0, 1]]),
            Packet::Progress(Progress {
                id: BroadcastId { sender: node, seq: 2 },
                digest: Digest::of(b""),
                milestone: Milestone::Delivered,
            }),
        ];
        let mut stream = BytesMut::new();
        for packet in &packets {
            packet.encode(&mut stream);
            Packet::Frames { body: &[0; 500], stamps: &[] }.encode(&mut stream);
        }
        for size in [1, 7, 10_000] {
            let (mut codec, mut input, mut items) = (Codec::new(100), BytesMut::new(), Vec::new());
            for chunk in stream.chunks(size) {
                input.put_slice(chunk);
                items.extend(std::iter::from_fn(|| codec.decode(&mut input).unwrap()));
            }
            let read: Vec<_> = items.iter().flatten().map(|b| Packet::parse(b).unwrap()).collect();
            assert_eq!(read, packets);
            assert_eq!(items.iter().filter(|item| item.is_err()).count(), packets.len());
        }
    }

    #[test]
    fn a_packet_of_the_wrong_length_is_refused() {
        let wall = [&[][..], &[0, 0, 0, 0, 9], &[0, 0, 0, 0, 0, 1], &[2, 0], &[3, 1], &[4, 1]];
        let (lockstep, unknown) = ([&[8, 1][..], &[10, 1], &[11, 0]], [&[15][..]]);
        for bytes in wall.into_iter().chain(lockstep).chain(unknown) {
            assert_eq!(Packet::parse(bytes), None, "{bytes:?}");
        }
    }
}
