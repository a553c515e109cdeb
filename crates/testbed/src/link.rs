//! A node's link to its peers, through the proxy or in a mesh.

use crate::proxy_link::ProxyLink;
use sbr_format::Traffic;
use sbr_node::internal::{Census, Mesh};
use sbr_protocol::{NodeId, Process, Step};

pub(crate) enum NodeLink {
    Proxy(Box<ProxyLink>),
    Mesh { mesh: Box<Mesh>, muted: bool },
}

impl NodeLink {
    pub(crate) async fn receive(
        &mut self,
        process: &mut Process,
        step: &mut Step,
        traffic: &mut Traffic,
    ) {
        match self {
            Self::Proxy(link) => link.receive(process, step, traffic).await,
            Self::Mesh { mesh, .. } => {
                mesh.receive(process, step, |it| traffic.count_received(it.encoded_len(), 1)).await
            }
        }
    }

    pub(crate) async fn send(&mut self, step: &Step) {
        match self {
            Self::Proxy(link) => link.send(step).await,
            Self::Mesh { mesh, muted: false } => mesh.send(step),
            Self::Mesh { mesh, muted: true } => mesh.send(&Step::default()),
        }
    }

    /// Whether the node must now ask the run for link keys. Reading the flag clears it.
    pub(crate) fn take_want_of_keys(&mut self) -> bool {
        match self {
            Self::Proxy(link) => std::mem::take(&mut link.wants_keys),
            Self::Mesh { .. } => false,
        }
    }

    pub(crate) async fn on_keys(&mut self, keys: sbr_wire::LinkKeys) {
        if let Self::Proxy(link) = self {
            link.on_keys(keys).await;
        }
    }

    pub(crate) fn census(&self, paused: &[NodeId], killed: &[NodeId]) -> Census {
        match self {
            Self::Proxy(_) => Census::default(),
            Self::Mesh { mesh, .. } => mesh.census(paused, killed),
        }
    }
}
