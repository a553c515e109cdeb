//! What a switch does as one of several, on the hosts of one run.
//!
//! A frame meets its faults on the host where it starts, and then crosses to its destination's host.
//! Only the wait for a downlink or a processor comes after that.
//! The adversary plays on the first host. Byzantine nodes' frames start there, after a detour, and it
//! gets a copy of what correct nodes send to them.

use super::Proxy;
use crate::adversary::Holds;
use crate::{Frame, Network, Roles, Trunk};
use bytes::{Bytes, BytesMut};
use sbr_format::Moment;
use sbr_protocol::NodeId;
use sbr_wire::{self as wire, Packet, Stamp, Tag};
use serde::{Deserialize, Serialize};
use std::io;

/// A frame between hosts: the place of its body, its destination, and its source's stamp.
const EXPORTED: usize = 4 + 4 + size_of::<Stamp>();

/// What one switch tells another.
#[derive(Serialize, Deserialize)]
pub(super) enum TrunkItem {
    Frames {
        bodies: Vec<Bytes>,
        frames: Bytes,
    },
    /// For the first host: a node's packet, which it treats as one of its own nodes'.
    Detour(NodeId, Bytes),
    Overheard {
        from: NodeId,
        body: Bytes,
        to: Vec<NodeId>,
    },
    Holds(Holds),
    Reconnected(Vec<NodeId>),
}

/// Sends a local node's packet to the adversary's host. Returns `true` if it is not also handled here.
pub(super) fn takes_detour(
    node: NodeId,
    packet: Packet<'_>,
    roles: &Roles,
    network: &Network<Tag>,
    trunk: &mut Trunk<TrunkItem>,
) -> bool {
    if trunk.place().is_first() || !network.has_adversary() {
        return false;
    }
    if let (Packet::Frames { body, stamps }, false) = (packet, roles.is_byzantine(node)) {
        let to = Vec::from_iter(
            stamps.iter().map(|stamp| wire::unstamp(stamp).0).filter(|&to| roles.is_byzantine(to)),
        );
        if !to.is_empty() {
            trunk.push(
                0,
                &TrunkItem::Overheard { from: node, body: Bytes::copy_from_slice(body), to },
            );
        }
        return false;
    }
    let mut encoded = BytesMut::new();
    packet.encode(&mut encoded);
    trunk.push(0, &TrunkItem::Detour(node, encoded.freeze().slice(4..)));
    true
}

impl Proxy {
    /// Acts on what the other switches have sent.
    pub(super) fn import(&mut self, now: Moment) -> io::Result<()> {
        for item in self.trunk.take().map_err(io::Error::other)? {
            match item {
                TrunkItem::Frames { bodies, frames } => {
                    self.import_frames(now, &bodies, frames.as_chunks().0)
                }
                TrunkItem::Detour(from, packet) => match Packet::parse(&packet) {
                    Some(Packet::Frames { body, stamps }) => {
                        self.handled += stamps.len() as u64;
                        self.network.send_sealed(
                            now,
                            from,
                            body,
                            stamps.iter().map(wire::unstamp),
                            false,
                        );
                    }
                    Some(Packet::Progress(progress)) => self.network.observe(from, progress),
                    _ => {}
                },
                TrunkItem::Overheard { from, body, to } => {
                    self.handled += to.len() as u64;
                    self.network.overhear(now, from, &body, &to);
                }
                TrunkItem::Holds(holds) => self.network.adopt_holds(holds),
                TrunkItem::Reconnected(nodes) => self.reconnected.extend(nodes),
            }
        }
        Ok(())
    }

    fn import_frames(&mut self, now: Moment, bodies: &[Bytes], frames: &[[u8; EXPORTED]]) {
        self.handled += frames.len() as u64;
        let admitted = self.network.admit(now, bodies, frames.len());
        for &[a, b, c, d, e, f, g, h, ref stamp @ ..] in frames {
            let (to, (from, seal)) =
                (NodeId::new(u32::from_be_bytes([e, f, g, h])), wire::unstamp(stamp));
            let place = u32::from_be_bytes([a, b, c, d]) as usize;
            let Some(admitted) = &admitted else {
                bodies.get(place).inspect(|body| self.network.trace_overflow(now, from, to, body));
                continue;
            };
            if let Some(body) = admitted.get(place).filter(|_| !self.network.is_dead(to)) {
                let frame = Frame { from, to, body: body.clone(), seal };
                self.ports[to.index()].frames.extend(self.network.import(now, frame));
            }
        }
    }

    /// Sends the frames that wait for other hosts' nodes.
    pub(super) fn export(&mut self) {
        // Every switch passes new holds on, ahead of its frames. So they are never overtaken by a frame
        // that the adversary has caused since.
        if self.trunk.place().hosts > 1 && self.network.holds().version > self.shared_holds {
            self.shared_holds = self.network.holds().version;
            self.trunk.push_to_all(&TrunkItem::Holds(self.network.holds().clone()));
        }
        for other in self.trunk.place().others() {
            loop {
                let ports =
                    self.ports.iter_mut().skip(other.host as usize).step_by(other.hosts as usize);
                let (bodies, frames) =
                    self.packer.export(other.nodes(self.roles.nodes()).zip(ports));
                if frames.is_empty() {
                    break;
                }
                self.trunk.push(other.host, &TrunkItem::Frames { bodies, frames: frames.into() });
            }
        }
        self.trunk.flush();
    }
}
