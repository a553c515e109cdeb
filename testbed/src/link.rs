//! A node's link to its peers, through the proxy or in a mesh.

use crate::proxy_link::ProxyLink;
use sbr_format::Traffic;
use sbr_node::internal::{Census, Mesh};
use sbr_protocol::{NodeId, Process, Step};

pub(crate) enum Link {
    Proxy(Box<ProxyLink>),
    Mesh { mesh: Box<Mesh>, muted: bool },
}

impl Link {
    pub(crate) async fn receive(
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

    pub(crate) async fn send(&mut self, step: &Step) {
        match self {
            Self::Proxy(link) => link.send(step).await,
            Self::Mesh { mesh, muted: false } => mesh.send(step),
            Self::Mesh { mesh, muted: true } => mesh.send(&Step::default()),
        }
    }

    pub(crate) fn census(&self, paused: &[NodeId], killed: &[NodeId]) -> Census {
        match self {
            Self::Proxy(_) => Census::default(),
            Self::Mesh { mesh, .. } => mesh.census(paused, killed),
        }
    }
}
