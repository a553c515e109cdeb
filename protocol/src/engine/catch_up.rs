//! Bringing a peer up to date, after it has subscribed late or a link was cut.
//!
//! A node repeats at once what it holds in memory. If its store has more, it says so with an
//! `Offer`, and the peer pulls the rest at its own pace: it asks for a page of ids, and for the
//! node's votes in each that it has not finished. The answers are ordinary messages, which count
//! towards the ordinary thresholds, so no single peer is trusted.

use super::{AnyEngine, Engine};
use crate::archive::Standing;
use crate::instances::Instance;
use crate::layer::Layer;
use crate::limits::{PAGE_BROADCASTS, PAGE_BYTES, PAGE_FLOORS};
use crate::runs::Runs;
use crate::scope::{Audience, Scope};
use crate::{Abilities, BroadcastId, CatchUp, Event, Limit, Listing, Message, NodeId, Step};
use std::cmp::Reverse;
use std::collections::BTreeMap;

const FIRST: BroadcastId = BroadcastId { sender: NodeId::new(0), seq: 0 };

/// The state of the node's own catching up. A pass goes through one peer's store, page by page.
#[derive(Default)]
pub(super) struct Passes {
    /// The peers whose stores it is going through.
    active: BTreeMap<NodeId, Pass>,
    /// The number of the latest request to each peer. A shared counter would show each peer how
    /// often the node has asked the others.
    requests: BTreeMap<NodeId, u32>,
    /// For each sender, the highest numbers below which peers say that they keep nothing.
    floors: BTreeMap<NodeId, Vec<(u64, NodeId)>>,
}

struct Pass {
    /// The page that the node waits for, and where that starts.
    request: u32,
    from: BroadcastId,
    /// Whether the peer has sent another `Offer` meanwhile, so that the pass must be repeated.
    again: bool,
}

impl<L: Layer> Engine<L> {
    /// Repeats to the audience all that is in memory, and offers it the rest.
    pub(super) fn repeat_all(&mut self, audience: Audience<'_>, step: &mut Step) {
        for (&id, instance) in &mut self.instances.live {
            if let Some(drawer) = self.drawer.as_ref().filter(|_| !instance.finished) {
                instance.seat(drawer, id);
            }
            let (state, mut scope) = instance.enter(id, &self.node, &mut self.panel, step);
            repeat(&self.layer, state, audience, &mut scope);
        }
        let has_forgotten = self.instances.has_forgotten_any();
        let me = self.node.me;
        for &peer in audience.peers.iter().filter(|&&peer| peer != me) {
            let can_pull = self.node.habits.can(peer, Abilities::CATCH_UP);
            if has_forgotten || self.instances.has_spilled && !can_pull {
                step.events.push(Event::PartialCatchUp { peer });
            }
            if self.instances.has_spilled && can_pull {
                self.send(peer, CatchUp::Offer, step);
            }
            // The link may have lost the page that the node was waiting for, or its requests in
            // broadcasts that are now in its store. A new pass repeats both.
            if audience.topic.is_none()
                && (self.passes.active.remove(&peer).is_some() || self.instances.has_spilled_open)
                && can_pull
            {
                self.ask_for_page(peer, FIRST, step);
            }
        }
    }

    fn send(&self, peer: NodeId, message: CatchUp, step: &mut Step) {
        step.send(self.node.me, Message::CatchUp(message), std::iter::once(peer));
    }

    pub(super) fn on_catch_up(&mut self, from: NodeId, message: &CatchUp, step: &mut Step) {
        match *message {
            CatchUp::Ask(id) => self.serve(id, step, |layer, state, scope| {
                repeat(layer, state, Audience { topic: None, peers: &[from] }, scope);
            }),
            CatchUp::ListenAgain(id) => self.listen_again(id, from, step),
            // The peer paces its Listens by these pages, so it needs an answer.
            CatchUp::List { request, .. } if self.instances.archive.is_none() => {
                let empty = Listing { request, more: false, ids: Vec::new(), floors: Vec::new() };
                self.send(from, CatchUp::Listing(Box::new(empty)), step);
            }
            _ if self.instances.archive.is_none() => {}
            CatchUp::Offer => match self.passes.active.get_mut(&from) {
                Some(pass) => pass.again = true,
                None => self.ask_for_page(from, FIRST, step),
            },
            CatchUp::List { request, from: start } => {
                // The page must also show what is so far only in memory.
                self.instances.save(step);
                if let Some(listing) = self.page(request, start) {
                    self.send(from, CatchUp::Listing(Box::new(listing)), step);
                }
            }
            CatchUp::Listing(ref listing) => self.on_page(from, listing, step),
        }
    }

