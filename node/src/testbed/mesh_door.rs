//! A testbed node's way into a mesh on loopback.

use crate::mesh::{self, Directory, Mesh};
use sbr_protocol::{GroupId, NodeId};
use serde::{Deserialize, Serialize};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use tokio::net::{TcpListener, TcpSocket};

/// Hundreds of nodes shake hands at once on a few cores, which takes far longer than on a network.
const HANDSHAKE: Duration = Duration::from_secs(60);

/// A node's listener and link key, before it knows its peers.
pub struct MeshDoor {
    listener: TcpListener,
    secret: [u8; 32],
}

/// Where a node listens, and the key by which it is known there.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MeshCard {
    address: SocketAddr,
    key: [u8; 32],
}

impl MeshDoor {
    /// Listens on a loopback port that the kernel picks, under a new key.
    pub fn open() -> io::Result<(Self, MeshCard)> {
        let (socket, secret) = (TcpSocket::new_v4()?, crate::random().map_err(io::Error::other)?);
        socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let listener = socket.listen(i32::MAX as u32)?;
        let card = MeshCard { address: listener.local_addr()?, key: mesh::public_key(&secret) };
        Ok((Self { listener, secret }, card))
    }

    /// Joins the nodes of `cards`, which are in the order of their ids, and dials the `needed`.
    pub fn join(
        self,
        me: NodeId,
        group: GroupId,
        cards: &[MeshCard],
        needed: Vec<NodeId>,
    ) -> io::Result<Mesh> {
        let members = cards.iter().map(|card| (card.address.to_string(), card.key)).collect();
        let (secret, patience) = (self.secret, HANDSHAKE);
        Mesh::open(
            self.listener,
            Directory { me, group, secret, members, patience, abrupt: true },
            needed,
        )
    }
}
