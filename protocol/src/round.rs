//! What the layers share within one broadcast: its signed messages, their payloads, and the way out.

use crate::{BroadcastId, Digest, Event, Header, Message, NodeId, Reason, Step, Verifier};
use bytes::Bytes;
use std::collections::BTreeSet;

/// A Byzantine origin can sign one digest in endless ways. Beyond these, each is checked anew.
const SIGNATURES_KEPT: usize = 8;

/// Stands for one correctly signed message of a broadcast, which is to say one digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(u32);

struct Signed {
    header: Header,
    other_signatures: Vec<[u8; 64]>,
    payload: Option<Bytes>,
    fetching: bool,
}

/// The correctly signed messages of one broadcast. Only a counted vote or the first gossip adds
/// one, so the samples bound their number.
#[derive(Default)]
pub(crate) struct Messages {
    signed: Vec<Signed>,
    /// Each payload goes to each peer once, so that a fetch cannot be used to amplify traffic.
    served: BTreeSet<(NodeId, Key)>,
}

impl Messages {
    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> + use<> {
        (0..self.signed.len() as u32).map(Key)
    }

    pub(crate) fn header(&self, key: Key) -> Header {
        self.signed[key.0 as usize].header
    }

    pub(crate) fn payload(&self, key: Key) -> Option<&Bytes> {
        self.signed[key.0 as usize].payload.as_ref()
    }

    pub(crate) fn payload_bytes(&self) -> usize {
        self.signed.iter().filter_map(|signed| signed.payload.as_ref()).map(Bytes::len).sum()
    }
}

/// One broadcast at one node, as the handlers of one message see it.
pub(crate) struct Round<'a> {
    pub(crate) me: NodeId,
    pub(crate) id: BroadcastId,
    pub(crate) messages: &'a mut Messages,
    verifier: &'a dyn Verifier,
    pub(crate) step: &'a mut Step,
    /// That message's key, once its signature has been checked for one of its senders.
    admitted: Option<Key>,
}

impl<'a> Round<'a> {
    pub(crate) fn new(
        me: NodeId,
        id: BroadcastId,
        messages: &'a mut Messages,
        verifier: &'a dyn Verifier,
        step: &'a mut Step,
    ) -> Self {
        Self { me, id, messages, verifier, step, admitted: None }
    }

    fn signed(&mut self, key: Key) -> &mut Signed {
        &mut self.messages.signed[key.0 as usize]
    }

    /// The key of the message being handled, which has this digest.
    #[inline]
    pub(crate) fn find(&self, digest: &Digest) -> Option<Key> {
        if self.admitted.is_some() {
            return self.admitted;
        }
        let at = self.messages.signed.iter().position(|signed| signed.header.digest == *digest)?;
        Some(Key(at as u32))
    }

    /// The paper's `verify`, paid once for each signature. Gives the message's key if it has one.
    fn verify(&mut self, header: &Header) -> Result<Option<Key>, Reason> {
        let (key, verifier) = (self.find(&header.digest), self.verifier);
        let known = key.map(|key| self.signed(key));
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
        Ok(key)
    }

    /// Takes in a message that needs no check.
    pub(crate) fn insert(&mut self, header: Header, payload: Option<Bytes>) -> Key {
        let signed = &mut self.messages.signed;
        signed.reserve_exact(1);
        signed.push(Signed { header, other_signatures: Vec::new(), payload, fetching: false });
        Key(signed.len() as u32 - 1)
    }

    /// Verifies a vote's header and takes it in.
    #[inline]
    pub(crate) fn admit(&mut self, header: &Header) -> Result<Key, Reason> {
        if let Some(key) = self.admitted {
            return Ok(key);
        }
        let key = self.verify(header)?.unwrap_or_else(|| self.insert(*header, None));
        Ok(*self.admitted.insert(key))
    }

    /// Verifies a payload. It is kept, and its key given, if it is the `first` gossip or is being
    /// fetched.
    pub(crate) fn admit_payload(
        &mut self,
        header: &Header,
        payload: &Bytes,
        first: bool,
    ) -> Result<Option<Key>, Reason> {
        let held = self.find(&header.digest).and_then(|key| self.messages.payload(key));
        // In one address space equal payloads are mostly one allocation, and need no comparing.
        let same = |held: &Bytes| std::ptr::eq(&held[..], &payload[..]) || held == payload;
        if !held.map_or_else(|| Digest::of(payload) == header.digest, same) {
            return Err(Reason::BadDigest);
        }
        Ok(match self.verify(header)? {
            Some(key) if first || self.signed(key).fetching => {
                let signed = self.signed(key);
                signed.fetching = false;
                signed.payload.get_or_insert_with(|| payload.clone());
                Some(key)
            }
            None if first => Some(self.insert(*header, Some(payload.clone()))),
            _ => None,
        })
    }

    pub(crate) fn is_fetching(&self, key: Key) -> bool {
        self.messages.signed[key.0 as usize].fetching
    }

    /// Whether the payload is here. If not, the first call asks `voters` for it.
    pub(crate) fn hold_or_fetch(&mut self, key: Key, voters: impl Iterator<Item = NodeId>) -> bool {
        let signed = self.signed(key);
        if signed.payload.is_some() {
            return true;
        }
        if !std::mem::replace(&mut signed.fetching, true) {
            self.emit(key, |id, digest| Event::Fetch { id, digest });
            self.send(Message::Fetch, key, voters);
        }
        false
    }

    pub(crate) fn on_fetch(&mut self, from: NodeId, header: &Header) -> Result<(), Reason> {
        let key = self.find(&header.digest).filter(|&key| self.messages.payload(key).is_some());
        let key = key.ok_or(Reason::Unexpected)?;
        if !self.messages.served.insert((from, key)) {
            return Err(Reason::Duplicate);
        }
        self.send_payload(Message::Payload, key, std::iter::once(from));
        Ok(())
    }

    /// Repeats the answers that these sorted peers may have lost, and lets them ask again. Their
    /// own second fetch is not enough: it may have come before this, and been refused as a duplicate.
    pub(crate) fn serve_again(&mut self, peers: &[NodeId]) {
        let is_lost = |(peer, _): &(NodeId, Key)| peers.binary_search(peer).is_ok();
        for (peer, key) in self.messages.served.extract_if(.., is_lost).collect::<Vec<_>>() {
            self.send_payload(Message::Payload, key, std::iter::once(peer));
        }
    }

    pub(crate) fn send(
        &mut self,
        message: fn(Header) -> Message,
        key: Key,
        to: impl Iterator<Item = NodeId>,
    ) {
        self.step.send(self.me, message(self.messages.header(key)), to);
    }

    pub(crate) fn send_payload(
        &mut self,
        message: fn(Header, Bytes) -> Message,
        key: Key,
        to: impl Iterator<Item = NodeId>,
    ) {
        if let Some(payload) = self.messages.payload(key) {
            self.step.send(self.me, message(self.messages.header(key), payload.clone()), to);
        }
    }

    pub(crate) fn emit(&mut self, key: Key, event: impl FnOnce(BroadcastId, Digest) -> Event) {
        self.step.events.push(event(self.id, self.messages.header(key).digest));
    }
}