    /// The first id from `from` on that the node may not have finished.
    pub(super) fn skip_finished(&self, from: BroadcastId) -> Option<BroadcastId> {
        let account =
            self.instances.archive.as_ref().and_then(|it| it.accounts().get(&from.sender));
        match account.map_or(Some(from.seq), |account| account.finished.first_absent(from.seq)) {
            Some(seq) => Some(BroadcastId { seq, ..from }),
            None => BroadcastId { seq: u64::MAX, ..from }.successor(),
        }
    }

    fn ask_for_page(&mut self, peer: NodeId, from: BroadcastId, step: &mut Step) {
        let from = self.skip_finished(from).unwrap_or(from);
        let count = self.passes.requests.entry(peer).or_default();
        *count = count.wrapping_add(1);
        let request = *count;
        let again = self.passes.active.get(&peer).is_some_and(|pass| pass.again);
        self.passes.active.insert(peer, Pass { request, from, again });
        self.send(peer, CatchUp::List { request, from }, step);
    }

    /// The ids in the store from `from` on, as many as the peer can ask for at once.
    fn page(&mut self, request: u32, from: BroadcastId) -> Option<Listing> {
        let mut listing = self.instances.with_archive(|archive| {
            let (mut all, mut count, mut bytes) = (archive.ids(from, PAGE_BROADCASTS + 1)?, 0, 0);
            while count < all.len().min(PAGE_BROADCASTS) && bytes < PAGE_BYTES {
                bytes += archive.charge_at_most(all[count], PAGE_BYTES / PAGE_BROADCASTS as u64)?;
                count += 1;
            }
            let next = all.split_off(count).first().copied();
            let accounts = archive.accounts().range(from.sender..);
            let floors = accounts
                .take_while(|(sender, _)| next.is_none_or(|next| **sender <= next.sender))
                .filter_map(|(&sender, it)| {
                    Some(BroadcastId { sender, seq: it.removed_up_to?.saturating_add(1) })
                });
            Ok(Listing {
                request,
                more: next.is_some(),
                ids: all,
                floors: floors.take(PAGE_FLOORS).collect(),
            })
        })?;
        // A broadcast may have come, or stayed in memory, after the store dropped higher numbers.
        for floor in &mut listing.floors {
            let first = BroadcastId { seq: 0, ..*floor };
            let stored = self.instances.with_archive(|archive| archive.ids(first, 1))?;
            let in_memory = self.instances.of(first.sender).next().map(|(id, _)| id);
            *floor = stored.into_iter().chain(in_memory).fold(*floor, BroadcastId::min);
        }
        Some(listing)
    }

    fn on_page(&mut self, peer: NodeId, listing: &Listing, step: &mut Step) {
        let pass = self.passes.active.get(&peer).filter(|pass| pass.request == listing.request);
        let Some(&Pass { from, .. }) = pass else { return };
        // The node goes through its own store in step with the peer's, as far as the shorter page.
        let own = self.page_of_listens(from);
        let ends = [listing.ids.last().filter(|_| listing.more), own.get(PAGE_BROADCASTS - 1)];
        let end = ends.into_iter().flatten().min().copied();
        let is_due = |id: &&BroadcastId| end.is_none_or(|end| **id <= end);
        for &id in own.iter().filter(is_due).filter(|id| !listing.ids.contains(id)) {
            self.listen_again(id, peer, step);
        }
        for &id in listing.ids.iter().filter(is_due) {
            match self.instances.standing(id) {
                Standing::New | Standing::GivenUp => self.send(peer, CatchUp::Ask(id), step),
                Standing::Open => {
                    self.send(peer, CatchUp::Ask(id), step);
                    // Asking again changes the broadcast's state, so it must be in memory.
                    self.recall(id, step);
                    self.serve(id, step, |layer, state, scope| {
                        ask_again(layer, state, &[peer], scope)
                    });
                }
                Standing::Finished => {}
            }
        }
        listing.floors.iter().for_each(|&floor| self.on_floor(peer, floor, step));
        // On a link that keeps order, the next page comes after the answers to this one.
        match end.and_then(|end| end.successor()) {
            Some(next) => self.ask_for_page(peer, next, step),
            None if self.passes.active.remove(&peer).is_some_and(|pass| pass.again) => {
                self.ask_for_page(peer, FIRST, step);
            }
            None => {}
        }
    }

