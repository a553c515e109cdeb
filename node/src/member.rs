//! Joining a group, and the task that then runs the protocol.

use crate::counter::Counter;
use crate::deliveries::{self, Outlet};
use crate::mesh::{Directory, Mesh};
use crate::window::Window;
use crate::{Deliveries, Delivery, Error, Key, Links, Roster};
use bytes::Bytes;
use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::SeedableRng;
use sbr_format::Traffic;
use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_protocol::{BroadcastError, Event, NodeId, Process, PublicKeys, Signer, Step};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

/// How long a handshake may take.
const HANDSHAKE: Duration = Duration::from_secs(5);

/// How long a node that leaves waits for its peers to read its last votes.
const FAREWELL: Duration = Duration::from_secs(2);

type Request = (Bytes, oneshot::Sender<Result<u64, Error>>);

/// A running member of a group. Clones share it. It leaves when the last is dropped.
#[derive(Clone, Debug)]
#[must_use = "the node leaves the group when this is dropped"]
pub struct Node {
    id: NodeId,
    requests: mpsc::Sender<Request>,
    leave: mpsc::Sender<()>,
    links: watch::Receiver<Links>,
    abandoned: Arc<AtomicU64>,
}

impl Node {
    /// Joins the group as the member that has `key`, and listens on that member's address.
    ///
    /// It returns at once, and dials its peers in the background for as long as it runs.
    pub async fn join(roster: &Roster, key: Key) -> Result<(Self, Deliveries), Error> {
        let id = roster.id_of(&key.public()).ok_or(Error::NotAMember)?;
        let counter = Counter::open(key.counter.as_deref())?;
        let address = roster.members()[id.index()].address();
        let listener = TcpListener::bind(address).await;
        let listener = listener.map_err(|why| Error::Listen { address: address.into(), why })?;
        Self::start(listener, roster, &key, counter)
    }

    /// Joins on a listener of the caller's, as behind a port forward.
    pub async fn join_on(
        listener: TcpListener,
        roster: &Roster,
        key: Key,
    ) -> Result<(Self, Deliveries), Error> {
        Self::start(listener, roster, &key, Counter::open(key.counter.as_deref())?)
    }

    fn start(
        listener: TcpListener,
        roster: &Roster,
        key: &Key,
        counter: Counter,
    ) -> Result<(Self, Deliveries), Error> {
        let id = roster.id_of(&key.public()).ok_or(Error::NotAMember)?;
        let (group, members) = (roster.fingerprint(), roster.members().iter());
        let keys =
            PublicKeys::new(group, members.clone().map(|member| member.key().signing).collect());
        let rng = &mut ChaCha20Rng::from_seed(crate::random()?);
        let process = Process::new(roster.config(), id, Arc::new(keys), rng);
        let members = members.map(|member| (member.address().into(), member.key().link)).collect();
        let secret = key.link_secret();
        let directory =
            Directory { me: id, group, secret, members, patience: HANDSHAKE, abrupt: false };
        let mesh = Mesh::open(listener, directory, process.peers())
            .map_err(|error| Error::Randomness(error.to_string()))?
            .paced();

        let (outlet, deliveries) = deliveries::channel();
        let ((requests, requested), (leave, leaving)) = (mpsc::channel(1), mpsc::channel(1));
        let (status, links) = watch::channel(mesh.links());
        let (signer, step, window) = (key.signer(group, id), Step::default(), Window::default());
        let (unsent, abandoned) = (Vec::new(), Arc::<AtomicU64>::default());
        let node = Self { id, requests, leave, links, abandoned: abandoned.clone() };
        let member =
            Driver { id, process, signer, mesh, step, counter, window, unsent, outlet, abandoned };
        tokio::spawn(member.run(requested, leaving, status));
        Ok((node, deliveries))
    }

