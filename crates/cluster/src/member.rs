//! Who an agent is, how it says so, and how it is called.

use crate::handshake::{HostIdentity, HostKey};
use crate::{HostLink, VERSION};
use anyhow::{Context, anyhow, ensure};
use serde::{Deserialize, Serialize};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

/// How long the hosts of a job may take to link up.
pub(crate) const LINK_WITHIN: Duration = Duration::from_secs(60);
const ONE_TRY: Duration = Duration::from_secs(10);
const BETWEEN_TRIES: Duration = Duration::from_millis(100);

/// The first word of an announcement. A site's prolog may print other lines.
const MARK: &str = "sbr-agent ";

/// One host of a cluster. Nothing in it is secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClusterMember {
    /// What Slurm calls it.
    pub name: String,
    pub(crate) address: SocketAddr,
    pub(crate) key: HostKey,
}

/// The one line that an agent prints.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct AgentHello {
    /// Slurm's number for the agent's task.
    pub(crate) task: u32,
    /// Slurm's job and step.
    pub(crate) step: (u32, u32),
    pub(crate) member: ClusterMember,
}

impl AgentHello {
    pub(crate) fn line(&self) -> String {
        let Self { task, step: (job, step), member: ClusterMember { name, address, key } } = self;
        format!("{MARK}{VERSION} {task} {job} {step} {name} {address} {}", hex::encode(key))
    }

    /// `None` if the line is no announcement.
    pub(crate) fn read(line: &str) -> anyhow::Result<Option<Self>> {
        let Some((_, rest)) = line.split_once(MARK) else { return Ok(None) };
        let (version, rest) = rest.split_once(' ').unwrap_or((rest, ""));
        ensure!(
            version == VERSION,
            "an agent is sbr {version}, and this is sbr {VERSION}; all hosts must run one version"
        );
        let read = || {
            let words = Vec::from_iter(rest.split_whitespace());
            let [task, job, step, name, address, key] = words[..] else { return None };
            let key = hex::decode(key).ok()?.try_into().ok()?;
            let member = ClusterMember { name: name.into(), address: address.parse().ok()?, key };
            let step = (job.parse().ok()?, step.parse().ok()?);
            Some(Self { task: task.parse().ok()?, step, member })
        };
        read().map(Some).with_context(|| format!("an agent's announcement is damaged: {line:?}"))
    }
}

impl ClusterMember {
    /// Calls until it answers, or `give_up` says so.
    pub(crate) fn call(
        &self,
        identity: &HostIdentity,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<HostLink> {
        let start = Instant::now();
        loop {
            let error = match self.call_once(identity) {
                Ok(link) => return Ok(link),
                Err(error) => error,
            };
            if give_up() || start.elapsed() > LINK_WITHIN {
                let Self { name, address, .. } = self;
                return Err(error.context(format!("cannot reach {name} at {address}")));
            }
            std::thread::sleep(BETWEEN_TRIES);
        }
    }

    fn call_once(&self, identity: &HostIdentity) -> anyhow::Result<HostLink> {
        let call = |address: SocketAddr| {
            let stream = TcpStream::connect_timeout(&address, ONE_TRY)?;
            stream.set_read_timeout(Some(ONE_TRY))?;
            stream.set_nodelay(true)?;
            identity.call(stream, &self.key)
        };
        // An agent on srun's own host may know only its loopback address. Others find it by its name.
        if !self.address.ip().is_loopback() {
            return call(self.address);
        }
        call(self.address).or_else(|error| {
            let named = (self.name.as_str(), self.address.port()).to_socket_addrs();
            let mut named = named.map_err(|why| anyhow!("{error:#}, and its name fails: {why}"))?;
            named.find_map(|address| call(address).ok()).ok_or(error)
        })
    }
}
