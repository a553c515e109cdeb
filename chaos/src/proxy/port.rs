//! One node's connection to the proxy, and the frames that wait for it.

use crate::frame::Maker;
use crate::{Body, Frame};
use bytes::{Buf, BytesMut};
use mio::net::TcpStream;
use sbr_protocol::NodeId;
use sbr_wire::{self as wire, Codec, FULL_STAMPS, LinkKeys, MAX_PACKET, Packet, Stamp, Tag};
use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::rc::Rc;
use tokio_util::codec::Decoder;

/// How many bytes are encoded for one write. The rest waits as frames, which share their bodies.
const CHUNK: usize = 128 << 10;

/// The room for frames that a port keeps after a burst.
const KEPT_FRAMES: usize = 1024;

/// Buffers that all ports share for reading, so that each port keeps only an unfinished packet.
pub(super) struct ReadBuffers {
    buffer: Vec<u8>,
    spare: BytesMut,
}

impl ReadBuffers {
    pub(super) fn new() -> Self {
        Self { buffer: vec![0; 256 << 10], spare: BytesMut::new() }
    }
}

pub(super) struct Port {
    stream: Option<TcpStream>,
    pub(super) has_connected: bool,
    codec: Codec,
    input: BytesMut,
    pub(super) frames: VecDeque<Frame<Tag>>,
    output: BytesMut,
    /// The packet in `output` that can still take stamps: its group, and where it begins.
    open: Option<(usize, usize)>,
    /// Whether the socket is full. A writable event clears this.
    pub(super) blocked: bool,
    /// Packets written on this connection, and how many of them the node has reported handled.
    written: u64,
    handled: Option<u64>,
    probing: bool,
}

impl Port {
    pub(super) fn new() -> Self {
        Self {
            stream: None,
            has_connected: false,
            codec: Codec::new(MAX_PACKET),
            input: BytesMut::new(),
            frames: VecDeque::new(),
            output: BytesMut::new(),
            open: None,
            blocked: false,
            written: 0,
            handled: None,
            probing: false,
        }
    }

    /// Replaces the connection. Bytes under way on the old one are lost; waiting frames are not.
    pub(super) fn attach(&mut self, stream: Option<TcpStream>) {
        let has_connected = self.has_connected || stream.is_some();
        *self =
            Self { stream, has_connected, frames: std::mem::take(&mut self.frames), ..Self::new() };
    }

    pub(super) fn is_connected(&self) -> bool {
        self.stream.is_some()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.handled == Some(self.written) && self.frames.is_empty()
    }

    /// Asks for a new report, because the node may have acted on its own since its last.
    pub(super) fn force_probe(&mut self) {
        self.probing = true;
        self.push(Packet::Probe);
    }

    pub(super) fn probe(&mut self) {
        if !self.is_idle() && !self.probing {
            self.force_probe();
        }
    }

    pub(super) fn push(&mut self, packet: Packet<'_>) {
        self.written += 1;
        packet.encode(&mut self.output);
    }

    /// Adds a frame to the packet of its `group`, unless it must wait its turn in `frames`.
    #[inline]
    pub(super) fn append(&mut self, group: usize, body: &Body, stamp: &Stamp) -> bool {
        if self.output.len() >= 2 * CHUNK {
            return false;
        }
        if self.open.is_none_or(|(open, _)| open != group) {
            self.close_packet();
            if !self.frames.is_empty() || !self.is_connected() {
                return false;
            }
            self.open = Some((group, self.output.len()));
            self.push(Packet::Frames { body: &body.bytes, stamps: &[] });
        }
        self.output.extend_from_slice(stamp);
        true
    }

    pub(super) fn close_packet(&mut self) {
        if let Some((_, start)) = self.open.take() {
            wire::end_packet(&mut self.output, start);
        }
    }

