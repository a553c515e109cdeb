//! The interface of an attack.

use super::signed::SignedPayload;
use super::view::View;
use sbr_protocol::{Kind, Message, NodeId};

/// A frame's body on its way from one node to others.
pub(super) struct Sent<'a> {
    pub(super) from: NodeId,
    /// The message, or the bytes if they cannot be decoded.
    pub(super) body: Result<&'a Message, &'a [u8]>,
    pub(super) to: &'a [NodeId],
}

impl Sent<'_> {
    /// The broadcast that this sets going, if an origin sends its whole payload without having been
    /// asked for it.
    pub(super) fn own_broadcast(&self) -> Option<SignedPayload> {
        let message = self.body.ok().filter(|message| message.kind() != Kind::Payload)?;
        let header = *message.header().filter(|header| header.id.sender == self.from)?;
        Some(SignedPayload { header, payload: message.payload()?.clone(), shards: None })
    }
}

/// What the Byzantine nodes do. One value lives for the whole run, so it may keep state across
/// broadcasts.
pub(super) trait Strategy {
    /// A Byzantine node's honest process sends something. Returns whether it goes out.
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool;

    /// Whether [`on_receive`](Self::on_receive) wants this kind of message. Bytes that cannot be
    /// decoded have no kind. Asking first saves a search through every vote's recipients.
    fn listens_for(&self, _kind: Option<Kind>) -> bool {
        false
    }

    /// A correct node sends something to Byzantine nodes, which are all that `sent.to` lists.
    fn on_receive(&mut self, _sent: &Sent<'_>, _view: &mut View) {}

    /// Whether it has a step to take once the network is quiet. The run cannot end before this is
    /// false, and all that the strategy still holds is then released.
    fn awaits_quiet(&self) -> bool {
        false
    }

    /// No frame is due and every node is idle, so the last step has had its whole effect.
    fn on_quiet(&mut self, _view: &mut View) {}
}

/// A strategy without state can be just its `on_send`.
impl<F: Fn(&Sent<'_>, &mut View) -> bool> Strategy for F {
    fn on_send(&mut self, sent: &Sent<'_>, view: &mut View) -> bool {
        self(sent, view)
    }
}

pub(super) fn honest(_: &Sent<'_>, _: &mut View) -> bool {
    true
}

pub(super) fn silent(_: &Sent<'_>, _: &mut View) -> bool {
    false
}
