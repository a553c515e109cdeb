//! The broadcasts that a node holds in memory, within the bounds of [`limits`](crate::limits).
//!
//! A broadcast is open, then finished and retained for a while, and then leaves memory. So does an
//! open one whose sender has too many. With a store, memory is only a cache: what leaves goes to the
//! [`Archive`], and comes back when it is needed. Without one, only its number is kept, so that the
//! node never echoes or delivers it again.
//!
//! With fresh samples, a vote or a Listen must not bring a broadcast back, since peers can tell what is
//! in memory. The broadcast is *held aside* instead, which only spares the store a write for each vote:
//! for every other purpose it is still in the store.

use crate::archive::{Archive, Standing};
use crate::layer::Layer;
use crate::limits::{HELD_ASIDE, HELD_ASIDE_BYTES};
use crate::limits::{OPEN_BYTES_PER_SENDER, OPEN_PER_SENDER, RETAINED, RETAINED_BYTES};
use crate::panel::Panel;
use crate::runs::Runs;
use crate::sample::Drawer;
use crate::scope::{Candidate, Candidates, Local, Scope};
use crate::{BroadcastId, Config, Event, Limit, NodeId, Step, StoreError};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};

/// One broadcast at one node.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Instance<S> {
    pub(crate) state: S,
    pub(crate) messages: Candidates,
    /// With fresh samples: the broadcast's own.
    pub(crate) panel: Option<Box<Panel>>,
    pub(crate) delivered: Option<Candidate>,
    pub(crate) finished: bool,
    /// Whether a message has come since progress was last reported.
    #[serde(skip)]
    pub(crate) changed: bool,
    /// Whether the node has done something in it that the store does not show.
    #[serde(skip)]
    pub(crate) unsaved: bool,
    /// When it last heard a message, counted in messages.
    #[serde(skip)]
    pub(crate) last_used: u64,
}

impl<S> Instance<S> {
    /// Draws the broadcast's own samples, unless they are in memory.
    pub(crate) fn seat(&mut self, drawer: &Drawer, id: BroadcastId) {
        let panel = self.panel.get_or_insert_default();
        if !panel.is_seated() {
            panel.seat(&drawer.draw(id));
        }
    }

    /// The state and the scope for a handler. The `shared` panel is used unless the broadcast has
    /// its own.
    pub(crate) fn enter<'a>(
        &'a mut self,
        id: BroadcastId,
        node: &'a Local,
        shared: &'a mut Panel,
        step: &'a mut Step,
    ) -> (&'a mut S, Scope<'a>) {
        let needs_fresh_votes = self.panel.is_some() && !self.finished;
        let panel = self.panel.as_deref_mut().unwrap_or(shared);
        let mut scope = Scope::new(id, node, &mut self.messages, panel, step);
        scope.needs_fresh_votes = needs_fresh_votes;
        (&mut self.state, scope)
    }
}

pub(crate) struct Instances<L: Layer> {
    pub(crate) live: BTreeMap<BroadcastId, Box<Instance<L::State>>>,
    /// Finished broadcasts, oldest first, with their payload bytes.
    retained: VecDeque<(BroadcastId, usize)>,
    /// Without a store: the numbers of the broadcasts that have left memory.
    retired: BTreeMap<NodeId, Runs>,
    pub(crate) archive: Option<Box<Archive>>,
    /// The stored broadcasts that are held aside for further votes or Listens, least recently used first.
    aside: VecDeque<(BroadcastId, Instance<L::State>)>,
    /// With fresh samples: what the store charges a record in place of its length, not counting chunks.
    record_charge: Option<u64>,
    /// Whether the store may hold broadcasts that memory does not.
    pub(crate) has_spilled: bool,
    /// Whether some of those may be open.
    pub(crate) has_spilled_open: bool,
    pub(crate) failure: Option<StoreError>,
}

/// About the length of a finished broadcast's record: a header, and a bit for each voter.
fn usual_record_length(config: &Config) -> u64 {
    let params = config.params();
    let size = |sample: Option<crate::Threshold>| sample.map_or(0, |it| it.size());
    let samples = [size(params.echo), size(params.ready) + size(params.delivery)];
    let words: u32 = samples.iter().map(|&slots| slots.min(config.nodes()).div_ceil(64)).sum();
    // A record spends up to 10 bytes on a word of 64 bits.
    160 + 10 * u64::from(words)
}

impl<L: Layer> Instances<L> {
    /// `fresh` is the node's configuration, if its samples are fresh.
    pub(crate) fn new(fresh: Option<&Config>) -> Self {
        Self {
            live: BTreeMap::new(),
            retained: VecDeque::new(),
            retired: BTreeMap::new(),
            archive: None,
            aside: VecDeque::new(),
            record_charge: fresh.map(usual_record_length),
            has_spilled: false,
            has_spilled_open: false,
            failure: None,
        }
    }

