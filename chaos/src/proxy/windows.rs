//! The proxy's connections on the virtual clock. It writes a whole window of steps to each node that
//! has any, and then reads what each node did in them.
//!
//! A node never stops reading, so these sockets can block, and the nodes still work side by side.

use super::ProxySetup;
use super::listener::{LISTENER, Listener};
use super::port::Packer;
use crate::{Frame, Network};
use bytes::BytesMut;
use mio::{Events, Poll};
use sbr_format::Moment;
use sbr_protocol::{BroadcastId, NodeId};
use sbr_wire::{self as wire, Arrival, Codec, MAX_PACKET, Milestone, Packet, Tag};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;
use tokio_util::codec::Decoder;

/// A wait for a node is broken this often, to ask whether to give up.
const WAIT: Duration = Duration::from_millis(100);
/// How many bytes are gathered for one write, and how many frames go in one packet.
const CHUNK: usize = 256 << 10;
const ARRIVALS_PER_PACKET: usize = 4096;

/// A node's connection has closed, or the caller gave up waiting for it.
#[derive(Clone, Copy, Debug)]
pub struct Lost(pub NodeId);

/// What one node sent, and told the adversary, in one step.
pub struct Reaction {
    pub at: Moment,
    node: NodeId,
    packets: Vec<BytesMut>,
}

impl Reaction {
    /// Puts its frames into the network, and calls `delivered` with each of its deliveries.
    pub fn carry_out(
        self,
        network: &mut Network<Tag>,
        mut delivered: impl FnMut(NodeId, BroadcastId),
    ) {
        for packet in self.packets.iter().filter_map(|packet| Packet::parse(packet)) {
            match packet {
                Packet::Frames { body, stamps } => {
                    network.send_sealed(
                        self.at,
                        self.node,
                        body,
                        stamps.iter().map(wire::unstamp),
                        false,
                    );
                }
                Packet::Progress(progress) => {
                    network.observe(self.node, progress);
                    if progress.milestone == Milestone::Delivered {
                        delivered(self.node, progress.id);
                    }
                }
                _ => {}
            }
        }
    }
}

/// One connection to each node. Every method that waits asks `give_up` often.
pub struct Windows {
    poll: Poll,
    listener: Listener,
    streams: Vec<Option<TcpStream>>,
    packer: Packer,
    /// Counts the windows written, so that a body knows whether the present one has it.
    written: u64,
    buffer: Vec<u8>,
}

impl Windows {
    /// Starts to listen. Every frame of the network takes `hop`.
    pub fn bind(setup: ProxySetup, hop: Duration) -> io::Result<(Self, Network<Tag>)> {
        let (poll, nodes) = (Poll::new()?, setup.adversary.roles().nodes());
        let windows = Self {
            listener: Listener::open(poll.registry(), setup.admission, nodes)?,
            poll,
            streams: (0..nodes).map(|_| None).collect(),
            packer: Packer::new(setup.link_keys),
            written: 0,
            buffer: vec![0; CHUNK],
        };
        let mut network = Network::traced(setup.adversary, hop, setup.hold_limit, setup.trace);
        // The MACs do not count, so that the hold limit binds exactly where it does in the simulator.
        network.frame_bytes = size_of::<Frame<()>>();
        Ok((windows, network))
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.address()
    }

    pub fn is_connected(&self, node: NodeId) -> bool {
        self.streams[node.index()].is_some()
    }

    pub fn disconnect(&mut self, node: NodeId) {
        self.streams[node.index()] = None;
    }

    /// Admits nodes until this one is connected.
    pub fn await_node(&mut self, node: NodeId, give_up: &dyn Fn() -> bool) -> Result<(), Lost> {
        let mut events = Events::with_capacity(256);
        while !self.is_connected(node) {
            if give_up() {
                return Err(Lost(node));
            }
            let _ = self.poll.poll(&mut events, Some(WAIT));
            for token in events.iter().map(|event| event.token()).chain([LISTENER]) {
                let absent = self.streams.iter().filter(|stream| stream.is_none()).count();
                for (node, mut stream) in self.listener.poll(self.poll.registry(), token, absent) {
                    let deregistered = self.poll.registry().deregister(&mut stream);
                    let stream = TcpStream::from(stream);
                    let modes =
                        [deregistered, stream.set_nonblocking(false), stream.set_nodelay(true)];
                    let waits =
                        [stream.set_read_timeout(Some(WAIT)), stream.set_write_timeout(Some(WAIT))];
                    if let Some(slot) = self
                        .streams
                        .get_mut(node.index())
                        .filter(|_| modes.iter().chain(&waits).all(Result::is_ok))
                    {
                        *slot = Some(stream);
                    }
                }
            }
        }
        Ok(())
    }

