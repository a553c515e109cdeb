//! Direct links between nodes: one encrypted TCP connection a pair.
//!
//! A node dials the peers that it subscribes to, and accepts any member. Nothing is queued for a
//! peer without a link. Instead both ends of each new link repeat all that they have told each other
//! and hold in memory, and offer the rest from their stores, so starting late, reconnecting and restarting are one case. A link whose
//! queue outgrows its limit is simply closed.

mod census;
mod connect;
mod greeting;
mod handshake;
mod link;
#[cfg(test)]
pub(crate) mod puppet;
mod requests;
#[cfg(test)]
mod tests;

pub use census::Census;

use connect::Dial;
use greeting::Greeting;
use handshake::Session;
use link::{PeerLink, ReadBatch};
use sbr_protocol::{Abilities, GroupId, Message, NodeId, Process, Reason, Step};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::timeout;

/// How often a node looks whether a peer whose requests wait has read enough.
const LOOK_AGAIN: Duration = Duration::from_millis(5);

/// Reports that may wait for the node. Beyond these, links stop reading, each in its turn.
const BACKLOG: usize = 64;

/// How many dials start at once.
const DIALS: usize = 8;

/// A link that lasted this long was sound, and its peer is dialled again without delay.
const SOUND: Duration = Duration::from_secs(5);

/// Two dials count as crossed only if they arrive within the handshake timeout divided by this.
const CROSSING_PART: u32 = 5;

/// The members of a mesh, and how this node links to them.
pub struct Directory {
    /// This node.
    pub me: NodeId,
    /// The group, which every handshake must name.
    pub group: GroupId,
    /// This node's X25519 secret.
    pub secret: [u8; 32],
    /// Each member's `host:port` and X25519 key.
    pub members: Vec<(String, [u8; 32])>,
    /// How long a handshake may take.
    pub patience: Duration,
    /// Close with a reset, which leaves no port in TIME_WAIT.
    pub abrupt: bool,
}

/// What a mesh's tasks share.
struct Context {
    directory: Directory,
    greeting: Greeting,
    reports: mpsc::Sender<LinkReport>,
    dials: Semaphore,
    refused: AtomicU64,
    /// How many calls from lower ids have been answered.
    answered: AtomicU64,
}

impl Context {
    fn new(directory: Directory, greeting: Greeting, reports: mpsc::Sender<LinkReport>) -> Self {
        let (dials, (refused, answered)) = (Semaphore::new(DIALS), Default::default());
        Self { directory, greeting, reports, dials, refused, answered }
    }
}

/// What a mesh's tasks tell the node.
enum LinkReport {
    Accepted(Box<Session>),
    Dialled(NodeId, Option<Box<Session>>),
    Received(ReadBatch),
    Closed { peer: NodeId, link: u64, offence: Option<Reason> },
}

#[derive(Default)]
struct MeshPeer {
    needed: bool,
    link: Option<PeerLink>,
    dial: Option<Dial>,
    failures: u32,
}

/// How a node is connected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Links {
    /// The peers to which it has a link.
    pub linked: usize,
    /// The peers that it needs, and keeps dialling.
    pub missing: usize,
    /// The callers that it has turned away: strangers, wrong keys or rosters, stalled handshakes.
    pub refused: u64,
}

/// All links of one node. Dropping it closes them.
pub struct Mesh {
    context: Arc<Context>,
    reports: mpsc::Receiver<LinkReport>,
    peers: BTreeMap<NodeId, MeshPeer>,
    tasks: JoinSet<()>,
    /// Peers that have been linked since the last `send`, which therefore carries their catch-up.
    fresh: Vec<NodeId>,
    /// Peers that have sent requests which are not all answered, or whose answers are not yet sent.
    askers: BTreeSet<NodeId>,
    links: Links,
    /// Counts all that happens, so that two equal readings prove that nothing did.
    activity: u64,
}

