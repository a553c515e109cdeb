//! Handles the parts of a transfer, and hands a protocol the payload as if it had come whole.

use super::{Engine, Response, Trigger};
use crate::archive::Standing;
use crate::layer::{Handled, Layer};
use crate::limits::{MOST_REQUESTS, OWED_BY_ORIGIN};
use crate::scope::{Audience, Candidate, Scope};
use crate::transfer::Origin;
use crate::{
    Abilities, Announcement, Chunk, Header, Message, NodeId, Part, Reason, Step, Topic, Transfer,
};

/// The most payloads that a correct peer gossips: the one that it began with, and the first it completed.
const GOSSIP_PER_PEER: usize = 2;

impl<L: Layer> Engine<L> {
    pub(super) fn on_part(
        &mut self,
        senders: &[NodeId],
        header: &Header,
        part: &Part,
        step: &mut Step,
    ) {
        if let Part::Want(chunks) = *part {
            // Further requests will follow, and each would read and hash the whole payload.
            if self.instances.standing(header.id) == Standing::Finished {
                self.recall(header.id, step);
            }
            return self.serve(header.id, step, |_, _, scope| {
                for &from in senders {
                    scope
                        .on_want(from, header, chunks)
                        .unwrap_or_else(|reason| scope.step.reject(from, reason));
                }
            });
        }
        self.with_instance(header, Trigger::Public, step, |layer, state, scope| {
            let mut effect = Response::default();
            for &from in senders {
                let handled = match part {
                    Part::Announce(announcement) => {
                        on_announcement(layer, state, from, header, *announcement, scope)
                    }
                    Part::Chunk(chunk) => on_chunk(layer, state, from, header, chunk, scope),
                    Part::Want(_) => Ok(None),
                };
                effect.add(from, handled, scope.step);
            }
            effect
        });
    }
}

fn on_announcement<L: Layer>(
    layer: &L,
    state: &mut L::State,
    from: NodeId,
    header: &Header,
    announcement: Announcement,
    scope: &mut Scope<'_>,
) -> Handled {
    let known = scope.find(&header.digest);
    let is_fetching = known.is_some_and(|candidate| scope.messages.is_fetching(candidate));
    let is_news =
        announcement.is_gossip && layer.first_seen(state).is_none() && !scope.habits.pushes_gossip;
    if !is_news && !is_fetching {
        return Ok(None);
    }
    let others = scope.messages.downloads().filter(|&(other, download)| {
        Some(other) != known && download.has_source(from) && !scope.messages.is_fetching(other)
    });
    if others.count() >= GOSSIP_PER_PEER && !is_fetching {
        return Err(Reason::Unexpected);
    }
    let candidate = scope.admit(header)?;
    if let Some(payload) = scope.messages.payload(candidate).cloned() {
        return layer.on_message(state, from, &Message::Gossip(*header, payload), scope);
    }
    scope.adopt_signature(candidate, header);
    let announcement = Announcement { is_gossip: is_news, ..announcement };
    scope.messages.download_mut(candidate).on_announcement(from, announcement);
    if scope.habits.transfer == Transfer::Spread
        && from == header.id.sender
        && !announcement.is_whole
    {
        let share = scope.messages.download_mut(candidate).request_share(from, announcement.chunks);
        if share != 0 {
            let want = Message::Transfer(*header, Part::Want(share));
            scope.step.send(scope.me, want, std::iter::once(from));
        }
    }
    request(layer, candidate, scope);
    Ok(None)
}

fn on_chunk<L: Layer>(
    layer: &L,
    state: &mut L::State,
    from: NodeId,
    header: &Header,
    chunk: &Chunk,
    scope: &mut Scope<'_>,
) -> Handled {
    // The answers to the last requests come after the payload is whole.
    let is_wanted = |&candidate: &Candidate| {
        scope.messages.is_fetching(candidate)
            || scope.messages.downloads().any(|(other, _)| other == candidate)
    };
    let Some(candidate) = scope.find(&header.digest).filter(is_wanted) else { return Ok(None) };
    let download = scope.messages.download_mut(candidate);
    if !chunk.belongs_to(&header.digest) {
        download.on_false_chunk(from);
        request(layer, candidate, scope);
        return Err(Reason::BadDigest);
    }
    let is_new = download.on_chunk(from, chunk);
    let gossip_from = download.gossip_from.filter(|_| layer.first_seen(state).is_none());
    let Some(payload) = is_new.then(|| download.assemble(&header.digest)).flatten() else {
        request(layer, candidate, scope);
        // A node announces chunks of one payload only, however many its sender has signed.
        if gossip_from.is_some()
            && scope.messages.announced.is_none_or(|announced| announced == candidate)
            && let Some(news) = scope.messages.download_mut(candidate).take_news()
        {
            announce(candidate, news, layer.gossip_links().iter().copied(), scope);
        }
        return Ok(None);
    };
    let (header, payload) = scope.insert_assembled(candidate, payload);
    match gossip_from {
        Some(peer) => layer.on_message(state, peer, &Message::Gossip(header, payload), scope),
        None => layer.on_message(state, from, &Message::Payload(header, payload), scope),
    }
}