    /// This member's place in the roster.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// Signs `payload`, starts its broadcast, and gives its sequence number. It has been delivered
    /// once it comes out of [`Deliveries`].
    ///
    /// This waits while 16 of the node's own broadcasts, or 4 MiB of them, are undelivered or have no
    /// peer to take them. In case those are lost, one more goes after 30 seconds, and after waits that
    /// double. A call that is cancelled while it waits for its turn broadcasts nothing.
    pub async fn broadcast(&self, payload: impl Into<Bytes>) -> Result<u64, Error> {
        let (payload, (reply, answer)) = (payload.into(), oneshot::channel());
        if payload.len() > MAX_PAYLOAD {
            return Err(Error::TooLarge(payload.len()));
        }
        self.requests.send((payload, reply)).await.map_err(|_| Error::Left)?;
        answer.await.map_err(|_| Error::Left)?
    }

    /// How the node is connected.
    pub fn links(&self) -> Links {
        *self.links.borrow()
    }

    /// How many broadcasts the node has given up undelivered, because their sender had more than 256,
    /// or 64 MiB, open here. Either this node fell that far behind its peers, or the sender is faulty.
    ///
    /// A broadcast that left the peers' retention window while this node was away is not counted,
    /// since the node never hears of it.
    pub fn abandoned(&self) -> u64 {
        self.abandoned.load(Relaxed)
    }

    /// Leaves the group, after giving peers up to two seconds to read this node's last votes. The
    /// key and the port are then free.
    pub async fn leave(mut self) {
        let _ = self.leave.try_send(());
        while self.links.changed().await.is_ok() {}
    }
}

struct Driver {
    id: NodeId,
    process: Process,
    signer: Signer,
    mesh: Mesh,
    step: Step,
    counter: Counter,
    window: Window,
    /// Own broadcasts that stay in the window although delivered, because no peer is taking what the
    /// node sends. Murmur delivers them at once, and would have no back-pressure without this.
    unsent: Vec<u64>,
    outlet: Outlet,
    abandoned: Arc<AtomicU64>,
}

impl Driver {
    async fn run(
        mut self,
        mut requests: mpsc::Receiver<Request>,
        mut leaving: mpsc::Receiver<()>,
        status: watch::Sender<Links>,
    ) {
        let (mut traffic, mut ticks) = (Traffic::default(), tokio::time::interval(HANDSHAKE / 10));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        self.process.start(&mut self.step);
        loop {
            self.carry_out();
            status.send_replace(self.mesh.links());
            let blocked = self.window.blocked_until(Instant::now());
            tokio::select! {
                _ = leaving.recv() => break,
                Some((payload, reply)) = requests.recv(), if blocked.is_none() => {
                    if !reply.is_closed() {
                        let _ = reply.send(self.broadcast(payload).await);
                    }
                }
                () = self.mesh.receive(&mut self.process, &mut self.step, &mut traffic) => {}
                // Refusals and the window change with no report to wake the node.
                _ = ticks.tick() => {}
            }
        }
        drop(requests);
        self.mesh.close(FAREWELL).await;
        self.counter.close().await;
    }

    async fn broadcast(&mut self, payload: Bytes) -> Result<u64, Error> {
        loop {
            let seq = self.counter.take().await?;
            match self.process.broadcast(&self.signer, seq, payload.clone(), &mut self.step) {
                Ok(_) => {
                    self.window.on_broadcast(seq, payload.len(), Instant::now());
                    return Ok(seq);
                }
                // A peer's vote has shown that an earlier life used it.
                Err(BroadcastError::SequenceUsed(_)) => {}
                Err(error) => return Err(Error::Invalid(error.to_string())),
            }
        }
    }

    /// The only way out for a step: send its messages, then hand out its deliveries.
    fn carry_out(&mut self) {
        self.mesh.send(&self.step);
        for event in self.step.events() {
            if let Event::Gossip { id, .. } | Event::Deliver { id, .. } = event
                && id.sender == self.id
            {
                self.counter.skip_past(id.seq);
            }
            if let Event::Deliver { id, payload, .. } = event {
                if id.sender == self.id {
                    self.unsent.push(id.seq);
                }
                self.outlet.push(Delivery {
                    sender: id.sender,
                    seq: id.seq,
                    payload: payload.clone(),
                });
            }
            if let Event::Abandoned { .. } = event {
                self.abandoned.fetch_add(1, Relaxed);
            }
        }
        self.step.clear();
        if !self.unsent.is_empty() && self.mesh.is_flowing() {
            self.unsent.drain(..).for_each(|seq| self.window.on_delivery(seq));
        }
    }
}