impl Mesh {
    /// Accepts members on `listener`, and keeps dialling the `needed` ones.
    pub fn open(
        listener: TcpListener,
        directory: Directory,
        needed: impl IntoIterator<Item = NodeId>,
    ) -> io::Result<Self> {
        let (me, greeting) = (directory.me, Greeting::new(Abilities::ALL)?);
        let (sender, reports) = mpsc::channel(BACKLOG);
        let context = Arc::new(Context::new(directory, greeting, sender));
        let needed = needed.into_iter().filter(|&peer| peer != me);
        let peers: BTreeMap<_, _> =
            needed.map(|peer| (peer, MeshPeer { needed: true, ..MeshPeer::default() })).collect();
        // Each node starts with its successor, so that calls are spread over the listeners.
        let order = Vec::from_iter(peers.range(me..).chain(peers.range(..me)).map(|(&id, _)| id));
        let links = Links { missing: peers.len(), ..Links::default() };
        let (tasks, fresh, askers) = Default::default();
        let mut mesh = Self { context, reports, peers, tasks, fresh, askers, links, activity: 0 };
        mesh.tasks.spawn(connect::accept(listener, mesh.context.clone()));
        order.into_iter().for_each(|peer| mesh.dial_if_needed(peer));
        Ok(mesh)
    }

    pub(crate) fn links(&self) -> Links {
        Links { refused: self.context.refused.load(Relaxed), ..self.links }
    }

    /// Whether what the node sends is leaving it: some peer keeps up, or there is none to wait for.
    pub(crate) fn is_flowing(&self) -> bool {
        self.links.linked + self.links.missing == 0
            || self.peers.values().filter_map(|peer| peer.link.as_ref()).any(PeerLink::keeps_up)
    }

    /// Waits for input and hands it to `process`. It can be cancelled without loss. Call
    /// [`send`](Self::send) after it. `on_message` is shown each message that arrives.
    pub async fn receive(
        &mut self,
        process: &mut Process,
        step: &mut Step,
        on_message: impl FnMut(&Message),
    ) {
        let mut reports = Vec::new();
        let arrival = self.reports.recv_many(&mut reports, BACKLOG);
        if self.askers.is_empty() {
            arrival.await;
        } else {
            let _ = timeout(LOOK_AGAIN, arrival).await;
        }
        self.handle(reports, process, step, on_message);
    }

    /// Hands `process` the input that is waiting, and says whether there was any.
    pub(crate) fn receive_waiting(&mut self, process: &mut Process, step: &mut Step) -> bool {
        let reports = Vec::from_iter(std::iter::from_fn(|| self.reports.try_recv().ok()));
        let has_any = !reports.is_empty();
        self.handle(reports, process, step, |_| {});
        has_any
    }

    fn handle(
        &mut self,
        reports: Vec<LinkReport>,
        process: &mut Process,
        step: &mut Step,
        mut on_message: impl FnMut(&Message),
    ) {
        let relinked = self.fresh.len();
        for report in reports {
            // Dialling a dead peer goes on for ever, and changes nothing.
            self.activity += u64::from(!matches!(report, LinkReport::Dialled(_, None)));
            match report {
                LinkReport::Accepted(session) => self.adopt(*session, process),
                LinkReport::Dialled(id, session) => {
                    let peer = self.peers.entry(id).or_default();
                    peer.dial = None;
                    peer.failures = peer.failures.saturating_add(session.is_none().into());
                    session.into_iter().for_each(|session| self.adopt(*session, process));
                    self.dial_if_needed(id);
                }
                LinkReport::Received(batch) => self.read(batch, process, step, &mut on_message),
                LinkReport::Closed { peer, link, offence } => {
                    offence.into_iter().for_each(|reason| step.reject(peer, reason));
                    if self.link(peer).is_some_and(|current| current.id == link) {
                        self.unlink(peer);
                    }
                }
            }
        }
        for &id in &self.askers {
            let link = self.peers.get_mut(&id).and_then(|peer| peer.link.as_mut());
            link.into_iter().for_each(|link| link.answer(id, process, step));
        }
        if self.fresh.len() > relinked {
            process.relink(&self.fresh[relinked..], step);
        }
        while self.tasks.try_join_next().is_some() {}
    }