    /// Gives each of these nodes one step at `now`, and returns their reactions in the same order.
    pub fn tell(
        &mut self,
        now: Moment,
        steps: &[(NodeId, Packet<'_>)],
        give_up: &dyn Fn() -> bool,
    ) -> Result<Vec<Reaction>, Lost> {
        let mut output = BytesMut::new();
        for &(node, packet) in steps {
            [Packet::At(now.as_micros()), packet, Packet::Probe]
                .iter()
                .for_each(|packet| packet.encode(&mut output));
            self.write(node, &mut output, give_up)?;
        }
        self.gather(steps.iter().map(|step| step.0), give_up)
    }

    /// Hands out frames that are sorted by time. The reactions are sorted by time and then by node.
    pub fn hand_out(
        &mut self,
        mut frames: Vec<(Moment, &Frame<Tag>)>,
        give_up: &dyn Fn() -> bool,
    ) -> Result<Vec<Reaction>, Lost> {
        frames.sort_by_key(|(_, frame)| frame.to);
        let (mut output, mut nodes, mut arrivals) =
            (BytesMut::new(), Vec::new(), Vec::<Arrival>::new());
        for window in frames.chunk_by(|first, second| first.1.to == second.1.to) {
            let (node, mut bodies) = (window[0].1.to, 0);
            self.written += 1;
            for step in window.chunk_by(|first, second| first.0 == second.0) {
                Packet::At(step[0].0.as_micros()).encode(&mut output);
                for some in step.chunks(ARRIVALS_PER_PACKET) {
                    for (_, frame) in some {
                        if frame.body.place.get().0 != self.written {
                            frame.body.place.set((self.written, bodies));
                            bodies += 1;
                            Packet::Body(&frame.body.bytes).encode(&mut output);
                        }
                        if output.len() >= CHUNK {
                            self.write(node, &mut output, give_up)?;
                        }
                        let mut arrival = [0; _];
                        arrival[..4]
                            .copy_from_slice(&(frame.body.place.get().1 as u32).to_be_bytes());
                        arrival[4..]
                            .copy_from_slice(&wire::stamp(frame.from, &self.packer.tag(frame)));
                        arrivals.push(arrival);
                    }
                    Packet::Arrivals(&arrivals).encode(&mut output);
                    arrivals.clear();
                }
            }
            Packet::Probe.encode(&mut output);
            self.write(node, &mut output, give_up)?;
            nodes.push(node);
        }
        let mut reactions = self.gather(nodes.into_iter(), give_up)?;
        reactions.sort_by_key(|reaction| reaction.at);
        Ok(reactions)
    }

    /// Writes all of `output`, and clears it.
    fn write(
        &mut self,
        node: NodeId,
        output: &mut BytesMut,
        give_up: &dyn Fn() -> bool,
    ) -> Result<(), Lost> {
        let (stream, mut rest) =
            (self.streams[node.index()].as_mut().ok_or(Lost(node))?, &output[..]);
        while !rest.is_empty() {
            rest = &rest[patiently(|| stream.write(rest), give_up).ok_or(Lost(node))?..];
        }
        output.clear();
        Ok(())
    }

    /// Reads each node's answer, up to its `Idle`.
    fn gather(
        &mut self,
        nodes: impl Iterator<Item = NodeId>,
        give_up: &dyn Fn() -> bool,
    ) -> Result<Vec<Reaction>, Lost> {
        let (mut reactions, mut input) = (Vec::<Reaction>::new(), BytesMut::new());
        for node in nodes {
            let (stream, mut codec) =
                (self.streams[node.index()].as_mut().ok_or(Lost(node))?, Codec::new(MAX_PACKET));
            loop {
                let Ok(Some(packet)) = codec.decode(&mut input) else {
                    let count =
                        patiently(|| stream.read(&mut self.buffer), give_up).ok_or(Lost(node))?;
                    input.extend_from_slice(&self.buffer[..count]);
                    continue;
                };
                let packet = packet.map_err(|_| Lost(node))?;
                match (Packet::parse(&packet), reactions.last_mut()) {
                    (Some(Packet::Idle { .. }), _) => break,
                    (Some(Packet::At(at)), _) => reactions.push(Reaction {
                        at: Moment::from_micros(at),
                        node,
                        packets: Vec::new(),
                    }),
                    (Some(_), Some(reaction)) if reaction.node == node => {
                        reaction.packets.push(packet)
                    }
                    _ => return Err(Lost(node)),
                }
            }
        }
        Ok(reactions)
    }
}

/// Repeats a read or a write until it moves some bytes.
fn patiently(
    mut attempt: impl FnMut() -> io::Result<usize>,
    give_up: &dyn Fn() -> bool,
) -> Option<usize> {
    while !give_up() {
        match attempt() {
            Ok(count @ 1..) => return Some(count),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) => {}
            _ => break,
        }
    }
    None
}
