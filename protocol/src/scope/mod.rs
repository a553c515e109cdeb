//! What a protocol's handlers can do within one broadcast: check and keep signed messages, fetch
//! their payloads, send, and report events.

mod candidates;
mod payloads;

pub(crate) use candidates::{Candidate, Candidates};

use crate::panel::Panel;
use crate::transfer::Habits;
use crate::{BroadcastId, Digest, Event, Header, Message, NodeId, Reason, Step, Topic, Verifier};
use bytes::Bytes;
use candidates::Known;
use std::sync::Arc;

/// How many verified signatures of one digest are cached. A Byzantine origin can make any number.
const SIGNATURES_KEPT: usize = 8;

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
    /// Whether the panel is this broadcast's own, and the node still waits for its votes.
    pub(crate) needs_fresh_votes: bool,
    pub(crate) verifier: &'a dyn Verifier,
    pub(crate) habits: &'a Habits,
    pub(crate) step: &'a mut Step,
    /// The candidate of the message being handled, once its signature has been checked.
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

    /// Takes in a payload that was put together from shards, and has its digest.
    pub(crate) fn insert_rebuilt(&mut self, candidate: Candidate, payload: Bytes) {
        self.signed(candidate).payload = Some(payload);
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
        if !held.map_or_else(|| self.verifier.has_digest(payload, header.digest), same) {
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

    pub(crate) fn emit(
        &mut self,
        candidate: Candidate,
        event: impl FnOnce(BroadcastId, Digest) -> Event,
    ) {
        self.has_acted = true;
        self.step.events.push(event(self.id, self.messages.header(candidate).digest));
    }
}

/// Who needs catching up: a new subscriber to one topic, or peers whose link was cut.
#[derive(Clone, Copy)]
pub(crate) struct Audience<'a> {
    pub(crate) topic: Option<Topic>,
    /// The peers, sorted.
    pub(crate) peers: &'a [NodeId],
}

impl Audience<'_> {
    /// Those of the audience that are among the sorted `members` of `topic`.
    pub(crate) fn among(self, topic: Topic, members: &[NodeId]) -> impl Iterator<Item = NodeId> {
        let peers = if self.topic.is_none_or(|only| only == topic) { self.peers } else { &[] };
        peers.iter().copied().filter(|peer| members.binary_search(peer).is_ok())
    }
}
