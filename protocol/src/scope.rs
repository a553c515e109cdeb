//! What a protocol's handlers can do within one broadcast: check and keep signed messages, fetch
//! their payloads, send, and report events.

use crate::panel::Panel;
use crate::transfer::{self, Download, Habits, Tree};
use crate::{Abilities, Announcement, ChunkSet, Part};
use crate::{BroadcastId, Digest, Event, Header, Message, NodeId, Reason, Step, Topic, Verifier};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// A Byzantine origin can sign one digest in endless ways. Beyond these, each is checked anew.
const SIGNATURES_KEPT: usize = 8;

/// One of the correctly signed messages of a broadcast. A correct sender signs one, and an
/// equivocating sender several. It is an index into [`Candidates`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Candidate(u32);

#[derive(Serialize, Deserialize)]
struct Known {
    #[serde(with = "stored_header")]
    header: Header,
    #[serde(skip)]
    other_signatures: Vec<[u8; 64]>,
    /// A store keeps it apart, so that it is written only once.
    #[serde(skip)]
    payload: Option<Bytes>,
    fetching: bool,
    /// The chunks so far, while the payload is being pulled.
    download: Option<Box<Download>>,
    /// Made when a peer first asks for a chunk.
    #[serde(skip)]
    upload: Option<Box<Upload>>,
}

#[derive(Default)]
struct Upload {
    tree: Option<Tree>,
    /// Each chunk goes to each peer once.
    sent: BTreeMap<NodeId, ChunkSet>,
}

/// The correctly signed messages of one broadcast. Only a counted vote or the first gossip adds
/// one, so the samples bound their number.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Candidates {
    signed: Vec<Known>,
    /// The one whose chunks the node announces before it has them all.
    pub(crate) announced: Option<Candidate>,
    /// Each payload goes to each peer once, so that a fetch cannot be used to amplify traffic.
    #[serde(skip)]
    served: BTreeSet<(NodeId, Candidate)>,
}

impl Candidates {
    pub(crate) fn candidates(&self) -> impl Iterator<Item = Candidate> + use<> {
        (0..self.signed.len() as u32).map(Candidate)
    }

    pub(crate) fn header(&self, candidate: Candidate) -> Header {
        self.signed[candidate.0 as usize].header
    }

    pub(crate) fn payload(&self, candidate: Candidate) -> Option<&Bytes> {
        self.signed[candidate.0 as usize].payload.as_ref()
    }

    pub(crate) fn is_fetching(&self, candidate: Candidate) -> bool {
        self.signed[candidate.0 as usize].fetching
    }

    /// Puts back the payloads from a store, and says whether each still has its digest.
    pub(crate) fn restore_payloads(&mut self, payloads: Vec<Option<Bytes>>) -> bool {
        self.signed.iter_mut().zip(payloads).all(|(known, payload)| {
            known.payload = payload;
            known.payload.as_ref().is_none_or(|payload| Digest::of(payload) == known.header.digest)
        })
    }

    pub(crate) fn payload_bytes(&self) -> usize {
        let payloads =
            self.signed.iter().filter_map(|signed| signed.payload.as_ref()).map(Bytes::len);
        payloads.chain(self.downloads().map(|(_, download)| download.bytes())).sum()
    }

    pub(crate) fn downloads(&self) -> impl Iterator<Item = (Candidate, &Download)> {
        self.candidates()
            .zip(&self.signed)
            .filter_map(|(it, known)| Some((it, known.download.as_deref()?)))
    }

    pub(crate) fn download_mut(&mut self, candidate: Candidate) -> &mut Download {
        self.signed[candidate.0 as usize].download.get_or_insert_default()
    }

    /// A download is needed until its payload is here, for a fetch or as the first gossip.
    pub(crate) fn drop_needless_downloads(&mut self, has_gossip: impl Fn() -> bool) {
        for known in self.signed.iter_mut().filter(|known| known.download.is_some()) {
            if known.payload.is_some() || !known.fetching && has_gossip() {
                known.download = None;
            }
        }
    }
}

/// What all of a node's broadcasts share.
pub(crate) struct Local {
    pub(crate) me: NodeId,
    pub(crate) verifier: Arc<dyn Verifier>,
    pub(crate) habits: Habits,
}

