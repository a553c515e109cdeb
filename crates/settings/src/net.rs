//! Which network real processes use, and what a mesh cannot do.

use sbr_chaos::{Adversary, Fault, NodeFault, OnMesh};
use std::str::FromStr;

/// How frames travel between real processes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Net {
    /// Through one proxy, which can fault every link.
    Proxy,
    /// On direct encrypted links.
    Mesh,
}

impl Net {
    /// The name that `--net` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Proxy => "proxy",
            Self::Mesh => "mesh",
        }
    }

    pub(crate) fn default_adversary(self) -> Adversary {
        match self {
            Self::Proxy => Adversary::MIXED,
            Self::Mesh => Adversary::SILENT,
        }
    }

    pub(crate) fn admit_adversary(self, adversary: Adversary) -> Result<(), String> {
        if self == Self::Proxy || adversary.on_mesh != OnMesh::Refused {
            return Ok(());
        }
        let names = Adversary::names(|row| row.on_mesh != OnMesh::Refused).join(" or ");
        Err(format!("{adversary} needs the proxy; with --net mesh the adversary is {names}"))
    }

    /// Refuses a fault that this network cannot carry out.
    pub fn admit_fault(self, fault: &Fault) -> Result<(), String> {
        if self == Self::Proxy
            || matches!(fault.node_fault(), Some(NodeFault::Pause | NodeFault::Kill))
        {
            return Ok(());
        }
        Err(format!(
            "{} needs the proxy; with --net mesh the faults are pause and kill",
            fault.name()
        ))
    }
}

impl FromStr for Net {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut nets = [Self::Proxy, Self::Mesh].into_iter();
        nets.find(|net| net.name().eq_ignore_ascii_case(text)).ok_or("the network is proxy or mesh")
    }
}
