//! A group whose members a test starts and stops.

use crate::relay::{self, Board, Call, Fate};
use bytes::Bytes;
use sbr_node::{Deliveries, Error, Key, Member, Node, Options, Protocol, Roster, Sampling};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use tempfile::TempDir;

/// Gossip goes to all, and the samples are so large that a small group's always hold every member.
const PARAMS: &str = "G=100,E=2000/1200,R=2000/400,D=2000/1200";

/// Turns a hang into a failure.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(40), future).await.expect("it never happened")
}

pub(crate) async fn until(mut condition: impl FnMut() -> bool) {
    let mut ticks = tokio::time::interval(Duration::from_millis(5));
    soon(async {
        while !condition() {
            ticks.tick().await;
        }
    })
    .await;
}

/// A broadcast's sender, number and payload.
pub(crate) type Said = (usize, u64, Bytes);

pub(crate) struct Running {
    pub(crate) node: Node,
    pub(crate) deliveries: Deliveries,
}

impl Running {
    pub(crate) async fn say(&self, payload: impl Into<Bytes>) -> Said {
        let payload = payload.into();
        (self.node.id().index(), soon(self.node.broadcast(payload.clone())).await.unwrap(), payload)
    }

    pub(crate) async fn say_all(
        &self,
        payloads: impl IntoIterator<Item = impl Into<Bytes>>,
    ) -> Vec<Said> {
        let payloads = Vec::from_iter(payloads.into_iter().map(Into::into));
        let numbers = soon(self.node.broadcast_all(payloads.clone())).await.unwrap();
        let said = numbers.into_iter().zip(payloads);
        said.map(|(seq, payload)| (self.node.id().index(), seq, payload)).collect()
    }

    pub(crate) async fn next(&mut self) -> Said {
        let delivery = soon(self.deliveries.recv()).await.unwrap().unwrap();
        (delivery.sender.index(), delivery.seq, delivery.payload)
    }

    /// The next deliveries are just these, in any order.
    pub(crate) async fn hears(&mut self, said: &[Said]) {
        let mut due = BTreeSet::from_iter(said);
        while !due.is_empty() {
            let heard = self.next().await;
            assert!(due.remove(&heard), "{}:{} was not due", heard.0, heard.1);
        }
    }
}

pub(crate) async fn all_hear(nodes: &mut [Running], said: &[Said]) {
    for node in nodes {
        node.hears(said).await;
    }
}

/// Each node broadcasts, and all deliver all.
pub(crate) async fn all_talk(nodes: &mut [Running]) -> Vec<Said> {
    let mut said = Vec::new();
    for node in &*nodes {
        said.push(node.say(format!("a secret of node {}", node.node.id())).await);
    }
    all_hear(nodes, &said).await;
    said
}

pub(crate) struct Group {
    pub(crate) roster: Roster,
    pub(crate) folder: TempDir,
    board: Arc<Mutex<Board>>,
}

impl Group {
    pub(crate) async fn new(size: usize, protocol: Protocol) -> Self {
        Self::with_params(size, protocol, PARAMS).await
    }

    /// A group under Contagion with fresh samples.
    pub(crate) async fn fresh(size: usize) -> Self {
        let group = Self::new(size, Protocol::Contagion).await;
        Self { roster: group.roster.with_sampling(Sampling::Fresh), ..group }
    }

    pub(crate) async fn with_params(size: usize, protocol: Protocol, params: &str) -> Self {
        let (folder, board) = (TempDir::new().unwrap(), Arc::<Mutex<Board>>::default());
        let mut members = Vec::new();
        for id in 0..size {
            let key = Key::create(folder.path().join(format!("{id}.key"))).unwrap();
            let address = relay::open(board.clone(), id).await;
            members.push(Member::new(&address.to_string(), key.public()).unwrap());
        }
        let roster = Roster::new(protocol, params.parse().unwrap(), members).unwrap();
        Self { roster, folder, board }
    }

    pub(crate) fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap()
    }

    pub(crate) fn key_file(&self, id: usize) -> PathBuf {
        self.folder.path().join(format!("{id}.key"))
    }

    /// The store of a member that has run.
    pub(crate) fn store_file(&self, id: usize) -> PathBuf {
        let mut paths = std::fs::read_dir(&self.folder).unwrap().map(|it| it.unwrap().path());
        let start = self.key_file(id).display().to_string();
        paths
            .find(|it| {
                it.to_str().is_some_and(|it| it.starts_with(&start) && it.ends_with(".store"))
            })
            .unwrap()
    }

    pub(crate) async fn start_with(&self, id: usize, options: Options) -> Result<Running, Error> {
        self.launch(id, &self.roster, Key::load(self.key_file(id))?, options).await
    }

    /// Starts a node at the address of member `id`, whatever its roster and key.
    pub(crate) async fn start_as(
        &self,
        id: usize,
        roster: &Roster,
        key: Key,
    ) -> Result<Running, Error> {
        self.launch(id, roster, key, Options::default()).await
    }

    async fn launch(
        &self,
        id: usize,
        roster: &Roster,
        key: Key,
        options: Options,
    ) -> Result<Running, Error> {
        let listener = relay::listener().await;
        let address = listener.local_addr().unwrap();
        let (node, deliveries) = Node::join_with(roster, key, options.listener(listener)).await?;
        self.board().targets.insert(id, address);
        Ok(Running { node, deliveries })
    }

    pub(crate) async fn try_start(&self, id: usize) -> Result<Running, Error> {
        self.start_as(id, &self.roster, Key::load(self.key_file(id))?).await
    }

    pub(crate) async fn start(&self, id: usize) -> Running {
        self.try_start(id).await.unwrap()
    }

    /// Starts the first `count` members, and waits until each pair has settled on one connection.
    pub(crate) async fn start_linked(&self, count: usize) -> Vec<Running> {
        let mut nodes = Vec::new();
        for id in 0..count {
            nodes.push(self.start(id).await);
        }
        self.settle(&nodes).await;
        nodes
    }

    pub(crate) async fn settle(&self, nodes: &[Running]) {
        let ids = Vec::from_iter(nodes.iter().map(|running| running.node.id().index()));
        let pairs =
            ids.iter().flat_map(|&a| ids.iter().map(move |&b| (a, b))).filter(|(a, b)| a < b);
        until(|| {
            nodes.iter().all(|running| running.node.links().linked == nodes.len() - 1)
                && pairs.clone().all(|(a, b)| self.calls(a, b).len() == 1)
        })
        .await;
    }

    pub(crate) async fn stop(&self, running: Running) -> Deliveries {
        self.board().targets.remove(&running.node.id().index());
        soon(running.node.leave()).await;
        running.deliveries
    }

    /// The open connections of a pair.
    pub(crate) fn calls(&self, a: usize, b: usize) -> Vec<Arc<Call>> {
        let joins = |call: &&Arc<Call>| [(a, b), (b, a)].contains(&(call.from, call.to));
        self.board().calls.iter().filter(joins).filter(|call| call.is_open()).cloned().collect()
    }

    /// Gives all of a node's connections this fate, and allows it new ones only if that is `Pass`.
    pub(crate) fn treat(&self, id: usize, fate: Fate) {
        for other in 0..self.roster.members().len() {
            for pair in [(id, other), (other, id)] {
                match fate {
                    Fate::Pass => self.board().barred.remove(&pair),
                    _ => self.board().barred.insert(pair),
                };
            }
            for call in self.calls(id, other) {
                call.fate.send_if_modified(|old| {
                    *old != Fate::Cut && std::mem::replace(old, fate) != fate
                });
            }
        }
    }
}
