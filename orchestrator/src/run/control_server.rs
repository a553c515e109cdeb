//! The orchestrator's end of the control channel. Whoever does not open with a valid token is
//! dropped, and told nothing.

use crate::control::operator::{FaultReply, FaultRequest, LONGEST_REQUEST, RunGreeting};
use crate::control::{HELLO_LEN, Peer, Secret, Ticket};
use anyhow::Context;
use bytes::{Bytes, BytesMut};
use sbr_testbed::channel::{self, Inbox};
use serde::Serialize;
use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

/// How many connections may wait without a hello, beyond one for each child still expected.
const STRANGERS: usize = 32;

/// The longest message to the orchestrator.
const LONGEST: usize = 64 << 20;

/// How long an operator may keep a connection.
const OPERATOR_TIME: Duration = Duration::from_secs(60);

/// What happened on the channel.
pub(super) enum Incoming {
    Opened(Peer, Connection),
    Message(Peer, BytesMut),
    /// The report of a switch that is a thread of this process.
    Report(sbr_chaos::switch::SwitchReport),
    Closed(Peer),
    /// A node's process on another host has ended.
    Ended(super::launcher::Death),
    /// This host is gone, with its last words if it had any.
    HostLost(u32, Option<String>),
    /// An operator waits for an answer.
    Request(FaultRequest, oneshot::Sender<FaultReply>),
}

/// Sends to one peer without blocking. The conductor's window bounds how much can queue up.
pub(super) struct Connection(pub(super) Box<dyn Fn(Bytes) + Send>);

impl Connection {
    /// Ignores failure: a peer that has gone is noticed when its process is reaped.
    pub(super) fn send(&self, message: &impl Serialize) {
        (self.0)(channel::encode(message));
    }
}

pub(super) struct ControlServer {
    address: SocketAddr,
    secret: Secret,
    pub(super) incoming: mpsc::Receiver<Incoming>,
    /// For what comes from other hosts and threads.
    pub(super) sender: mpsc::Sender<Incoming>,
}

impl ControlServer {
    /// Listens on a loopback port that the kernel picks, for this many nodes and the proxy.
    pub(super) fn open(secret: Secret, nodes: u32) -> anyhow::Result<Self> {
        let listen = || {
            let socket = TcpSocket::new_v4()?;
            socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
            socket.listen(i32::MAX as u32)
        };
        let listener = listen().context("cannot listen on loopback")?;
        let (address, (sender, incoming)) = (listener.local_addr()?, mpsc::channel(1024));
        tokio::spawn(accept(listener, secret, nodes, sender.clone()));
        Ok(Self { address, secret, incoming, sender })
    }

    pub(super) fn ticket(&self, peer: Peer) -> Ticket {
        self.secret.ticket(self.address, peer)
    }
}

async fn accept(
    listener: TcpListener,
    secret: Secret,
    nodes: u32,
    incoming: mpsc::Sender<Incoming>,
) {
    let children = nodes as usize + 1;
    let mut waiting = VecDeque::<JoinHandle<()>>::new();
    // Each admitted peer's task holds a clone, which is how they are counted.
    let admitted = std::sync::Arc::new(());
    loop {
        let accepted = listener.accept().await;
        waiting.retain(|greeting| !greeting.is_finished());
        let Ok((mut stream, _)) = accepted else {
            // `accept` mostly fails for lack of descriptors, so the oldest connection without a
            // hello is dropped. The wait lets a child's hello arrive first.
            tokio::time::sleep(Duration::from_millis(10)).await;
            waiting.pop_front().inspect(|oldest| oldest.abort());
            continue;
        };
        if waiting.len()
            >= STRANGERS + children.saturating_sub(std::sync::Arc::strong_count(&admitted) - 1)
        {
            waiting.pop_front().inspect(|oldest| oldest.abort());
        }
        let (incoming, admitted) = (incoming.clone(), std::sync::Arc::downgrade(&admitted));
        waiting.push_back(tokio::spawn(async move {
            let mut hello = [0; HELLO_LEN];
            let peer = stream.read_exact(&mut hello).await.ok().and(secret.admit(&hello));
            if peer == Some(Peer::Operator) {
                tokio::spawn(tokio::time::timeout(
                    OPERATOR_TIME,
                    serve_operator(stream, nodes, incoming),
                ));
            } else if let Some(peer) = peer {
                let seat = admitted.upgrade();
                tokio::spawn(async move {
                    serve_child(stream, peer, incoming).await;
                    drop(seat);
                });
            }
        }));
        // Lets a caller whose hello is already here get in before newer callers push it out.
        tokio::task::yield_now().await;
    }
}

/// Serves an operator's one request. Whatever goes wrong here ends only this connection.
async fn serve_operator(
    stream: TcpStream,
    nodes: u32,
    incoming: mpsc::Sender<Incoming>,
) -> Option<()> {
    let _ = stream.set_nodelay(true);
    let (read, mut write) = stream.into_split();
    write.write_all(&channel::encode(&RunGreeting { nodes })).await.ok()?;
    let answer = match Inbox::new(read, LONGEST_REQUEST).receive().await {
        Ok(request) => {
            let (reply, answer) = oneshot::channel();
            incoming.send(Incoming::Request(request, reply)).await.ok()?;
            answer.await.ok()?
        }
        Err(_) => Err("the run cannot read the request; is it the same version of sbr?".into()),
    };
    write.write_all(&channel::encode(&answer)).await.ok()
}

async fn serve_child(stream: TcpStream, peer: Peer, incoming: mpsc::Sender<Incoming>) {
    let _ = stream.set_nodelay(true);
    let (read, mut write) = stream.into_split();
    let (sender, mut queued) = mpsc::unbounded_channel::<Bytes>();
    tokio::spawn(async move {
        while let Some(frame) = queued.recv().await
            && write.write_all(&frame).await.is_ok()
        {}
    });
    let mut inbox = Inbox::new(read, LONGEST);
    let connection = Connection(Box::new(move |frame| drop(sender.send(frame))));
    let _ = incoming.send(Incoming::Opened(peer, connection)).await;
    while let Some(frame) = inbox.frame().await {
        let _ = incoming.send(Incoming::Message(peer, frame)).await;
    }
    let _ = incoming.send(Incoming::Closed(peer)).await;
}
