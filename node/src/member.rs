//! Joining a group, and the handle on a running member.

use crate::driver::{Driver, Orders, Request, Status};
use crate::{Deliveries, Error, Key, Links, Options, Roster};
use bytes::Bytes;
use sbr_protocol::NodeId;
use sbr_protocol::limits::MAX_PAYLOAD;
use std::thread::JoinHandle;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot, watch};

/// How many payloads may wait for the node to take them.
const WAITING: usize = 64;

/// A running member of a group. Clones share it. It leaves when the last is dropped.
#[derive(Clone, Debug)]
#[must_use = "the node leaves the group when this is dropped"]
pub struct Node {
    id: NodeId,
    requests: mpsc::Sender<Request>,
    leave: mpsc::Sender<()>,
    status: watch::Receiver<Status>,
}

/// A task on the caller's runtime holds this, so that the node's thread ends with that runtime.
struct Thread(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

impl Drop for Thread {
    fn drop(&mut self) {
        if let Some((wanted, thread)) = self.0.take() {
            drop(wanted);
            let _ = thread.join();
        }
    }
}

impl Node {
    /// Joins the group as the member that has `key`, and listens on that member's address.
    ///
    /// It returns once the store is open, and dials its peers in the background for as long as it runs.
    /// The node has a thread of its own, so its disk never holds up the caller's runtime.
    pub async fn join(roster: &Roster, key: Key) -> Result<(Self, Deliveries), Error> {
        Self::join_with(roster, key, Options::default()).await
    }

    /// Joins on a listener of the caller's, as behind a port forward.
    pub async fn join_on(
        listener: TcpListener,
        roster: &Roster,
        key: Key,
    ) -> Result<(Self, Deliveries), Error> {
        Self::join_with(roster, key, Options::default().listener(listener)).await
    }

    /// Joins with other choices than the defaults.
    pub async fn join_with(
        roster: &Roster,
        key: Key,
        options: Options,
    ) -> Result<(Self, Deliveries), Error> {
        let id = roster.id_of(&key.public()).ok_or(Error::NotAMember)?;
        let ((requests, requested), (leave, leaving)) = (mpsc::channel(WAITING), mpsc::channel(1));
        let (report, status) = watch::channel(Status::default());
        let ((wanted, unwanted), (opened, opening)) = (oneshot::channel(), oneshot::channel());
        let orders = Orders { requests: requested, leaving, unwanted };

        let (roster, cannot_start) = (roster.clone(), |why| {
            Error::Invalid(format!("cannot start the node's thread: {why}"))
        });
        let run = move || {
            let runtime = match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime,
                Err(why) => return drop(opened.send(Err(cannot_start(why)))),
            };
            runtime.block_on(async {
                match Driver::open(id, &roster, &key, options, report.clone()).await {
                    Ok((driver, deliveries)) => {
                        let _ = opened.send(Ok(deliveries));
                        driver.run(orders).await;
                    }
                    Err(error) => drop(opened.send(Err(error))),
                }
            });
            // The look-up of a name cannot be cancelled, and nobody needs its answer now.
            runtime.shutdown_background();
            drop(report);
        };
        let thread = std::thread::Builder::new().name("sbr-node".into()).spawn(run);
        let (thread, mut ended) =
            (Thread(Some((wanted, thread.map_err(cannot_start)?))), status.clone());
        tokio::spawn(async move {
            let _thread = thread;
            while ended.changed().await.is_ok() {}
        });
        let deliveries = opening.await.map_err(|_| Error::Left)??;
        Ok((Self { id, requests, leave, status }, deliveries))
    }

    /// This member's place in the roster.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// Signs `payload`, stores it, starts its broadcast, and gives its sequence number. From then on a
    /// crash does not lose it. It has been delivered once it comes out of [`Deliveries`].
    ///
    /// This waits while 64 of the node's own broadcasts, or 4 MiB of them, are undelivered or have no
    /// peer to take them. In case those are lost, one more goes after 30 seconds, and after waits that
    /// double. A call that is cancelled while it waits for its turn broadcasts nothing.
    pub async fn broadcast(&self, payload: impl Into<Bytes>) -> Result<u64, Error> {
        self.broadcast_all([payload.into()]).await?.pop().ok_or(Error::Left)
    }

    /// Broadcasts each payload in turn, and gives their numbers. They share their syncs of the disk,
    /// which makes this much faster than one [`broadcast`](Self::broadcast) after another.
    ///
    /// If one is too large, none is sent. After another error, the first few may have been.
    pub async fn broadcast_all(
        &self,
        payloads: impl IntoIterator<Item = impl Into<Bytes>>,
    ) -> Result<Vec<u64>, Error> {
        let payloads: Vec<Bytes> = payloads.into_iter().map(Into::into).collect();
        if let Some(large) = payloads.iter().find(|payload| payload.len() > MAX_PAYLOAD) {
            return Err(Error::TooLarge(large.len()));
        }
        let stopped = || self.failure().unwrap_or(Error::Left);
        let (mut answers, mut numbers) = (Vec::new(), Vec::new());
        for payload in payloads {
            let (reply, answer) = oneshot::channel();
            self.requests.send((payload, reply)).await.map_err(|_| stopped())?;
            answers.push(answer);
        }
        for answer in answers {
            numbers.push(answer.await.map_err(|_| stopped())??);
        }
        Ok(numbers)
    }

    /// How the node is connected.
    pub fn links(&self) -> Links {
        self.status.borrow().links
    }

    /// How many broadcasts the node has given up undelivered, because their sender's share of the store
    /// was full. Either this node fell that far behind its peers, or the sender is faulty.
    pub fn abandoned(&self) -> u64 {
        self.status.borrow().abandoned
    }

    /// Whether the node started with a new store although its key may have run before. It has then
    /// forgotten its votes, and counts as faulty for earlier broadcasts.
    pub fn started_without_store(&self) -> bool {
        self.status.borrow().started_without_store
    }

    /// Why the node has stopped, if its store has failed.
    pub fn failure(&self) -> Option<Error> {
        self.status.borrow().failure.as_ref().map(|(path, why)| Error::file(path, why))
    }

    /// Leaves the group, after giving peers up to two seconds to read this node's last votes. The
    /// key, the store and the port are then free.
    ///
    /// If a large broadcast of its own is undelivered, the node first stays for up to two seconds
    /// more, so that peers can pull the payload.
    pub async fn leave(mut self) {
        let _ = self.leave.try_send(());
        while self.status.changed().await.is_ok() {}
    }
}
