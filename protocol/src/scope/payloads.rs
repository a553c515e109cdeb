//! Asking for a payload, and sending one: whole, as an announcement, or in chunks.

use super::candidates::{Known, Upload};
use super::{Candidate, Scope};
use crate::panel::Panel;
use crate::transfer::{self, Tree};
use crate::{
    Abilities, Announcement, ChunkSet, Event, Header, Message, NodeId, Part, Reason, Transfer,
};
use bytes::Bytes;

impl Scope<'_> {
    /// Asks a peer that has just voted for a payload that is being fetched, since all earlier voters
    /// may be Byzantine and never answer.
    pub(crate) fn fetch_also_from(&mut self, voter: NodeId, candidate: Candidate) {
        if self.messages.is_fetching(candidate) {
            self.send(Message::Fetch, candidate, std::iter::once(voter));
        }
    }

    /// Whether the payload is here. If not, the first call asks `voters` for it.
    pub(crate) fn hold_or_fetch(
        &mut self,
        candidate: Candidate,
        voters: impl FnOnce(&Panel) -> Vec<NodeId>,
    ) -> bool {
        let signed = self.signed(candidate);
        if signed.payload.is_some() {
            return true;
        }
        if !std::mem::replace(&mut signed.fetching, true) {
            self.emit(candidate, |id, digest| Event::Fetch { id, digest });
            self.send(Message::Fetch, candidate, voters(self.panel).into_iter());
        }
        false
    }

    pub(crate) fn on_fetch(&mut self, from: NodeId, header: &Header) -> Result<(), Reason> {
        let candidate = self
            .find(&header.digest)
            .filter(|&candidate| self.messages.payload(candidate).is_some());
        let candidate = candidate.ok_or(Reason::Unexpected)?;
        if !self.messages.served.insert((from, candidate)) {
            return Err(Reason::Duplicate);
        }
        // The peer may have dropped chunks that it pulled as gossip, once it had another message.
        if let Some(upload) = &mut self.signed(candidate).upload {
            upload.sent.remove(&from);
        }
        self.send_payload(Message::Payload, candidate, std::iter::once(from));
        Ok(())
    }

    /// Sends those of the wanted chunks that the node has, and has not sent to this peer before.
    pub(crate) fn on_want(
        &mut self,
        from: NodeId,
        header: &Header,
        chunks: ChunkSet,
    ) -> Result<(), Reason> {
        // A node that has restarted may have lost chunks that it announced.
        let Some(candidate) = self.find(&header.digest) else { return Ok(()) };
        let Known { header, payload, download, upload, .. } =
            &mut self.messages.signed[candidate.0 as usize];
        let Upload { tree, sent } = &mut **upload.get_or_insert_default();
        let sent = sent.entry(from).or_default();
        if chunks & !*sent == 0 {
            return Err(Reason::Duplicate);
        }
        for index in transfer::indices(chunks & !*sent) {
            let chunk = match payload {
                Some(payload) if payload.len() <= crate::limits::CHUNK => None,
                Some(payload) => {
                    tree.get_or_insert_with(|| Tree::of(payload)).chunk(payload, index)
                }
                None => download.as_ref().and_then(|download| download.chunk(index)).cloned(),
            };
            if let Some(chunk) = chunk {
                *sent |= 1 << index;
                self.step.send(
                    self.me,
                    Message::Transfer(*header, Part::Chunk(chunk.into())),
                    std::iter::once(from),
                );
            }
        }
        Ok(())
    }

    /// Repeats the answers that these sorted peers may have lost, and lets them ask again. Their
    /// own second fetch is not enough: it may have come before this, and been refused as a duplicate.
    pub(crate) fn serve_again(&mut self, peers: &[NodeId]) {
        for upload in self.messages.signed.iter_mut().filter_map(|known| known.upload.as_mut()) {
            upload.sent.retain(|peer, _| peers.binary_search(peer).is_err());
        }
        let is_lost = |(peer, _): &(NodeId, Candidate)| peers.binary_search(peer).is_ok();
        let mut lost = Vec::from_iter(self.messages.served.extract_if(.., is_lost));
        lost.sort_unstable_by_key(|&(peer, it)| (peer, self.messages.header(it).digest));
        for (peer, candidate) in lost {
            self.send_payload(Message::Payload, candidate, std::iter::once(peer));
        }
    }

    /// Sends a payload whole, or if it is large, announces it to the peers that can pull it.
    pub(crate) fn send_payload(
        &mut self,
        message: fn(Header, Bytes) -> Message,
        candidate: Candidate,
        to: impl Iterator<Item = NodeId>,
    ) {
        let Some(payload) = self.messages.payload(candidate) else { return };
        let (header, bytes) = (self.messages.header(candidate), payload.len());
        let whole = message(header, payload.clone());
        let is_gossip = matches!(whole, Message::Gossip(..));
        if !self.habits.announces(bytes, is_gossip, self.id.sender == self.me) {
            return self.step.send(self.me, whole, to);
        }
        let (pulling, others): (Vec<_>, Vec<_>) =
            to.partition(|&peer| self.habits.can(peer, Abilities::PULL));
        let all = Announcement::whole(bytes, is_gossip);
        let is_origin = is_gossip && self.id.sender == self.me;
        if is_origin && self.habits.transfer == Transfer::Spread && pulling.len() > 1 {
            // Peers ask at once for what they are first told of, so every chunk leaves early, and once.
            for (index, &peer) in pulling.iter().enumerate() {
                let share = Part::Announce(all.share(index, pulling.len()));
                self.step.send(self.me, Message::Transfer(header, share), std::iter::once(peer));
            }
        }
        let announcement = Part::Announce(all);
        self.step.send(self.me, Message::Transfer(header, announcement), pulling.into_iter());
        self.step.send(self.me, whole, others.into_iter());
    }
}