/// One broadcast at one node, as the handlers of one message see it.
pub(crate) struct Scope<'a> {
    pub(crate) me: NodeId,
    pub(crate) id: BroadcastId,
    pub(crate) messages: &'a mut Candidates,
    pub(crate) panel: &'a mut Panel,
    /// The panel is this broadcast's own, and the node still waits for its votes.
    pub(crate) needs_fresh_votes: bool,
    verifier: &'a dyn Verifier,
    pub(crate) habits: &'a Habits,
    pub(crate) step: &'a mut Step,
    /// That message's candidate, once its signature has been checked for one of its senders.
    admitted: Option<Candidate>,
    /// Whether the node has done something that it must remember after a restart.
    pub(crate) has_acted: bool,
}

impl<'a> Scope<'a> {
    pub(crate) fn new(
        id: BroadcastId,
        node: &'a Local,
        messages: &'a mut Candidates,
        panel: &'a mut Panel,
        step: &'a mut Step,
    ) -> Self {
        let (me, verifier, habits) = (node.me, &*node.verifier, &node.habits);
        Self {
            me,
            habits,
            id,
            messages,
            panel,
            needs_fresh_votes: false,
            verifier,
            step,
            admitted: None,
            has_acted: false,
        }
    }

    fn signed(&mut self, candidate: Candidate) -> &mut Known {
        &mut self.messages.signed[candidate.0 as usize]
    }

    /// The candidate of the message being handled, which has this digest.
    #[inline]
    pub(crate) fn find(&self, digest: &Digest) -> Option<Candidate> {
        if self.admitted.is_some() {
            return self.admitted;
        }
        let at = self.messages.signed.iter().position(|signed| signed.header.digest == *digest)?;
        Some(Candidate(at as u32))
    }

    /// The paper's `verify`, paid once for each signature. Gives the message's candidate if it has one.
    fn verify(&mut self, header: &Header) -> Result<Option<Candidate>, Reason> {
        let (candidate, verifier) = (self.find(&header.digest), self.verifier);
        let known = candidate.map(|candidate| self.signed(candidate));
        let seen = known.as_ref().is_some_and(|known| {
            known.header.signature == header.signature
                || known.other_signatures.contains(&header.signature)
        });
        if !seen {
            if !verifier.verify(header) {
                return Err(Reason::BadSignature);
            }
            if let Some(known) = known.filter(|k| k.other_signatures.len() < SIGNATURES_KEPT) {
                known.other_signatures.push(header.signature);
            }
        }
        Ok(candidate)
    }

    /// Takes in a message that needs no check.
    pub(crate) fn insert(&mut self, header: Header, payload: Option<Bytes>) -> Candidate {
        let signed = &mut self.messages.signed;
        signed.reserve_exact(1);
        signed.push(Known {
            header,
            other_signatures: Vec::new(),
            payload,
            fetching: false,
            download: None,
            upload: None,
        });
        Candidate(signed.len() as u32 - 1)
    }

    /// Passes on this verified header's signature from now on. A sender can sign one message in many
    /// ways, so a signature that came with an Echo would show who is in the node's echo sample.
    pub(crate) fn adopt_signature(&mut self, candidate: Candidate, header: &Header) {
        self.signed(candidate).header = *header;
    }

    /// Takes in the node's own broadcast.
    pub(crate) fn insert_own(&mut self, header: Header, payload: Bytes) -> Candidate {
        let candidate = self.find(&header.digest).unwrap_or_else(|| self.insert(header, None));
        self.signed(candidate).payload = Some(payload);
        candidate
    }

    /// Takes in a payload whose every chunk has passed its check.
    pub(crate) fn insert_assembled(
        &mut self,
        candidate: Candidate,
        payload: Bytes,
    ) -> (Header, Bytes) {
        let header = self.messages.header(candidate);
        let payload = self.verifier.share(header.digest, payload);
        let known = self.signed(candidate);
        (known.payload, known.download) = (Some(payload.clone()), None);
        (header, payload)
    }

