//! A node's one connection, to a proxy that it does not trust.

use bytes::BytesMut;
use sbr_format::Traffic;
use sbr_protocol::{GroupId, Message, NodeId, Process, Reason, Step};
use sbr_wire::{BodyHash, Codec, LinkKeys, MAX_PACKET, Oversized, Packet, Progress, Stamp};
use serde::{Deserialize, Serialize};
use std::{io, net::SocketAddr};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_util::codec::Decoder;

/// How many bytes are read, or gathered for one write, at a time. A node reads nothing while it
/// cannot write, so it never queues more than this and one packet.
const CHUNK: usize = 64 << 10;

/// What a node needs to talk through a proxy.
#[derive(Clone, Serialize, Deserialize)]
pub struct ProxyAccess {
    address: SocketAddr,
    token: [u8; 32],
    pub(crate) group: GroupId,
    pub(crate) keys: LinkKeys,
    announce: bool,
}

impl ProxyAccess {
    /// With `announce`, the node tells the network what it is ready for and what it delivers.
    pub fn new(
        address: SocketAddr,
        token: [u8; 32],
        group: GroupId,
        keys: LinkKeys,
        announce: bool,
    ) -> Self {
        Self { address, token, group, keys, announce }
    }

    /// Appends a packet for each of a step's messages, and its progress if the node announces that.
    pub(crate) fn encode(&self, step: &Step, output: &mut BytesMut) {
        let (mut body, mut stamps) = (Vec::new(), Vec::new());
        for (message, to) in step.sends() {
            self.encode_message(message, to, (&mut body, &mut stamps), output);
        }
        self.encode_progress(step, output);
    }

    /// `body` and `stamps` are scratch space.
    fn encode_message(
        &self,
        message: &Message,
        to: &[NodeId],
        (body, stamps): (&mut Vec<u8>, &mut Vec<Stamp>),
        output: &mut BytesMut,
    ) {
        body.clear();
        message.encode(body);
        stamps.clear();
        self.keys.seal(&BodyHash::of(self.group, body), to, |stamp| stamps.push(stamp));
        sbr_wire::encode_frames(body, stamps, output);
    }

    fn encode_progress(&self, step: &Step, output: &mut BytesMut) {
        let announced = step.events().iter().filter(|_| self.announce).filter_map(Progress::of);
        announced.for_each(|progress| Packet::Progress(progress).encode(output));
    }

    pub(crate) async fn dial(&self) -> io::Result<TcpStream> {
        let mut hello = BytesMut::new();
        Packet::Hello { node: self.keys.owner(), token: self.token }.encode(&mut hello);
        crate::dial(self.address, &hello).await
    }
}

/// The connection. If it is cut, the node gets keys for all, dials again, and the proxy says whom to
/// catch up.
pub(crate) struct ProxyLink {
    access: ProxyAccess,
    stream: Option<TcpStream>,
    codec: Codec,
    input: BytesMut,
    output: BytesMut,
    body: Vec<u8>,
    stamps: Vec<Stamp>,
    senders: Vec<NodeId>,
    received: u64,
    probed: bool,
    cut: bool,
    pub(crate) wants_keys: bool,
}

impl ProxyLink {
    pub(crate) async fn connect(access: ProxyAccess) -> io::Result<Self> {
        Ok(Self {
            stream: Some(access.dial().await?),
            access,
            codec: Codec::new(MAX_PACKET),
            input: BytesMut::new(),
            output: BytesMut::new(),
            body: Vec::new(),
            stamps: Vec::new(),
            senders: Vec::new(),
            received: 0,
            probed: false,
            cut: false,
            wants_keys: false,
        })
    }

    /// Waits for input and hands it to `process`. It can be cancelled without loss. Call
    /// [`send`](Self::send) after it.
    pub(crate) async fn receive(
        &mut self,
        process: &mut Process,
        step: &mut Step,
        traffic: &mut Traffic,
    ) {
        let Some(stream) = &mut self.stream else { return std::future::pending().await };
        self.input.reserve(if self.input.is_empty() { CHUNK } else { CHUNK / 8 });
        self.cut = !matches!(stream.read_buf(&mut self.input).await, Ok(1..));
        let me = self.access.keys.owner();
        while let Ok(Some(item)) = self.codec.decode(&mut self.input) {
            self.received += 1;
            match item.as_deref().map(Packet::parse) {
                Ok(Some(Packet::Frames { body, stamps })) => {
                    traffic.count_received(body.len(), stamps.len());
                    self.open(body, stamps, process, step);
                }
                Ok(Some(Packet::Probe)) => self.probed = true,
                Ok(Some(Packet::Relink(peers))) => {
                    let peers = peers.iter().map(|&id| NodeId::new(u32::from_be_bytes(id)));
                    process.relink(&peers.collect::<Vec<_>>(), step);
                }
                // These packets have no readable source, so they are logged under the node's own id.
                Ok(_) => step.reject(me, Reason::Malformed),
                Err(Oversized) => step.reject(me, Reason::Oversized),
            }
        }
    }

    fn open(&mut self, body: &[u8], stamps: &[Stamp], process: &mut Process, step: &mut Step) {
        self.senders.clear();
        self.access.keys.check(&BodyHash::of(self.access.group, body), stamps, |from, holds| {
            if holds { self.senders.push(from) } else { step.reject(from, Reason::BadMac) }
        });
        match Message::decode(body) {
            Ok(message) => process.handle_each(&self.senders, &message, step),
            Err(reason) => self.senders.iter().for_each(|&from| step.reject(from, reason)),
        }
    }

    /// Sends all that `step` holds, in one write if it is small.
    pub(crate) async fn send(&mut self, step: &Step) {
        for (message, to) in step.sends() {
            self.access.encode_message(
                message,
                to,
                (&mut self.body, &mut self.stamps),
                &mut self.output,
            );
            if self.output.len() >= CHUNK {
                self.flush().await;
            }
        }
        self.access.encode_progress(step, &mut self.output);
        if std::mem::take(&mut self.probed) {
            Packet::Idle { received: self.received }.encode(&mut self.output);
        }
        self.flush().await;
        if std::mem::take(&mut self.cut) {
            (self.codec, self.received) = (Codec::new(MAX_PACKET), 0);
            self.input.clear();
            self.stream = None;
            if self.access.keys.reach_all() { self.redial().await } else { self.wants_keys = true }
        }
    }

    /// Takes the keys that the node asked for when it was cut off.
    pub(crate) async fn on_keys(&mut self, keys: LinkKeys) {
        self.access.keys = keys;
        self.redial().await;
    }

    /// Reconnects. A failure is ignored: if the proxy is gone, the run reports that and stops the node.
    async fn redial(&mut self) {
        self.stream = self.access.dial().await.ok();
    }

    async fn flush(&mut self) {
        if let Some(stream) = &mut self.stream {
            self.cut |= stream.write_all(&self.output).await.is_err();
        }
        self.output.clear();
    }
}
