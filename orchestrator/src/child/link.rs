//! A node's way to its peers, whichever network the run has.

use crate::control::Access;
use anyhow::Context;
use sbr_format::Traffic;
use sbr_node::testbed::{Census, Mesh, MeshCard, MeshDoor, ProxyLink};
use sbr_protocol::{GroupId, NodeId, Process, Step};

/// A link before the run has started.
pub(super) enum Prepared {
    Proxy(Box<ProxyLink>),
    Mesh { door: MeshDoor, me: NodeId, group: GroupId, muted: bool },
}

pub(super) enum Link {
    Proxy(Box<ProxyLink>),
    /// With no proxy to withhold its messages, a silent node is `muted`: it accepts links and reads.
    Mesh {
        mesh: Box<Mesh>,
        muted: bool,
    },
}

impl Prepared {
    /// In a mesh, this also gives the card by which the others reach the node.
    pub(super) async fn new(
        access: Access,
        me: NodeId,
        group: GroupId,
    ) -> anyhow::Result<(Self, Option<MeshCard>)> {
        Ok(match access {
            Access::Proxy(access) => {
                let link = ProxyLink::connect(access).await.context("cannot reach the proxy")?;
                (Self::Proxy(Box::new(link)), None)
            }
            Access::Mesh { muted } => {
                let (door, card) = MeshDoor::open().context("cannot listen on loopback")?;
                (Self::Mesh { door, me, group, muted }, Some(card))
            }
        })
    }

    /// Starts the link and the process.
    pub(super) fn start(
        self,
        cards: &[MeshCard],
        process: &mut Process,
        step: &mut Step,
    ) -> anyhow::Result<Link> {
        process.start(step);
        Ok(match self {
            Self::Proxy(link) => Link::Proxy(link),
            Self::Mesh { door, me, group, muted } => {
                // Each subscription is sent, and counted, when its link is made.
                step.clear();
                let needed = if muted { Vec::new() } else { process.peers() };
                let mesh = door.join(me, group, cards, needed).context("cannot join the mesh")?;
                Link::Mesh { mesh: Box::new(mesh), muted }
            }
        })
    }
}

impl Link {
    pub(super) async fn receive(
        &mut self,
        process: &mut Process,
        step: &mut Step,
        traffic: &mut Traffic,
    ) {
        match self {
            Self::Proxy(link) => link.receive(process, step, traffic).await,
            Self::Mesh { mesh, .. } => mesh.receive(process, step, traffic).await,
        }
    }

    pub(super) async fn send(&mut self, step: &Step) {
        match self {
            Self::Proxy(link) => link.send(step).await,
            Self::Mesh { mesh, muted: false } => mesh.send(step),
            Self::Mesh { mesh, muted: true } => mesh.send(&Step::default()),
        }
    }

    pub(super) fn census(&self, paused: &[NodeId], killed: &[NodeId]) -> Census {
        match self {
            Self::Proxy(_) => Census::default(),
            Self::Mesh { mesh, .. } => mesh.census(paused, killed),
        }
    }
}
