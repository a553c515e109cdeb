//! What a network does as one of several, on the hosts of one run.

use super::Network;
use crate::Body;
use crate::adversary::Holds;
use crate::frame::Maker;
use sbr_format::Moment;
use sbr_protocol::NodeId;
use std::rc::Rc;

impl<T: Clone + Default> Network<T> {
    /// Whether the Byzantine nodes do anything but behave.
    pub(crate) fn has_adversary(&self) -> bool {
        !self.attacker.behaves
    }

    /// Shows the adversary what a correct node on another host has sent to Byzantine nodes.
    pub(crate) fn overhear(&mut self, now: Moment, from: NodeId, body: &[u8], to: &[NodeId]) {
        let body = self.bodies.of_bytes(body, Maker::Node);
        self.is_let_through(now, from, &body, to.iter().copied());
    }

    pub(crate) fn holds(&mut self) -> &Holds {
        self.attacker.all_holds()
    }

    /// Takes over the adversary's holds, if they are newer than those known here.
    pub(crate) fn adopt_holds(&mut self, holds: Holds) {
        if holds.version > self.holds().version {
            *self.attacker.all_holds() = holds;
            self.release();
        }
    }

    /// Makes the bodies of frames from another host. `None` if the memory limit leaves no room.
    pub(crate) fn admit(
        &mut self,
        now: Moment,
        bodies: &[bytes::Bytes],
        frames: usize,
    ) -> Option<Vec<Rc<Body>>> {
        if self.is_full() {
            self.overflow(now, frames);
            return None;
        }
        self.backlog += frames;
        Some(bodies.iter().map(|body| self.bodies.of_bytes(body, Maker::Node)).collect())
    }
}