    /// What a broadcast counts for in the limits on bytes.
    pub(crate) fn bytes(instance: &Instance<L::State>) -> usize {
        instance.messages.payload_bytes() + L::shard_bytes(&instance.state)
    }

    /// Uses the store, if there is one and it has never failed.
    pub(crate) fn with_archive<T>(
        &mut self,
        action: impl FnOnce(&mut Archive) -> Result<T, StoreError>,
    ) -> Option<T> {
        let archive = self.archive.as_mut().filter(|_| self.failure.is_none())?;
        action(archive).map_err(|error| self.failure = Some(error)).ok()
    }

    pub(crate) fn standing(&mut self, id: BroadcastId) -> Standing {
        match self.live.get(&id) {
            Some(instance) if instance.finished => Standing::Finished,
            Some(_) => Standing::Open,
            None if self.aside.iter().any(|(other, _)| *other == id) => Standing::Open,
            // If the store cannot tell, the node must not act.
            None if self.archive.is_some() => {
                self.with_archive(|archive| archive.standing(id)).unwrap_or(Standing::Finished)
            }
            None if self.retired.get(&id.sender).is_some_and(|runs| runs.contains(id.seq)) => {
                Standing::Finished
            }
            None => Standing::New,
        }
    }

    /// Whether any broadcast is or was in memory, or is in the store.
    pub(crate) fn has_known_any(&self) -> bool {
        !self.live.is_empty() || self.has_spilled || self.has_forgotten_any()
    }

    /// Whether any broadcast is neither in memory nor in the store any more.
    pub(crate) fn has_forgotten_any(&self) -> bool {
        let mut accounts = self.archive.iter().flat_map(|archive| archive.accounts().values());
        !self.retired.is_empty() || accounts.any(|account| account.removed_up_to.is_some())
    }

    /// Reads a broadcast from the store.
    pub(crate) fn load(&mut self, id: BroadcastId) -> Option<Instance<L::State>> {
        if let Some(mut instance) = self.take_aside(id) {
            self.write(id, &mut instance);
        }
        self.with_archive(|archive| {
            let Some((mut instance, payloads)) = archive.load::<Instance<L::State>>(id)? else {
                return Ok(None);
            };
            if !instance.messages.restore_payloads(payloads) {
                return Err(StoreError::Damaged(format!(
                    "a payload of broadcast {id} has changed"
                )));
            }
            Ok(Some(instance))
        })?
    }

    pub(crate) fn take_aside(&mut self, id: BroadcastId) -> Option<Instance<L::State>> {
        let at = self.aside.iter().rposition(|(other, _)| *other == id)?;
        self.aside.remove(at).map(|(_, instance)| instance)
    }

    /// Keeps a stored broadcast at hand for further votes. The next save writes it in any case, or
    /// which of its votes survive a crash would depend on the votes in other broadcasts.
    pub(crate) fn hold_aside(
        &mut self,
        id: BroadcastId,
        mut instance: Instance<L::State>,
        step: &mut Step,
    ) {
        instance.unsaved = true;
        self.aside.push_back((id, instance));
        let bytes = |(_, instance): &(_, Instance<L::State>)| Self::bytes(instance);
        while (self.aside.len() > HELD_ASIDE
            || self.aside.iter().map(bytes).sum::<usize>() > HELD_ASIDE_BYTES)
            && let Some((id, mut instance)) = self.aside.pop_front()
        {
            self.write(id, &mut instance);
            self.trim_store(step);
        }
    }

    fn write(&mut self, id: BroadcastId, instance: &mut Instance<L::State>) {
        instance.unsaved = false;
        // Whoever still needs the votes of a finished broadcast will ask, so its subscribers can go.
        let emptied = instance.panel.as_ref().filter(|_| instance.finished).map(|_| Box::default());
        let kept = emptied.and_then(|empty| instance.panel.replace(empty));
        let messages = &instance.messages;
        let payloads = Vec::from_iter(messages.candidates().map(|it| messages.payload(it)));
        let progress = [instance.finished, instance.delivered.is_some()];
        let charge = self.record_charge.map(|usual| usual + messages.download_bytes() as u64);
        self.with_archive(|archive| archive.save(id, progress, instance, charge, &payloads));
        instance.panel = kept.or(instance.panel.take());
    }

