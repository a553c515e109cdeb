//! A map of broadcasts that forgets its oldest entry when it is full.

use sbr_protocol::BroadcastId;
use std::collections::{HashMap, VecDeque};

#[derive(Clone)]
pub(super) struct RecentWindow<T> {
    pub(super) entries: HashMap<BroadcastId, T>,
    order: VecDeque<BroadcastId>,
    capacity: usize,
}

impl<T> RecentWindow<T> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { entries: HashMap::new(), order: VecDeque::new(), capacity }
    }

    pub(super) fn get_or_insert(&mut self, id: BroadcastId, make: impl FnOnce() -> T) -> &mut T {
        if !self.entries.contains_key(&id) {
            if self.order.len() == self.capacity
                && let Some(oldest) = self.order.pop_front()
            {
                self.entries.remove(&oldest);
            }
            self.order.push_back(id);
        }
        self.entries.entry(id).or_insert_with(make)
    }

    pub(super) fn remove(&mut self, id: BroadcastId) -> Option<T> {
        let entry = self.entries.remove(&id)?;
        self.order.retain(|other| *other != id);
        Some(entry)
    }
}
