//! Collects one payload from the peers that have announced it, and decides what to ask of each.
//!
//! Each chunk is asked of one peer, the rarest first, and a peer gets more requests at once as it
//! answers. What a peer owes is asked of others too once others have made several round trips without a word from it.
//! At the end, a peer that has the whole payload and nothing to do is asked for a chunk that another
//! still owes. So one correct such peer is always enough.

use super::part::{MOST_CHUNKS, indices};
use super::{Announcement, Chunk, ChunkSet};
use crate::limits::{ANNOUNCE_EVERY, CHUNK, FIRST_REQUESTS, MOST_REQUESTS, STALLED_AFTER};
use crate::{Digest, NodeId};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Download {
    chunks: BTreeMap<u8, Chunk>,
    have: ChunkSet,
    /// The chunks in `have` that the node has announced to its gossip peers.
    announced: ChunkSet,
    sources: BTreeMap<NodeId, ChunkSource>,
    /// Stands in for a clock: the longest chain of requests so far, each sent after the answer to
    /// the one before.
    round_trips: u32,
    /// For each missing chunk, the value of `round_trips` when it was last asked for.
    asked_at: BTreeMap<u8, u32>,
    /// The first peer that announced it as gossip.
    pub(crate) gossip_from: Option<NodeId>,
}

#[derive(Default, Serialize, Deserialize)]
struct ChunkSource {
    has: ChunkSet,
    is_whole: bool,
    /// Asked for, and not yet received from this peer.
    owes: ChunkSet,
    /// How many good chunks it has sent.
    answered: u32,
    /// The count of round trips when this peer last answered, or began to owe.
    heard_at: u32,
    /// It has sent a false chunk, and is asked for nothing more.
    has_lied: bool,
    /// Whether its link was cut, so that it may have lost requests or chunks. This is assumed for a
    /// download that is read back from the store, which may have missed a cut.
    #[serde(skip, default = "assume_so")]
    was_cut_off: bool,
}

/// The broadcast's origin, if it is to be spared.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) node: NodeId,
    /// The most chunks that it may owe this node, beyond the share that it offers first.
    pub(crate) most_owed: u32,
}

fn assume_so() -> bool {
    true
}

impl Download {
    pub(crate) fn bytes(&self) -> usize {
        self.chunks.len() * CHUNK
    }

    pub(crate) fn chunk(&self, index: usize) -> Option<&Chunk> {
        self.chunks.get(&(index as u8))
    }

    pub(crate) fn has_source(&self, peer: NodeId) -> bool {
        self.sources.contains_key(&peer)
    }

    pub(crate) fn is_whole_at(&self, peer: NodeId) -> bool {
        self.sources.get(&peer).is_some_and(|source| source.is_whole)
    }

    pub(crate) fn on_announcement(&mut self, from: NodeId, announcement: Announcement) {
        let source = self.sources.entry(from).or_default();
        // A peer announces the whole again when it has relinked, and requests may have been lost.
        if announcement.is_whole && (source.is_whole || source.was_cut_off) {
            source.owes = 0;
        }
        source.has |= announcement.chunks;
        source.is_whole |= announcement.is_whole;
        self.gossip_from = self.gossip_from.or(announcement.is_gossip.then_some(from));
    }

    /// Which chunks to ask for, of the `share` that the origin offers this node first. From now on it
    /// owes them.
    pub(crate) fn request_share(&mut self, origin: NodeId, share: ChunkSet) -> ChunkSet {
        let Some(source) = self.sources.get_mut(&origin).filter(|it| !it.has_lied) else {
            return 0;
        };
        let first = indices(share & !self.have & !source.owes).take(MOST_REQUESTS as usize);
        let wanted = first.fold(0, |set, index| set | 1 << index);
        source.owes |= wanted;
        self.asked_at.extend(indices(wanted).map(|index| (index as u8, self.round_trips)));
        wanted
    }

    /// Takes a chunk that has passed its check, and says whether it is new.
    pub(crate) fn on_chunk(&mut self, from: NodeId, chunk: &Chunk) -> bool {
        let is_new = self.have >> chunk.index & 1 == 0;
        let answered = self.asked_at.remove(&chunk.index).map_or(0, |asked| asked + 1);
        self.round_trips = self.round_trips.max(answered);
        if let Some(source) = self.sources.get_mut(&from) {
            source.answered += u32::from(source.owes >> chunk.index & 1 == 1);
            source.owes &= !(1 << chunk.index);
            source.heard_at = self.round_trips;
        }
        self.have |= 1 << chunk.index;
        self.chunks.entry(chunk.index).or_insert_with(|| chunk.clone());
        is_new
    }

    pub(crate) fn on_false_chunk(&mut self, from: NodeId) {
        self.sources.entry(from).and_modify(|source| (source.has_lied, source.owes) = (true, 0));
    }