/// Treats a fetched payload as gossip too, if the node was also pulling it as gossip. The peer that
/// announced it will not do so again.
pub(super) fn take_as_gossip<L: Layer>(
    layer: &L,
    state: &mut L::State,
    header: &Header,
    scope: &mut Scope<'_>,
) -> Handled {
    let known = scope.find(&header.digest).filter(|_| layer.first_seen(state).is_none());
    let pulled = scope.messages.downloads().find(|&(candidate, _)| Some(candidate) == known);
    let gossip = pulled.and_then(|(candidate, download)| {
        let payload = scope.messages.payload(candidate)?.clone();
        Some((download.gossip_from?, Message::Gossip(scope.messages.header(candidate), payload)))
    });
    gossip.map_or(Ok(None), |(from, gossip)| layer.on_message(state, from, &gossip, scope))
}

fn request<L: Layer>(layer: &L, candidate: Candidate, scope: &mut Scope<'_>) {
    let (me, header) = (scope.me, scope.messages.header(candidate));
    // A multiplier near 2^32/φ spreads neighbouring ids far apart.
    let offset = (me.get().wrapping_mul(0x9e37_79b9) >> 16) as usize;
    // The origin has about as many gossip peers as this node, and they share what it may owe.
    let peers = layer.gossip_links().len() as u32;
    let origin = (scope.habits.transfer == Transfer::Spread && peers > 0).then(|| Origin {
        node: header.id.sender,
        most_owed: (OWED_BY_ORIGIN / peers).clamp(1, MOST_REQUESTS),
    });
    scope.messages.download_mut(candidate).request(offset, origin, |peer, chunks| {
        match scope
            .step
            .find_part(&header, |part, to| matches!(part, Part::Want(_)) && to == [peer])
        {
            Some(Part::Want(earlier)) => *earlier |= chunks,
            _ => scope.step.send(
                me,
                Message::Transfer(header, Part::Want(chunks)),
                std::iter::once(peer),
            ),
        }
    });
}

/// Tells those of `peers` that can use it what the node has so far.
fn announce(
    candidate: Candidate,
    news: Announcement,
    peers: impl Iterator<Item = NodeId>,
    scope: &mut Scope<'_>,
) {
    let (me, header, habits) = (scope.me, scope.messages.header(candidate), scope.habits);
    // After a restart the node must not announce another, or its peers would refuse a third.
    scope.has_acted |= scope.messages.announced.replace(candidate).is_none();
    let download = scope.messages.download_mut(candidate);
    let to = Vec::from_iter(peers.filter(|&peer| {
        peer != me && habits.can(peer, Abilities::PULL) && !download.is_whole_at(peer)
    }));
    // Chunks that arrive together are announced together.
    match scope.step.find_part(&header, |part, earlier| {
        matches!(part, Part::Announce(it) if !it.is_whole) && earlier == to
    }) {
        Some(earlier) => *earlier = Part::Announce(news),
        None => {
            scope.step.send(me, Message::Transfer(header, Part::Announce(news)), to.into_iter())
        }
    }
}

/// Tells a new or reconnected gossip peer of the chunks so far.
pub(super) fn announce_again<L: Layer>(layer: &L, audience: Audience<'_>, scope: &mut Scope<'_>) {
    let announced = scope
        .messages
        .downloads()
        .find(|&(candidate, _)| scope.messages.announced == Some(candidate));
    if let Some((candidate, Some(news))) =
        announced.map(|(candidate, download)| (candidate, download.announcement()))
    {
        announce(candidate, news, audience.among(Topic::Gossip, layer.gossip_links()), scope);
    }
}

/// Repeats the requests for chunks that these sorted peers may have lost.
pub(super) fn request_again<L: Layer>(layer: &L, peers: &[NodeId], scope: &mut Scope<'_>) {
    let mut candidates = scope.messages.by_digest();
    candidates.retain(|&candidate| scope.messages.downloads().any(|(it, _)| it == candidate));
    for candidate in candidates {
        scope.messages.download_mut(candidate).on_cut(peers);
        request(layer, candidate, scope);
    }
}
