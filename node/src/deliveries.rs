//! The stream of deliveries, and the bounded buffer behind it.

use bytes::Bytes;
use sbr_protocol::NodeId;
use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

/// The most bytes of deliveries that wait for the reader.
const LIMIT: usize = 128 << 20;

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
}

/// The reader fell 128 MiB behind, and deliveries were discarded at this place in the stream.
///
/// A node does not wait for its reader, because its peers wait for its votes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{missed} deliveries were discarded, because the reader fell {} MiB behind", LIMIT >> 20)]
#[non_exhaustive]
pub struct Lagged {
    /// How many.
    pub missed: u64,
}

type Item = Result<Delivery, Lagged>;

fn weight(item: &Item) -> usize {
    size_of::<Item>() + item.as_ref().map_or(0, |delivery| delivery.payload.len())
}

#[derive(Debug, Default)]
struct Buffer {
    items: VecDeque<Item>,
    weight: usize,
    reader: Option<Waker>,
    closed: bool,
}

fn lock(buffer: &Mutex<Buffer>) -> MutexGuard<'_, Buffer> {
    buffer.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a node delivers, its own broadcasts included, in no promised order. It is also a `Stream`.
#[derive(Debug)]
pub struct Deliveries(Arc<Mutex<Buffer>>);

/// The node's end. Dropping it ends the stream.
pub(crate) struct Outlet(Arc<Mutex<Buffer>>);

pub(crate) fn channel() -> (Outlet, Deliveries) {
    let buffer = Arc::<Mutex<Buffer>>::default();
    (Outlet(buffer.clone()), Deliveries(buffer))
}

impl Outlet {
    pub(crate) fn push(&self, delivery: Delivery) {
        let buffer = &mut *lock(&self.0);
        let item = match buffer.items.back_mut() {
            _ if buffer.closed => return,
            _ if buffer.weight < LIMIT => Ok(delivery),
            Some(Err(lagged)) => return lagged.missed += 1,
            _ => Err(Lagged { missed: 1 }),
        };
        buffer.weight += weight(&item);
        buffer.items.push_back(item);
        buffer.reader.take().into_iter().for_each(Waker::wake);
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        let mut buffer = lock(&self.0);
        buffer.closed = true;
        buffer.reader.take().into_iter().for_each(Waker::wake);
    }
}

impl Deliveries {
    /// The next delivery, or `None` once the node has left and all have been read. It can be
    /// cancelled without loss.
    pub async fn recv(&mut self) -> Option<Result<Delivery, Lagged>> {
        std::future::poll_fn(|context| self.poll(context)).await
    }

    fn poll(&self, context: &Context<'_>) -> Poll<Option<Item>> {
        let mut buffer = lock(&self.0);
        let item = buffer.items.pop_front();
        buffer.weight -= item.as_ref().map_or(0, weight);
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
        self.poll(context)
    }
}

impl Drop for Deliveries {
    fn drop(&mut self) {
        *lock(&self.0) = Buffer { closed: true, ..Buffer::default() };
    }
}
