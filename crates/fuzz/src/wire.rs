//! The stream between a node and the proxy.

use bytes::BytesMut;
use sbr_protocol::{BroadcastId, Digest, NodeId, Protocol};
use sbr_wire::{Codec, Milestone, Oversized, Packet, Progress, stamp};
use tokio_util::codec::Decoder;

const LIMIT: usize = 300;

fn split(stream: &[u8], read_size: usize) -> Vec<Result<BytesMut, Oversized>> {
    let (mut codec, mut buffer, mut items) = (Codec::new(LIMIT), BytesMut::new(), Vec::new());
    for read in stream.chunks(read_size) {
        buffer.extend_from_slice(read);
        items.extend(std::iter::from_fn(|| codec.decode(&mut buffer).unwrap()));
        assert!(buffer.len() < 4 + LIMIT, "the codec keeps more than one packet");
    }
    items
}

/// How a stream is cut into reads changes nothing, and a packet has one encoding.
pub(crate) fn check(stream: &[u8]) -> bool {
    let items = split(stream, usize::MAX);
    assert_eq!(items, split(stream, 1 + stream.len() % 13));
    let mut written = BytesMut::new();
    for bytes in items.iter().flatten() {
        if let Some(packet) = Packet::parse(bytes) {
            let start = written.len();
            packet.encode(&mut written);
            assert_eq!(&written[start + 4..], &bytes[..]);
        }
    }
    written == stream
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let (node, mut stream) = (NodeId::new(1), BytesMut::new());
    Packet::Hello { node, token: [7; 32] }.encode(&mut stream);
    for (from, body) in crate::messages::heard(Protocol::Contagion) {
        Packet::Frames { body: &body, stamps: &[stamp(from, &[9; 16]); 2] }.encode(&mut stream);
    }
    let (id, digest) = (BroadcastId { sender: node, seq: 0 }, Digest::of(b""));
    for packet in [
        Packet::Progress(Progress { id, digest, milestone: Milestone::Delivered }),
        Packet::Relink(&[[0, 0, 0, 2]]),
        Packet::Probe,
        Packet::At(7),
        Packet::Body(b"body"),
        Packet::Arrivals(&[[1; 24]]),
        Packet::Act(sbr_wire::Cue::Crash),
        Packet::Idle { received: 3 },
    ] {
        packet.encode(&mut stream);
    }
    vec![stream.into()]
}