    /// Forgets what these sorted peers owe, so that it is asked for again.
    pub(crate) fn on_cut(&mut self, peers: &[NodeId]) {
        for (_, source) in
            self.sources.iter_mut().filter(|(peer, _)| peers.binary_search(peer).is_ok())
        {
            (source.owes, source.was_cut_off) = (0, true);
        }
    }

    /// The payload, once every chunk is here. It is hashed again, because a sender can sign the root
    /// of a misshapen tree, whose chunks each pass their check and make up no payload with that digest.
    pub(crate) fn assemble(&self, digest: &Digest) -> Option<Bytes> {
        let (_, end) = self.chunks.last_key_value()?;
        let is_whole = end.index == end.last && self.chunks.len() == usize::from(end.last) + 1;
        let parts =
            is_whole.then(|| Vec::from_iter(self.chunks.values().map(|chunk| &chunk.data[..])))?;
        Some(Bytes::from(parts.concat())).filter(|payload| Digest::of(payload) == *digest)
    }

    /// What the node has so far.
    pub(crate) fn announcement(&self) -> Option<Announcement> {
        (self.have != 0).then_some(Announcement {
            is_gossip: true,
            is_whole: false,
            chunks: self.have,
        })
    }

    /// The same, if enough is new to be worth a message to every gossip peer: a few chunks, or any
    /// while no more are on their way.
    pub(crate) fn take_news(&mut self) -> Option<Announcement> {
        let new = (self.have & !self.announced).count_ones();
        let is_waiting = self.sources.values().all(|source| source.owes & !self.have == 0);
        let enough = self.announced.count_ones().div_ceil(2).clamp(1, ANNOUNCE_EVERY);
        if new == 0 || new < enough && !is_waiting {
            return None;
        }
        self.announced = self.have;
        self.announcement()
    }

    /// Calls `ask` with each new request. Nodes start at different `offset`s, so that neighbours get
    /// different chunks and can trade them.
    pub(crate) fn request(
        &mut self,
        offset: usize,
        origin: Option<Origin>,
        mut ask: impl FnMut(NodeId, ChunkSet),
    ) {
        let count = self.round_trips;
        let is_stalled =
            |source: &ChunkSource| count.saturating_sub(source.heard_at) >= STALLED_AFTER;
        let expected = self.sources.values().filter(|source| !is_stalled(source));
        let mut owed = expected.fold(0, |owed, source| owed | source.owes);
        let spared = |peer| origin.filter(|origin| origin.node == peer);
        let mut peers = Vec::from_iter(self.sources.keys().copied());
        // The origin comes last, so that it is not asked for what another can give.
        peers.sort_by_key(|&peer| spared(peer).is_some());
        for peer in peers {
            let source = &self.sources[&peer];
            // Ask new peers for little, so that those who never answer cannot owe most of the payload.
            let first = if (owed & !self.have).count_ones() < MOST_CHUNKS as u32 / 4 {
                FIRST_REQUESTS
            } else {
                1
            };
            let most_owed = match spared(peer) {
                Some(origin) => (first + source.answered).min(origin.most_owed),
                None => (first + source.answered).min(MOST_REQUESTS),
            };
            let room = most_owed.saturating_sub(source.owes.count_ones());
            let is_idle = source.owes == 0;
            let can_ask = room > 0 && !source.has_lied && (is_idle || !is_stalled(source));
            let useful = if can_ask { source.has & !self.have } else { 0 };
            let wanted = match useful & !owed {
                0 if useful != 0 && source.is_whole && is_idle => {
                    self.fewest(useful, 1, offset, |source| source.owes)
                }
                0 => continue,
                unasked => self.fewest(unasked, room, offset, |source| source.has),
            };
            owed |= wanted;
            self.asked_at.extend(indices(wanted).map(|index| (index as u8, count)));
            let source = self.sources.entry(peer).or_default();
            source.owes |= wanted;
            if is_idle {
                source.heard_at = count;
            }
            ask(peer, wanted);
        }
    }

    /// The `count` chunks of `among` that stand in the fewest sources' sets.
    fn fewest(
        &self,
        among: ChunkSet,
        count: u32,
        offset: usize,
        set: impl Fn(&ChunkSource) -> ChunkSet,
    ) -> ChunkSet {
        let mut sources = [0_u32; MOST_CHUNKS];
        let sets = self.sources.values().map(set).filter(|set| set & among != among);
        sets.flat_map(|set| indices(set & among)).for_each(|index| sources[index] += 1);
        let mut order = Vec::from_iter(indices(among));
        order.sort_unstable_by_key(|&index| (sources[index], (index + offset) % MOST_CHUNKS));
        order.into_iter().take(count as usize).fold(0, |chosen, index| chosen | 1 << index)
    }
}
