//! The correctly signed messages of one broadcast, and what a node has of their payloads.

use crate::transfer::{Download, Tree};
use crate::{ChunkSet, Digest, Header, NodeId};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// One of the correctly signed messages of a broadcast. A correct sender signs one, and an
/// equivocating sender several. It is an index into [`Candidates`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Candidate(pub(super) u32);

#[derive(Serialize, Deserialize)]
pub(super) struct Known {
    #[serde(with = "stored_header")]
    pub(super) header: Header,
    #[serde(skip)]
    pub(super) other_signatures: Vec<[u8; 64]>,
    /// The payload. A store keeps it under a key of its own, so that it is written only once.
    #[serde(skip)]
    pub(super) payload: Option<Bytes>,
    pub(super) fetching: bool,
    /// The chunks so far, while the payload is being pulled.
    pub(super) download: Option<Box<Download>>,
    /// The state of serving its chunks, made when a peer first asks for one.
    #[serde(skip)]
    pub(super) upload: Option<Box<Upload>>,
}

#[derive(Default)]
pub(super) struct Upload {
    pub(super) tree: Option<Tree>,
    /// The chunks sent to each peer, so that none is sent twice.
    pub(super) sent: BTreeMap<NodeId, ChunkSet>,
}

/// The correctly signed messages of one broadcast. Only a counted vote or the first gossip adds
/// one, so the samples bound their number.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Candidates {
    pub(super) signed: Vec<Known>,
    /// The one candidate whose chunks the node announces before it has them all.
    pub(crate) announced: Option<Candidate>,
    /// Which payloads each peer was sent. None goes twice, so that a fetch cannot amplify traffic.
    #[serde(skip)]
    pub(super) served: BTreeSet<(NodeId, Candidate)>,
}

impl Candidates {
    pub(crate) fn candidates(&self) -> impl Iterator<Item = Candidate> + use<> {
        (0..self.signed.len() as u32).map(Candidate)
    }

    /// The candidates in an order that is safe to show. The order in which the node first met them
    /// would show whose echoes it counts.
    pub(crate) fn by_digest(&self) -> Vec<Candidate> {
        let mut candidates = Vec::from_iter(self.candidates());
        candidates.sort_unstable_by_key(|&candidate| self.header(candidate).digest);
        candidates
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
        payloads.sum::<usize>() + self.download_bytes()
    }

    /// The bytes of the payloads that are not whole yet.
    pub(crate) fn download_bytes(&self) -> usize {
        self.downloads().map(|(_, download)| download.bytes()).sum()
    }

    pub(crate) fn downloads(&self) -> impl Iterator<Item = (Candidate, &Download)> {
        self.candidates()
            .zip(&self.signed)
            .filter_map(|(it, known)| Some((it, known.download.as_deref()?)))
    }

    pub(crate) fn download_mut(&mut self, candidate: Candidate) -> &mut Download {
        self.signed[candidate.0 as usize].download.get_or_insert_default()
    }

    /// Drops the downloads whose payload is here, or is wanted neither for a fetch nor as the first
    /// gossip.
    pub(crate) fn drop_needless_downloads(&mut self, has_gossip: impl Fn() -> bool) {
        for known in self.signed.iter_mut().filter(|known| known.download.is_some()) {
            if known.payload.is_some() || !known.fetching && has_gossip() {
                known.download = None;
            }
        }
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
