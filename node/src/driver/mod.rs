//! The loop that runs a member, on its own thread.
//!
//! Each turn gathers all input that is waiting, commits what it led to, and only then sends and
//! hands out. Input that comes during a commit shares the next one.

mod open;
#[cfg(test)]
mod tests;

use crate::counter::Counter;
use crate::deliveries::Missed;
use crate::feed::Feed;
use crate::mesh::Mesh;
use crate::store::{MemberStore, Position, explain};
use crate::window::SendWindow;
use crate::{Error, LagCause, Lagged, Links};
use bytes::Bytes;
use sbr_protocol::limits::PUSHED_UP_TO;
use sbr_protocol::{BroadcastError, Event, Limit, NodeId, Process, Signer, Step, StoreError};
use std::path::PathBuf;
use std::time::Duration;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::yield_now;
use tokio::time::Instant;

/// How long a handshake may take.
const HANDSHAKE: Duration = Duration::from_secs(5);

/// How long a node that leaves waits for its peers to pull its large payloads, and then again for them
/// to read its last votes.
const FAREWELL: Duration = Duration::from_secs(2);

/// How long a node goes on gathering input while more keeps coming.
const GATHER: Duration = Duration::from_millis(10);

/// How often an idle node records how far its reader has come.
const TICK: Duration = Duration::from_millis(200);

type SeqReply = oneshot::Sender<Result<u64, Error>>;
pub(crate) type Request = (Bytes, SeqReply);

/// What the handles ask of the node.
pub(crate) struct Orders {
    pub(crate) requests: mpsc::Receiver<Request>,
    pub(crate) leaving: mpsc::Receiver<()>,
    /// Closes when the caller's runtime ends, which cannot wait for peers.
    pub(crate) unwanted: oneshot::Receiver<()>,
}

/// What the node shows to its handles.
#[derive(Debug, Default)]
pub(crate) struct Status {
    pub(crate) links: Links,
    pub(crate) abandoned: u64,
    pub(crate) started_without_store: bool,
    /// The store, and how it failed.
    pub(crate) failure: Option<(PathBuf, String)>,
}

pub(crate) struct Driver {
    id: NodeId,
    process: Process,
    signer: Signer,
    mesh: Mesh,
    step: Step,
    window: SendWindow,
    /// Own broadcasts that stay in the window although delivered, because no peer is taking what the
    /// node sends. Murmur delivers them at once, and would have no back-pressure without this.
    unsent: Vec<u64>,
    /// Callers who get their number once the step is committed.
    accepted: Vec<(SeqReply, u64)>,
    leaving_since: Option<Instant>,
    status: watch::Sender<Status>,
    // These are dropped in order: the stream ends when the store and the key are free.
    store: MemberStore,
    counter: Counter,
    feed: Feed,
}

impl Driver {
    pub(crate) async fn run(mut self, mut orders: Orders) {
        let served = self.serve(&mut orders).await;
        if let Err(error) = served.and_then(|()| self.close_store()) {
            let (store, why) = (self.store.name(), explain(&error));
            let cause = LagCause::Failed(Error::file(&store, &why).to_string());
            self.update_status(|status| status.failure = Some((store, why)));
            self.feed.outlet.hand_over(self.store.bookmark());
            self.feed.outlet.push(Err(Lagged { missed: 0, cause }));
        }
        self.accepted.clear();
        drop(orders.requests);
        if !orders.unwanted.is_terminated() {
            tokio::select! {
                () = self.mesh.close(FAREWELL) => {}
                _ = orders.unwanted => {}
            }
        }
    }

    /// Changes the status without a notification: those who wait on it wait only for the node's end.
    fn update_status(&self, change: impl FnOnce(&mut Status)) {
        self.status.send_if_modified(|status| {
            change(status);
            false
        });
    }

    async fn serve(&mut self, orders: &mut Orders) -> Result<(), StoreError> {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        self.process.start(&mut self.step);
        loop {
            self.carry_out()?;
            self.update_status(|status| status.links = self.mesh.links());
            if self.may_leave() {
                return Ok(());
            }
            let delivered = self.store.progress.delivered;
            tokio::select! {
                _ = orders.leaving.recv(), if self.leaving_since.is_none() => {
                    self.leaving_since = Some(Instant::now());
                    continue;
                }
                _ = &mut orders.unwanted => return Ok(()),
                Some(request) = orders.requests.recv(), if self.may_broadcast() => self.accept(request)?,
                () = self.mesh.receive(&mut self.process, &mut self.step, |_| {}) => {}
                () = self.feed.room(), if self.feed.is_behind(delivered) => {
                    self.feed.refill(delivered, &self.store.ledger, &mut self.process)?;
                }
                // Refusals and the window also change with no report to wake the node.
                _ = ticks.tick() => {
                    let read = self.feed.outlet.handled();
                    self.store.commit(Position { read, ..self.store.progress.clone() })?;
                }
            }
            self.gather(&mut orders.requests).await?;
        }
    }

