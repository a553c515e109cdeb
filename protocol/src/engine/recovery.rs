//! What a node reads back from its store when it starts again.

use super::Engine;
use crate::archive::{Archive, Standing};
use crate::instances::Instances;
use crate::layer::Layer;
use crate::limits::OPEN_PER_SENDER;
use crate::{BroadcastId, NodeId, Step};

/// How many of each sender's latest broadcasts are read back.
const LATEST: u64 = 16;

impl<L: Layer> Engine<L> {
    /// Brings open and recent broadcasts back into memory, from where a new link repeats them. A
    /// peer of release 0.1.0 cannot ask for what is only in the store.
    pub(super) fn recover(&mut self, archive: Archive) {
        let accounts = archive.accounts().iter();
        let highest =
            Vec::from_iter(accounts.filter_map(|(&sender, it)| Some((sender, it.highest?))));
        self.instances.archive = Some(Box::new(archive));
        self.instances.has_spilled = !highest.is_empty();
        for (sender, highest) in highest {
            let latest = (highest.saturating_sub(LATEST - 1)..=highest)
                .map(|seq| BroadcastId { sender, seq });
            let open = self.open_in_store(sender);
            self.instances.has_spilled_open |= open.len() >= OPEN_PER_SENDER;
            for id in open.into_iter().chain(latest) {
                self.recall(id, &mut Step::default());
            }
        }
    }

    /// Brings a broadcast from the store into memory, unless it is there.
    pub(super) fn recall(&mut self, id: BroadcastId, step: &mut Step) {
        if !self.instances.live.contains_key(&id)
            && let Some(instance) = self.instances.load(id)
        {
            let (finished, bytes) = (instance.finished, Instances::<L>::bytes(&instance));
            self.instances.live.insert(id, Box::new(instance));
            self.keep_within_limits(id, finished, bytes, step);
        }
    }

    /// The sender's lowest-numbered open broadcasts, as many as memory may hold.
    fn open_in_store(&mut self, sender: NodeId) -> Vec<BroadcastId> {
        let (mut open, mut from) = (Vec::new(), Some(BroadcastId { sender, seq: 0 }));
        while let Some(start) =
            from.and_then(|from| self.skip_finished(from)).filter(|_| open.len() < OPEN_PER_SENDER)
            && let Some(ids) = self.instances.with_archive(|archive| archive.ids(start, 1))
            && let Some(&id) = ids.first().filter(|id| id.sender == sender)
        {
            open.extend((self.instances.standing(id) == Standing::Open).then_some(id));
            from = id.successor();
        }
        open
    }
}
