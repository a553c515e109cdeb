//! The stream of deliveries, and the bounded buffer behind it.

use crate::store::Bookmark;
use bytes::Bytes;
use sbr_protocol::NodeId;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

/// Beyond this many unread notices, a sender's further ones widen one notice.
const NOTICES: usize = 256;

/// A broadcast that this node has delivered.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delivery {
    /// Who broadcast it.
    pub sender: NodeId,
    /// Which of that sender's broadcasts it is.
    pub seq: u64,
    /// What it says.
    pub payload: Bytes,
    /// Its place among this member's deliveries, from 0. It stays the same for as long as the member
    /// has its store. Other members have other orders.
    pub index: u64,
}

/// Something is missing from the stream of deliveries.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Lagged {
    /// How many deliveries, at most. It is 0 if the node has failed.
    pub missed: u64,
    /// Why.
    pub cause: LagCause,
}

/// Why something is missing from the stream of deliveries.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LagCause {
    /// The store dropped the deliveries at this place before they were read. A node does not wait for
    /// its reader, because its peers wait for its votes.
    SlowReader,
    /// The member will not get these broadcasts, mostly because it was away for longer than its peers
    /// keep them. The sender may have skipped some of the numbers, or all.
    #[non_exhaustive]
    Away {
        /// Whose broadcasts.
        sender: NodeId,
        /// The first sequence number.
        first: u64,
        /// The last.
        last: u64,
    },
    /// The node has stopped, because its store failed in this way. The stream ends here.
    Failed(String),
}

impl fmt::Display for Lagged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            LagCause::SlowReader => write!(
                f,
                "{} deliveries were discarded, because the store dropped them before they were read",
                self.missed
            ),
            LagCause::Away { sender, first, last } => write!(
                f,
                "missed the broadcasts of member {sender} numbered {first} to {last}, if it used \
                 those numbers: they are no longer kept"
            ),
            LagCause::Failed(why) => write!(f, "the node has stopped: {why}"),
        }
    }
}

/// A notice of [`LagCause::Away`], as the store keeps it until it is read.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Missed {
    pub(crate) sender: NodeId,
    pub(crate) first: u64,
    pub(crate) last: u64,
}

impl From<Missed> for Lagged {
    fn from(Missed { sender, first, last }: Missed) -> Self {
        let missed = last.saturating_sub(first).saturating_add(1);
        Self { missed, cause: LagCause::Away { sender, first, last } }
    }
}

type StreamItem = Result<Delivery, Lagged>;

fn weight(item: &StreamItem) -> usize {
    size_of::<StreamItem>() + item.as_ref().map_or(0, |delivery| delivery.payload.len())
}

#[derive(Default)]
struct Buffer {
    items: VecDeque<StreamItem>,
    weight: usize,
    /// Notices of missed broadcasts. They go before `items`, unless the reader has peeked at an item.
    missed: VecDeque<Missed>,
    has_peeked: bool,
    /// The index after the last delivery that the reader has taken.
    taken: u64,
    /// The value of `taken` when the reader last asked for more, and so was done with what it had.
    handled: u64,
    reader: Option<Waker>,
    /// The node's waker, and the buffered bytes below which it wants to be woken.
    feeder: Option<(usize, Waker)>,
    bookmark: Option<Bookmark>,
    closed: bool,
}

impl Buffer {
    fn wake_reader(&mut self) {
        self.reader.take().into_iter().for_each(Waker::wake);
    }

    fn peek(&mut self) -> Option<StreamItem> {
        if let Some(&missed) = self.missed.front().filter(|_| !self.has_peeked) {
            return Some(Err(missed.into()));
        }
        self.has_peeked = !self.items.is_empty();
        self.items.front().cloned()
    }

    fn pop(&mut self) -> Option<StreamItem> {
        if !std::mem::take(&mut self.has_peeked)
            && let Some(missed) = self.missed.pop_front()
        {
            return Some(Err(missed.into()));
        }
        let item = self.items.pop_front()?;
        self.weight -= weight(&item);
        self.taken += item.as_ref().map_or_else(|lagged| lagged.missed, |_| 1);
        self.bookmark.iter_mut().for_each(|bookmark| bookmark.set(self.taken));
        if let Some((_, feeder)) = self.feeder.take_if(|(low, _)| self.weight < *low) {
            feeder.wake();
        }
        Some(item)
    }
}

fn lock(buffer: &Mutex<Buffer>) -> MutexGuard<'_, Buffer> {
    buffer.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a node delivers, its own broadcasts included, in the order of their
