//! The proxy's listener. A connection that does not start with a valid token is closed unanswered.

use super::token;
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};
use sbr_protocol::NodeId;
use sbr_wire::{HELLO_LEN, Packet};
use socket2::{Domain, Socket, Type};
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddr};

/// How many connections may wait without a hello, beyond one for each node.
const STRANGERS: usize = 32;

pub(super) const LISTENER: Token = Token(usize::MAX - 1);

pub(super) struct Listener {
    listener: TcpListener,
    admission: [u8; 32],
    /// Connections that have not said hello, oldest first, with what they have sent.
    pending: BTreeMap<Token, (TcpStream, Vec<u8>)>,
    next: usize,
    must_retry: bool,
}

impl Listener {
    /// Listens on loopback. mio's tokens below `nodes` are left for the ports.
    pub(super) fn open(registry: &Registry, admission: [u8; 32], nodes: u32) -> io::Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())?;
        socket.listen(i32::MAX)?;
        socket.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(socket.into());
        registry.register(&mut listener, LISTENER, Interest::READABLE)?;
        Ok(Self {
            listener,
            admission,
            pending: BTreeMap::new(),
            next: nodes as usize,
            must_retry: false,
        })
    }

    pub(super) fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Whether `accept` failed, so that callers may still wait. The listener gives no new event
    /// for them.
    pub(super) fn must_retry(&self) -> bool {
        self.must_retry
    }

    /// Handles an event of the listener or a pending connection, and gives the nodes that came in. `absent`
    /// nodes are still expected.
    pub(super) fn poll(
        &mut self,
        registry: &Registry,
        event: Token,
        absent: usize,
    ) -> Vec<(NodeId, TcpStream)> {
        let mut admitted = Vec::from_iter(self.read_hello(event));
        if event != LISTENER {
            return admitted;
        }
        self.must_retry = false;
        loop {
            let mut stream = match self.listener.accept() {
                Ok((stream, _)) => stream,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                // `accept` mostly fails for lack of descriptors, so the oldest pending connection
                // makes room.
                Err(_) => {
                    let Some(&oldest) = self.pending.keys().next() else {
                        self.must_retry = true;
                        break;
                    };
                    admitted.extend(self.read_hello(oldest));
                    self.pending.remove(&oldest);
                    continue;
                }
            };
            let token = Token(self.next);
            self.next += 1;
            if registry.register(&mut stream, token, Interest::READABLE).is_ok() {
                self.pending.insert(token, (stream, Vec::new()));
                admitted.extend(self.read_hello(token));
            }
            if self.pending.len() > absent + STRANGERS {
                self.pending.pop_first();
            }
        }
        admitted
    }

    fn read_hello(&mut self, event: Token) -> Option<(NodeId, TcpStream)> {
        let (stream, hello) = self.pending.get_mut(&event)?;
        let read = stream.take((4 + HELLO_LEN - hello.len()) as u64).read_to_end(hello);
        if read.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            return None;
        }
        let (stream, hello) = self.pending.remove(&event)?;
        let Packet::Hello { node, token: shown } = Packet::parse(hello.get(4..)?)? else {
            return None;
        };
        // `Hash` compares in constant time.
        (blake3::Hash::from(token(&self.admission, node)) == shown).then_some((node, stream))
    }
}