    async fn gather(&mut self, requests: &mut mpsc::Receiver<Request>) -> Result<(), StoreError> {
        let until = Instant::now() + GATHER;
        loop {
            // Two yields: the first lets the runtime poll the sockets, and the second lets the
            // links read.
            yield_now().await;
            yield_now().await;
            let has_received = self.mesh.receive_waiting(&mut self.process, &mut self.step);
            while self.may_broadcast()
                && let Ok(request) = requests.try_recv()
            {
                self.accept(request)?;
            }
            if !has_received || Instant::now() >= until {
                return Ok(());
            }
        }
    }

    fn may_broadcast(&self) -> bool {
        self.leaving_since.is_none() && self.window.blocked_until(Instant::now()).is_none()
    }

    /// Whether the node can leave now. It first stays a while to serve a large payload that it announced.
    fn may_leave(&self) -> bool {
        self.leaving_since.is_some_and(|since| {
            self.window.largest() <= PUSHED_UP_TO
                || self.mesh.links().linked == 0
                || since.elapsed() >= FAREWELL
        })
    }

    fn accept(&mut self, (payload, reply): Request) -> Result<(), StoreError> {
        let refusal = loop {
            if reply.is_closed() {
                return Ok(());
            }
            let seq = match self.counter.take() {
                Ok(seq) => seq,
                Err(error) => break error,
            };
            match self.process.broadcast(&self.signer, seq, payload.clone(), &mut self.step) {
                Ok(_) => {
                    self.window.on_broadcast(seq, payload.len(), Instant::now());
                    self.accepted.push((reply, seq));
                    return Ok(());
                }
                // A peer's vote has shown that this number was used before a restart, so try the next.
                Err(BroadcastError::SequenceUsed(_)) => {}
                Err(BroadcastError::Store(error)) => {
                    // The reply is kept until the node has recorded why it failed, so that the
                    // caller can learn that.
                    self.accepted.push((reply, seq));
                    return Err(error);
                }
                Err(error) => break Error::Invalid(error.to_string()),
            }
        };
        let _ = reply.send(Err(refusal));
        Ok(())
    }

    /// Acts on a step: commits it, sends its messages, then hands out its deliveries.
    fn carry_out(&mut self) -> Result<(), StoreError> {
        let first = self.store.progress.delivered;
        let delivered = self.index_deliveries()?;
        self.process.save(&mut self.step)?;
        self.note_events();
        let (missed, numbers) = (self.feed.outlet.unread_notices(), Some(self.counter.numbers()));
        // The reader's progress alone is not worth a sync, and waits for the next tick.
        let read =
            if delivered > first { self.feed.outlet.handled() } else { self.store.progress.read };
        self.store.commit(Position { delivered, read, missed, numbers, has_run: true })?;

        self.mesh.send(&self.step);
        self.accepted.drain(..).for_each(|(reply, seq)| drop(reply.send(Ok(seq))));
        let mut index = first;
        for event in self.step.events() {
            if let Event::Deliver { id, payload, .. } = event {
                self.feed.offer(index, *id, payload.clone());
                index += 1;
            }
        }
        self.step.clear();
        if !self.unsent.is_empty() && self.mesh.is_flowing() {
            self.unsent.drain(..).for_each(|seq| self.window.on_delivery(seq));
        }
        Ok(())
    }

    /// Gives each delivery of the step its index, and returns the index after them.
    fn index_deliveries(&mut self) -> Result<u64, StoreError> {
        let (ledger, mut index) = (&self.store.ledger, self.store.progress.delivered);
        for event in self.step.events() {
            let &Event::Deliver { id, .. } = event else { continue };
            // A broadcast that the store has already removed gets no entry, since nothing would
            // remove that.
            if !ledger.was_just_removed(id) || self.process.delivered_payload(id).is_some() {
                ledger.add_delivery(index, id)?;
            }
            index += 1;
        }
        Ok(index)
    }

    fn note_events(&mut self) {
        for event in self.step.events() {
            match *event {
                Event::Gossip { id, .. } if id.sender == self.id => self.counter.skip_past(id.seq),
                Event::Deliver { id, .. } if id.sender == self.id => {
                    self.counter.skip_past(id.seq);
                    self.unsent.push(id.seq);
                }
                Event::Abandoned { .. } => self.update_status(|status| status.abandoned += 1),
                Event::LimitMet { limit: Limit::Missed, sender, first, last } => {
                    self.feed.outlet.push_missed(Missed { sender, first, last });
                    if sender == self.id {
                        self.window.on_missed(first..=last);
                    }
                }
                _ => {}
            }
        }
    }

    /// Records how far the reader has come, and gives back the counter's unused numbers.
    fn close_store(&mut self) -> Result<(), StoreError> {
        let delivered = self.store.progress.delivered;
        if !self.store.outlives_the_node() {
            self.feed.lift_limit();
            while self.feed.is_behind(delivered) {
                self.feed.refill(delivered, &self.store.ledger, &mut self.process)?;
            }
        }
        let read = self.feed.outlet.hand_over(self.store.bookmark());
        let missed = self.feed.outlet.unread_notices();
        self.store.commit(Position { delivered, read, missed, numbers: None, has_run: true })?;
        // If this fails, the next start only skips numbers.
        let _ = self.counter.give_back();
        Ok(())
    }
}
