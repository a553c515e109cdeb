//! How a node of an experiment joins a mesh on loopback.

use sbr_node::internal::{Directory, Mesh, public_key};
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use tokio::net::{TcpListener, TcpSocket};

/// The handshake's timeout. It is long because hundreds of nodes shake hands at once on a few cores.
const HANDSHAKE: Duration = Duration::from_secs(60);

/// A node's listener and link key, before it knows its peers.
pub(crate) struct MeshListener {
    listener: TcpListener,
    secret: [u8; 32],
}

/// Where a node listens, and the key by which it is known there.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MeshAddress {
    socket: SocketAddr,
    key: [u8; 32],
}

impl MeshListener {
    /// Listens on a loopback port that the kernel picks, under a new key.
    pub(crate) fn open() -> io::Result<(Self, MeshAddress)> {
        let (socket, secret) = (TcpSocket::new_v4()?, &mut [0; 32]);
        getrandom::fill(secret).map_err(io::Error::other)?;
        socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let listener = socket.listen(i32::MAX as u32)?;
        let address = MeshAddress { socket: listener.local_addr()?, key: public_key(secret) };
        Ok((Self { listener, secret: *secret }, address))
    }

    /// Joins the nodes at `addresses`, which are in the order of their ids, and dials the `needed`.
    pub(crate) fn join(
        self,
        me: NodeId,
        group: GroupId,
        addresses: &[MeshAddress],
        needed: Vec<NodeId>,
    ) -> io::Result<Mesh> {
        let members = addresses.iter().map(|peer| (peer.socket.to_string(), peer.key)).collect();
        let (secret, patience) = (self.secret, HANDSHAKE);
        Mesh::open(
            self.listener,
            Directory { me, group, secret, members, patience, abrupt: true },
            needed,
        )
    }
}
