//! The fast path through the proxy, for small frames that no fault or adversary touches.
//!
//! A node sends one body to many peers, and a peer wants one body from many nodes. Turning the one
//! into the other is most of the proxy's work. Each frame is just a stamp (a node's id and a MAC)
//! beside its body. Here the stamps stay as they came until the proxy writes, and are then copied once,
//! body by body, straight into each node's packet.

use super::port::Port;
use crate::{Body, Frame};
use sbr_protocol::NodeId;
use sbr_wire::{self as wire, Stamp};
use std::ops::Range;
use std::rc::Rc;

/// The largest body on the fast path. A larger one is shared by its frames until a socket has room.
pub(super) const LARGEST: usize = 1024;

/// One packet that a node has sent.
struct SentPacket {
    body: Rc<Body>,
    /// The index of the first run with this body.
    group: usize,
    from: NodeId,
    stamps: Range<usize>,
}

#[derive(Default)]
pub(super) struct FastPath {
    runs: Vec<SentPacket>,
    stamps: Vec<Stamp>,
}

impl FastPath {
    pub(super) fn len(&self) -> usize {
        self.stamps.len()
    }

    pub(super) fn push(&mut self, from: NodeId, body: Rc<Body>, stamps: &[Stamp]) {
        if stamps.is_empty() {
            return;
        }
        let group = *body.first_run.get().get_or_insert(self.runs.len());
        body.first_run.set(Some(group));
        let start = self.stamps.len();
        self.stamps.extend_from_slice(stamps);
        self.runs.push(SentPacket { body, group, from, stamps: start..self.stamps.len() });
    }

    /// Hands all frames to their ports, and says how many there were. A port that is behind, or
    /// has no connection, queues them like any others if its node is `running`.
    pub(super) fn flush(&mut self, ports: &mut [Port], running: impl Fn(NodeId) -> bool) -> u64 {
        let mut forwarded = 0;
        self.runs.sort_by_key(|run| run.group);
        for SentPacket { body, group, from, stamps } in self.runs.drain(..) {
            body.first_run.set(None);
            for (to, seal) in self.stamps[stamps].iter().map(wire::unstamp) {
                let Some(port) = ports.get_mut(to.index()) else { continue };
                if !port.append(group, &body, &wire::stamp(from, &seal)) {
                    if !running(to) {
                        continue;
                    }
                    port.frames.push_back(Frame { from, to, body: body.clone(), seal });
                }
                forwarded += 1;
            }
        }
        self.stamps.clear();
        ports.iter_mut().for_each(Port::close_packet);
        forwarded
    }
}