    /// Reads all that has come, and hands over each packet that is not an idle report.
    pub(super) fn read(
        &mut self,
        ReadBuffers { buffer, spare }: &mut ReadBuffers,
        closing: bool,
        mut each: impl FnMut(Packet<'_>),
    ) {
        while let Some(stream) = &mut self.stream {
            let count = match stream.read(buffer) {
                Ok(count @ 1..) => count,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                _ => return self.attach(None),
            };
            let input = if self.input.is_empty() { &mut *spare } else { &mut self.input };
            input.extend_from_slice(&buffer[..count]);
            while let Ok(Some(item)) = self.codec.decode(input) {
                match item.as_deref().ok().and_then(Packet::parse) {
                    Some(Packet::Idle { received }) => {
                        (self.handled, self.probing) = (Some(received), false)
                    }
                    Some(packet) => each(packet),
                    None => {}
                }
            }
            self.input.extend_from_slice(spare);
            spare.clear();
            if self.input.is_empty() {
                self.input = BytesMut::new();
            }
            // A short read has emptied the socket, and new bytes will raise a new event.
            if count < buffer.len() && !closing {
                return;
            }
        }
    }

    /// Writes until nothing is left or the socket is full.
    pub(super) fn write(&mut self, packer: &mut Packer) {
        while self.is_connected() && !self.blocked {
            if self.output.len() < CHUNK {
                packer.pack(self);
            }
            let Some(stream) = self.stream.as_mut().filter(|_| !self.output.is_empty()) else {
                self.frames.shrink_to(KEPT_FRAMES);
                return shed(&mut self.output);
            };
            match stream.write(&self.output) {
                Ok(count) => self.output.advance(count),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.blocked = true,
                Err(_) => self.attach(None),
            }
        }
    }
}

/// Frees a buffer that a burst or a large payload has blown up.
fn shed(buffer: &mut BytesMut) {
    if buffer.is_empty() && buffer.try_reclaim(CHUNK) {
        *buffer = BytesMut::new();
    }
}

/// Turns waiting frames into packets, one for each body, in the order of first appearance.
pub(super) struct Packer {
    /// The Byzantine nodes' keys, sorted by owner.
    keys: Vec<LinkKeys>,
    write: u64,
    bodies: Vec<Rc<Body>>,
    stamps: Vec<Vec<Stamp>>,
}

impl Packer {
    pub(super) fn new(keys: Vec<LinkKeys>) -> Self {
        Self { keys, write: 0, bodies: Vec::new(), stamps: Vec::new() }
    }

    /// A frame's MAC. The adversary's frames get theirs here, under a wrong key if it forges the source.
    pub(super) fn tag(&self, frame: &Frame<Tag>) -> Tag {
        if !matches!(frame.body.maker, Maker::Accomplice | Maker::Impostor) {
            return frame.seal;
        }
        let at = self.keys.binary_search_by_key(&frame.from, LinkKeys::owner).unwrap_or(0);
        let mut tag = frame.seal;
        if let Some(keys) = self.keys.get(at) {
            keys.seal(&frame.body.hash, &[frame.to], |stamp| tag = wire::unstamp(&stamp).1);
        }
        tag
    }

    /// Takes the frames that wait for another host's nodes, up to about a MiB of bodies.
    pub(super) fn export<'a>(
        &mut self,
        ports: impl Iterator<Item = (NodeId, &'a mut Port)>,
    ) -> (Vec<bytes::Bytes>, Vec<u8>) {
        self.write += 1;
        let (mut bodies, mut frames, mut size) = (Vec::new(), Vec::new(), 0);
        for (to, port) in ports {
            while size < 8 * CHUNK
                && let Some(frame) = port.frames.pop_front()
            {
                if frame.body.place.get().0 != self.write {
                    frame.body.place.set((self.write, bodies.len()));
                    size += frame.body.size();
                    bodies.push(frame.body.bytes.clone().into());
                }
                frames.extend((frame.body.place.get().1 as u32).to_be_bytes());
                frames.extend(to.get().to_be_bytes());
                frames.extend(wire::stamp(frame.from, &self.tag(&frame)));
            }
            port.frames.shrink_to(KEPT_FRAMES);
        }
        (bodies, frames)
    }

    fn pack(&mut self, port: &mut Port) {
        const { assert!(CHUNK / size_of::<Stamp>() < FULL_STAMPS) };
        self.write += 1;
        let mut size = 0;
        while size < CHUNK
            && let Some(frame) = port.frames.pop_front()
        {
            let stamp = wire::stamp(frame.from, &self.tag(&frame));
            let (write, mut place) = frame.body.place.get();
            if write != self.write {
                place = self.bodies.len();
                frame.body.place.set((self.write, place));
                size += frame.body.size();
                self.bodies.push(frame.body);
                self.stamps.resize_with(self.stamps.len().max(place + 1), Vec::new);
            }
            self.stamps[place].push(stamp);
            size += size_of::<Stamp>();
        }
        for (body, stamps) in self.bodies.drain(..).zip(&mut self.stamps) {
            port.push(Packet::Frames { body: &body.bytes, stamps });
            stamps.clear();
        }
    }
}