/// [`index`](Delivery::index). It is also a `Stream`.
pub struct Deliveries(Arc<Mutex<Buffer>>);

/// The node's end. Dropping it ends the stream.
pub(crate) struct Outlet(Arc<Mutex<Buffer>>);

/// A stream that starts at index `from`.
pub(crate) fn channel(from: u64) -> (Outlet, Deliveries) {
    let buffer = Arc::new(Mutex::new(Buffer { taken: from, handled: from, ..Buffer::default() }));
    (Outlet(buffer.clone()), Deliveries(buffer))
}

impl Outlet {
    pub(crate) fn push(&self, item: StreamItem) {
        let mut buffer = lock(&self.0);
        if !buffer.closed {
            buffer.weight += weight(&item);
            buffer.items.push_back(item);
            buffer.wake_reader();
        }
    }

    pub(crate) fn push_missed(&self, new: Missed) {
        let mut buffer = lock(&self.0);
        // The first notice is never changed, since the reader may have peeked at it.
        let is_full = buffer.missed.len() >= NOTICES;
        let mut own = buffer.missed.iter_mut().skip(1).filter(|it| it.sender == new.sender);
        match own.next_back().filter(|it| is_full || it.last.checked_add(1) == Some(new.first)) {
            Some(old) => (old.first, old.last) = (old.first.min(new.first), old.last.max(new.last)),
            None => buffer.missed.push_back(new),
        }
        buffer.wake_reader();
    }

    /// Whether there is a reader, and fewer bytes than these wait for it.
    pub(crate) fn holds_less_than(&self, bytes: usize) -> bool {
        let buffer = lock(&self.0);
        !buffer.closed && buffer.weight < bytes
    }

    /// Waits until there is a reader, and fewer than `bytes` wait for it.
    pub(crate) async fn drained_below(&self, bytes: usize) {
        std::future::poll_fn(|context| {
            let mut buffer = lock(&self.0);
            if !buffer.closed && buffer.weight < bytes {
                return Poll::Ready(());
            }
            buffer.feeder = Some((bytes, context.waker().clone()));
            Poll::Pending
        })
        .await;
    }

    /// The index from which deliveries should be repeated after a crash now.
    pub(crate) fn handled(&self) -> u64 {
        lock(&self.0).handled
    }

    pub(crate) fn unread_notices(&self) -> Vec<Missed> {
        lock(&self.0).missed.iter().copied().collect()
    }

    /// The index of the first delivery that has not been taken. From now on `bookmark` follows it.
    pub(crate) fn hand_over(&self, bookmark: Option<Bookmark>) -> u64 {
        let mut buffer = lock(&self.0);
        buffer.bookmark = bookmark;
        buffer.taken
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        let mut buffer = lock(&self.0);
        buffer.closed = true;
        buffer.wake_reader();
    }
}

impl Deliveries {
    /// The next delivery, or `None` once the node has left and all in its memory have been read. It
    /// can be cancelled without loss.
    ///
    /// After an orderly stop, the next start goes on after the last one that this returned. After a
    /// crash that one comes again, and perhaps a few before it.
    pub async fn recv(&mut self) -> Option<Result<Delivery, Lagged>> {
        std::future::poll_fn(|context| self.poll(context, Buffer::pop)).await
    }

    /// What [`recv`](Self::recv) will return next. If acting on a delivery can fail, peek, act and
    /// then receive it, so that it comes again at the next start.
    pub async fn peek(&mut self) -> Option<Result<Delivery, Lagged>> {
        std::future::poll_fn(|context| self.poll(context, Buffer::peek)).await
    }

    fn poll(
        &self,
        context: &Context<'_>,
        next: fn(&mut Buffer) -> Option<StreamItem>,
    ) -> Poll<Option<StreamItem>> {
        let mut buffer = lock(&self.0);
        buffer.handled = buffer.taken;
        let item = next(&mut buffer);
        if item.is_none() && !buffer.closed {
            buffer.reader = Some(context.waker().clone());
            return Poll::Pending;
        }
        Poll::Ready(item)
    }
}

impl futures_core::Stream for Deliveries {
    type Item = Result<Delivery, Lagged>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.poll(context, Buffer::pop)
    }
}

impl fmt::Debug for Deliveries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Deliveries").field("next", &lock(&self.0).taken).finish_non_exhaustive()
    }
}

impl Drop for Deliveries {
    fn drop(&mut self) {
        let mut buffer = lock(&self.0);
        (buffer.closed, buffer.items, buffer.weight) = (true, VecDeque::new(), 0);
    }
}