    /// Writes all that the node has done since the last call.
    pub(crate) fn save(&mut self, step: &mut Step) {
        if self.archive.is_none() {
            return;
        }
        let (mut live, mut aside) =
            (std::mem::take(&mut self.live), std::mem::take(&mut self.aside));
        let all = live.iter_mut().map(|(&id, instance)| (id, &mut **instance));
        for (id, instance) in all.chain(aside.iter_mut().map(|(id, instance)| (*id, instance))) {
            if instance.unsaved {
                self.write(id, instance);
            }
        }
        (self.live, self.aside) = (live, aside);
        self.trim_store(step);
        self.with_archive(Archive::save_accounts);
    }

    fn trim_store(&mut self, step: &mut Step) {
        while let Some(Some(removal)) = self.with_archive(Archive::remove_excess) {
            let id = removal.id;
            self.take_aside(id);
            if !removal.was_delivered && !self.live.contains_key(&id) {
                step.events.push(Event::Abandoned { id });
            }
            if removal.is_for_surplus {
                step.meet_limit(Limit::StoredVotes, id);
            }
        }
    }

    /// Takes a broadcast out of memory.
    fn evict(&mut self, id: BroadcastId, step: &mut Step) {
        let Some(mut instance) = self.live.remove(&id) else { return };
        if self.archive.is_some() {
            self.has_spilled = true;
            self.has_spilled_open |= !instance.finished;
            // An open broadcast is always written, since the votes that it has counted will not be
            // sent again.
            if instance.unsaved || !instance.finished {
                self.write(id, &mut instance);
            }
            return self.trim_store(step);
        }
        if let Some((first, last)) =
            self.retired.entry(id.sender).or_default().insert_or_fill(id.seq)
        {
            let (limit, sender) = (Limit::ClosedGap, id.sender);
            step.events.push(Event::LimitMet { limit, sender, first, last });
        }
        if instance.delivered.is_none() {
            step.events.push(Event::Abandoned { id });
        }
    }

    /// Starts a finished broadcast's time in the retention window, or notes that it has grown.
    pub(crate) fn retain(&mut self, id: BroadcastId, bytes: usize, step: &mut Step) {
        match self.retained.iter_mut().find(|(other, _)| *other == id) {
            Some(entry) => entry.1 = bytes,
            None => self.retained.push_back((id, bytes)),
        }
        while let Some((id, _)) =
            self.next_to_evict(id.sender).and_then(|at| self.retained.remove(at))
        {
            self.evict(id, step);
        }
    }

    /// Which broadcast leaves an overfull window: the oldest, unless the sender `newcomer` fills more
    /// than half of it. Then that sender's oldest goes, so that its flood cannot flush out the others.
    fn next_to_evict(&self, newcomer: NodeId) -> Option<usize> {
        let add = |(count, sum), (_, bytes): &(BroadcastId, usize)| (count + 1, sum + bytes);
        let is_own = |(id, _): &(BroadcastId, usize)| id.sender == newcomer;
        let (count, bytes) = self.retained.iter().fold((0, 0), add);
        let (own_count, own_bytes) = self.retained.iter().filter(|e| is_own(e)).fold((0, 0), add);
        if count > RETAINED && own_count > RETAINED / 2
            || bytes > RETAINED_BYTES && own_bytes > RETAINED_BYTES / 2
        {
            self.retained.iter().position(is_own)
        } else {
            (count > RETAINED || bytes > RETAINED_BYTES).then_some(0)
        }
    }

    /// The broadcasts of one sender that are in memory.
    pub(crate) fn of(
        &self,
        sender: NodeId,
    ) -> impl Iterator<Item = (BroadcastId, &Instance<L::State>)> {
        let all = BroadcastId { sender, seq: 0 }..=BroadcastId { sender, seq: u64::MAX };
        self.live.range(all).map(|(&id, instance)| (id, &**instance))
    }

    /// Evicts the sender's open broadcasts until it is within its caps. With a store, the least
    /// recently used goes there. Without one, the lowest-numbered is given up, since giving up the
    /// newest would let a few stuck ones shut a correct sender out for good.
    pub(crate) fn enforce_caps(&mut self, sender: NodeId, step: &mut Step) {
        loop {
            let open = || self.of(sender).filter(|(_, instance)| !instance.finished);
            let sizes = open().map(|(_, instance)| Self::bytes(instance));
            let (count, bytes) = sizes.fold((0, 0), |(count, sum), bytes| (count + 1, sum + bytes));
            let victim = match self.archive {
                _ if count <= OPEN_PER_SENDER && bytes <= OPEN_BYTES_PER_SENDER => None,
                Some(_) => open().min_by_key(|(_, instance)| instance.last_used),
                None => open().next(),
            };
            let Some((id, _)) = victim else { return };
            self.evict(id, step);
        }
    }
}
