//! Filling the reader's buffer: at once while it keeps up, and otherwise from the store.

use crate::deliveries::Outlet;
use crate::store::StoreLedger;
use crate::{Delivery, LagCause, Lagged};
use bytes::Bytes;
use sbr_protocol::{BroadcastId, Process, StoreError};

/// The most bytes that wait for the reader, if the store is on disk and if it is in memory.
const BUFFER_WITH_DISK: usize = 16 << 20;
const BUFFER_WITHOUT_DISK: usize = 128 << 20;

/// How many deliveries are read from the store between two looks at the links.
const PAGE: usize = 256;

pub(crate) struct Feed {
    pub(crate) outlet: Outlet,
    /// The index of the next delivery to go into the buffer.
    next: u64,
    limit: usize,
}

impl Feed {
    pub(crate) fn new(outlet: Outlet, from: u64, has_disk: bool) -> Self {
        let limit = if has_disk { BUFFER_WITH_DISK } else { BUFFER_WITHOUT_DISK };
        Self { outlet, next: from, limit }
    }

    /// Hands out a new delivery, unless the reader is behind and will get it from the store.
    pub(crate) fn offer(&mut self, index: u64, id: BroadcastId, payload: Bytes) {
        if index == self.next && self.outlet.holds_less_than(self.limit) {
            self.push(index, id, payload);
        }
    }

    /// Whether a reader still lacks any of the `delivered`.
    pub(crate) fn is_behind(&self, delivered: u64) -> bool {
        self.next < delivered && self.outlet.holds_less_than(usize::MAX)
    }

    pub(crate) async fn room(&self) {
        self.outlet.drained_below(self.limit / 2).await;
    }

    /// For a store that ends with the node: lets the buffer take all that is left.
    pub(crate) fn lift_limit(&mut self) {
        self.limit = usize::MAX;
    }

    /// Moves a page of deliveries from the store to the buffer. All of them must be committed.
    pub(crate) fn refill(
        &mut self,
        delivered: u64,
        ledger: &StoreLedger,
        process: &mut Process,
    ) -> Result<(), StoreError> {
        let page = ledger.deliveries(self.next, PAGE)?;
        let end = page.last().map_or(delivered, |(index, _)| index + 1);
        for (index, id) in page {
            if !self.outlet.holds_less_than(self.limit) {
                return Ok(());
            }
            let payload = process.delivered_payload(id);
            process.check_store()?;
            payload.into_iter().for_each(|payload| self.push(index, id, payload));
        }
        self.skip_to(end);
        Ok(())
    }

    fn push(&mut self, index: u64, BroadcastId { sender, seq }: BroadcastId, payload: Bytes) {
        self.skip_to(index);
        self.outlet.push(Ok(Delivery { sender, seq, payload, index }));
        self.next = index + 1;
    }

    fn skip_to(&mut self, index: u64) {
        if index > self.next {
            let missed = index - std::mem::replace(&mut self.next, index);
            self.outlet.push(Err(Lagged { missed, cause: LagCause::SlowReader }));
        }
    }
}