    /// The next broadcasts in the node's own store whose Listens a broken link may have lost. The
    /// peer need not have heard of them yet, so its own pages cannot be relied on to name them.
    fn page_of_listens(&mut self, from: BroadcastId) -> Vec<BroadcastId> {
        if self.drawer.is_none() || !self.instances.has_spilled_open {
            return Vec::new();
        }
        self.instances
            .with_archive(|archive| archive.ids(from, PAGE_BROADCASTS))
            .unwrap_or_default()
    }

    /// Notes that a peer keeps none of a sender's broadcasts below `floor`. Once more than a third
    /// of the node's peers say so, the node reports those that it lacks as missed.
    fn on_floor(&mut self, peer: NodeId, floor: BroadcastId, step: &mut Step) {
        let BroadcastId { sender, seq } = floor;
        if sender.get() >= self.nodes {
            return;
        }
        let needed = self.peers().len() / 3 + 1;
        let claims = self.passes.floors.entry(sender).or_default();
        claims.retain(|&(_, other)| other != peer);
        claims.push((seq, peer));
        claims.sort_by_key(|&claim| Reverse(claim));
        claims.truncate(needed);
        let Some(&(floor @ 1.., _)) = claims.get(needed - 1) else { return };

        // What is in memory may be waiting only for a payload that is on its way.
        let delivering = |(id, instance): (BroadcastId, &Instance<_>)| {
            let messages = &instance.messages;
            (instance.delivered.is_some()
                || messages.candidates().any(|it| messages.is_fetching(it)))
            .then_some(id.seq)
        };
        let mut in_hand = Runs::default();
        self.instances
            .of(sender)
            .filter_map(delivering)
            .for_each(|seq| in_hand.insert_or_drop(seq));
        self.instances.with_archive(|archive| {
            let account = archive.account_mut(sender);
            let gaps = account.finished.gaps(account.reported_below, floor - 1);
            for (first, last) in gaps.flat_map(|(first, last)| in_hand.gaps(first, last)) {
                step.events.push(Event::LimitMet { limit: Limit::Missed, sender, first, last });
            }
            account.reported_below = account.reported_below.max(floor);
            Ok(())
        });
    }
}

/// Sends the audience all that the node has said in one broadcast.
fn repeat<L: Layer>(layer: &L, state: &L::State, audience: Audience<'_>, scope: &mut Scope<'_>) {
    layer.catch_up(state, audience, scope);
    super::pull::announce_again(layer, audience, scope);
    // After a cut link, fetches and their answers may have been lost too.
    if audience.topic.is_none() {
        ask_again(layer, state, audience.peers, scope);
        scope.serve_again(audience.peers);
    }
}

/// Repeats the node's requests to these sorted peers.
fn ask_again<L: Layer>(layer: &L, state: &L::State, peers: &[NodeId], scope: &mut Scope<'_>) {
    super::pull::request_again(layer, peers, scope);
    super::fresh::listen(scope, |peer| peers.binary_search(peer).is_ok());
    for candidate in scope.messages.by_digest() {
        if scope.messages.is_fetching(candidate) {
            let holders = layer.holders(state, candidate, scope.panel).into_iter();
            scope.send(
                Message::Fetch,
                candidate,
                holders.filter(|peer| peers.binary_search(peer).is_ok()),
            );
        }
    }
}