    fn read(
        &mut self,
        batch: ReadBatch,
        process: &mut Process,
        step: &mut Step,
        mut on_message: impl FnMut(&Message),
    ) {
        let ReadBatch { peer, link, messages, .. } = batch;
        let mut current = self.link(peer).filter(|current| current.id == link);
        for message in messages {
            on_message(&message);
            match &mut current {
                Some(link) => link.handle(peer, message, process, step),
                // The peer repeats its requests on its new link.
                None if message.has_large_answer() => {}
                None => process.handle(peer, &message, step),
            }
        }
        match current.map(|link| &link.requests) {
            Some(requests) if requests.are_too_many() => self.unlink(peer),
            Some(requests) if requests.are_under_way() => drop(self.askers.insert(peer)),
            _ => {}
        }
    }

    /// Queues all that `step` holds. It never waits for a peer.
    pub fn send(&mut self, step: &Step) {
        let mut overfull = Vec::new();
        for (message, to) in step.sends() {
            let message = Arc::new(message.clone());
            self.activity += 1;
            for &peer in to {
                // The step may have been filled before a link to an older release replaced another.
                let link = self.link(peer).filter(|link| link.greeting.understands(&message));
                if link.is_some_and(|link| !link.push(&message)) {
                    overfull.push(peer);
                }
            }
        }
        for peer in std::mem::take(&mut self.fresh) {
            self.link(peer).into_iter().for_each(PeerLink::limit_queue);
        }
        overfull.into_iter().for_each(|peer| self.unlink(peer));
        self.askers.retain(|id| {
            let link = self.peers.get_mut(id).and_then(|peer| peer.link.as_mut());
            link.is_some_and(|link| {
                link.requests.on_step_sent();
                link.requests.are_under_way()
            })
        });
    }

    /// Sends what is queued, and waits up to `patience` for each peer to have read it.
    pub(crate) async fn close(&mut self, patience: Duration) {
        let links = self.peers.values_mut().filter_map(|peer| peer.link.as_mut());
        let mut open: Vec<_> = links.map(PeerLink::finish).collect();
        let drain = async {
            while !open.is_empty() {
                if let Some(LinkReport::Closed { link, .. }) = self.reports.recv().await {
                    open.retain(|&id| id != link);
                }
            }
        };
        let _ = timeout(patience, drain).await;
        self.tasks.shutdown().await;
    }

    fn link(&mut self, peer: NodeId) -> Option<&mut PeerLink> {
        self.peers.get_mut(&peer)?.link.as_mut()
    }

    /// Makes a new connection the peer's link. If two dials cross, both ends keep the lower id's. A
    /// later dial means that the peer has lost the old link, however sound it looks from here.
    fn adopt(&mut self, session: Session, process: &mut Process) {
        let (id, crossing) = (session.peer, self.context.directory.patience / CROSSING_PART);
        let peer = self.peers.entry(id).or_default();
        match &peer.link {
            Some(old)
                if old.greeting == session.greeting
                    && old.dialler < session.dialler
                    && old.since.elapsed() < crossing =>
            {
                return;
            }
            Some(_) => {}
            None => {
                self.links.linked += 1;
                self.links.missing -= usize::from(peer.needed);
            }
        }
        peer.dial.iter_mut().for_each(Dial::call_off);
        process.set_abilities(id, session.greeting.abilities());
        peer.link = Some(PeerLink::start(session, self.context.reports.clone(), &mut self.tasks));
        self.fresh.push(id);
    }

    fn unlink(&mut self, id: NodeId) {
        let peer = self.peers.entry(id).or_default();
        let Some(link) = peer.link.take() else { return };
        let was_sound = link.since.elapsed() >= SOUND;
        peer.failures = if was_sound { 0 } else { peer.failures.saturating_add(1) };
        self.links.linked -= 1;
        self.links.missing += usize::from(peer.needed);
        self.dial_if_needed(id);
    }

    fn dial_if_needed(&mut self, id: NodeId) {
        let peer = self.peers.entry(id).or_default();
        if peer.needed && peer.link.is_none() && peer.dial.is_none() {
            peer.dial = Some(Dial::start(id, peer.failures, self.context.clone(), &mut self.tasks));
        }
    }
}