    /// Verifies a vote's header and takes it in.
    #[inline]
    pub(crate) fn admit(&mut self, header: &Header) -> Result<Candidate, Reason> {
        if let Some(candidate) = self.admitted {
            return Ok(candidate);
        }
        let candidate = self.verify(header)?.unwrap_or_else(|| self.insert(*header, None));
        Ok(*self.admitted.insert(candidate))
    }

    /// Verifies a payload. It is kept, and its candidate given, if it is the `first` gossip or is being
    /// fetched.
    pub(crate) fn admit_payload(
        &mut self,
        header: &Header,
        payload: &Bytes,
        first: bool,
    ) -> Result<Option<Candidate>, Reason> {
        let held = self.find(&header.digest).and_then(|candidate| self.messages.payload(candidate));
        // In one address space equal payloads are mostly one allocation, and need no comparing.
        let same = |held: &Bytes| std::ptr::eq(&held[..], &payload[..]) || held == payload;
        if !held.map_or_else(|| Digest::of(payload) == header.digest, same) {
            return Err(Reason::BadDigest);
        }
        Ok(match self.verify(header)? {
            Some(candidate) if first || self.signed(candidate).fetching => {
                self.adopt_signature(candidate, header);
                let signed = self.signed(candidate);
                signed.fetching = false;
                signed.payload.get_or_insert_with(|| payload.clone());
                Some(candidate)
            }
            None if first => Some(self.insert(*header, Some(payload.clone()))),
            _ => None,
        })
    }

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
        for (peer, candidate) in self.messages.served.extract_if(.., is_lost).collect::<Vec<_>>() {
            self.send_payload(Message::Payload, candidate, std::iter::once(peer));
        }
    }

    pub(crate) fn send(
        &mut self,
        message: fn(Header) -> Message,
        candidate: Candidate,
        to: impl Iterator<Item = NodeId>,
    ) {
        self.step.send(self.me, message(self.messages.header(candidate)), to);
    }

    /// Sends an Echo or a Ready to the subscribers of that topic: to all, or to those of an audience.
    pub(crate) fn vote(&mut self, topic: Topic, candidate: Candidate, only: Option<Audience<'_>>) {
        let header = self.messages.header(candidate);
        let (vote, subscribers) = match topic {
            Topic::Echo => (Message::Echo(header), self.panel.echo_subscribers.peers()),
            _ => (Message::Ready(header), self.panel.ready_subscribers.peers()),
        };
        match only {
            Some(audience) => self.step.send(self.me, vote, audience.among(topic, subscribers)),
            None => self.step.send(self.me, vote, subscribers.iter().copied()),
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
        let announcement = Part::Announce(Announcement::whole(bytes, is_gossip));
        self.step.send(self.me, Message::Transfer(header, announcement), pulling.into_iter());
        self.step.send(self.me, whole, others.into_iter());
    }

    pub(crate) fn emit(
        &mut self,
        candidate: Candidate,
        event: impl FnOnce(BroadcastId, Digest) -> Event,
    ) {
        self.has_acted = true;
        self.step.events.push(event(self.id, self.messages.header(candidate).digest));
    }
}

/// A header in a store has the bytes of its Echo.
mod stored_header {
    use crate::{Header, Message};
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(header: &Header, out: S) -> Result<S::Ok, S::Error> {
        let mut bytes = [0; 1 + crate::limits::HEADER_LEN];
        Message::Echo(*header).encode(&mut &mut bytes[..]);
        out.serialize_bytes(&bytes)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Header, D::Error> {
        match Message::decode(<&[u8]>::deserialize(input)?) {
            Ok(Message::Echo(header)) => Ok(header),
            _ => Err(D::Error::custom("no header")),
        }
    }
}

/// Who needs catching up: a new subscriber to one topic, or peers whose link was cut.
#[derive(Clone, Copy)]
pub(crate) struct Audience<'a> {
    pub(crate) topic: Option<Topic>,
    /// Sorted.
    pub(crate) peers: &'a [NodeId],
}

impl Audience<'_> {
    /// Those of the audience that are among the sorted `members` of `topic`.
    pub(crate) fn among(self, topic: Topic, members: &[NodeId]) -> impl Iterator<Item = NodeId> {
        let peers = if self.topic.is_none_or(|only| only == topic) { self.peers } else { &[] };
        peers.iter().copied().filter(|peer| members.binary_search(peer).is_ok())
    }
}
