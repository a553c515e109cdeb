//! A host's side: says who it is, lets the coordinator in, and links up with the other hosts.

use crate::handshake::{HostIdentity, HostKey};
use crate::member::{AgentHello, LINK_WITHIN};
use crate::{ClusterMember, Grant, HostLink, door};
use anyhow::Context;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::str::FromStr;
use std::time::Instant;

/// The process that srun has started on one host.
pub struct Agent {
    identity: HostIdentity,
    listener: TcpListener,
}

fn from_slurm<T: FromStr>(variable: &str) -> anyhow::Result<T> {
    let value = std::env::var(variable).ok().and_then(|text| text.parse().ok());
    value.with_context(|| format!("{variable} is not set as srun would; --hosts starts the agents"))
}

/// This host's address on the way to `other`. Connecting a UDP socket sends nothing.
fn address_towards(other: IpAddr, any: IpAddr) -> std::io::Result<IpAddr> {
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect((other, 9))?;
    Ok(socket.local_addr()?.ip())
}

/// Whether standard input has ended. The coordinator holds it open, and writes nothing after the program.
fn coordinator_has_gone() -> bool {
    let input = std::io::stdin();
    poll(&mut [PollFd::new(&input, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
}

impl Agent {
    /// Announces this host on standard output, and waits for the holder of the key `coordinator`.
    /// It then tells the coordinator how much of `usable`, which the system offers, the job may use.
    pub fn accept(coordinator: &str, usable: Grant) -> anyhow::Result<(Self, HostLink)> {
        let key = hex::decode(coordinator).ok().and_then(|key| HostKey::try_from(key).ok());
        let key = key.context("the coordinator's key is not 64 hex digits")?;
        let launcher = from_slurm::<IpAddr>("SLURM_LAUNCH_NODE_IPADDR")?.to_canonical();
        let any: IpAddr = match launcher {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let own = address_towards(launcher, any).context("no route leads back to srun's host")?;
        let listener = TcpListener::bind((if own.is_loopback() { any } else { own }, 0));
        let agent =
            Self { identity: HostIdentity::new()?, listener: listener.context("cannot listen")? };
        let announcement = AgentHello {
            task: from_slurm("SLURM_PROCID")?,
            step: (from_slurm("SLURM_JOB_ID")?, from_slurm("SLURM_STEP_ID")?),
            member: ClusterMember {
                name: from_slurm("SLURMD_NODENAME")?,
                address: SocketAddr::new(own, agent.listener.local_addr()?.port()),
                key: agent.identity.public,
            },
        };
        writeln!(std::io::stdout(), "{}", announcement.line())?;
        let mut links =
            door::admit(&agent.listener, &agent.identity, &[key], &coordinator_has_gone)?;
        let mut link = links.pop().flatten().context("sbr ended before it called this agent")?;
        link.send_value(&usable.within_job(|variable| from_slurm(variable).ok()))?;
        Ok((agent, link))
    }

    /// A link to each other member, and none at `me`. All members must call this at about the same time.
    pub fn link_peers(
        &self,
        me: usize,
        members: &[ClusterMember],
    ) -> anyhow::Result<Vec<Option<HostLink>>> {
        let (earlier, later) = (members.get(..me), members.get(me + 1..));
        let (earlier, later) = earlier.zip(later).context("this host is no member")?;
        let start = Instant::now();
        let give_up = || start.elapsed() > LINK_WITHIN;
        let keys = Vec::from_iter(later.iter().map(|member| member.key));
        let (called, admitted) = std::thread::scope(|scope| {
            let admitting =
                scope.spawn(|| door::admit(&self.listener, &self.identity, &keys, &give_up));
            let call = |member: &ClusterMember| member.call(&self.identity, &give_up).map(Some);
            (earlier.iter().map(call).collect::<anyhow::Result<Vec<_>>>(), admitting.join())
        });
        let mut links = called?;
        links.push(None);
        let admitted = admitted.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        for (link, member) in admitted.into_iter().zip(later) {
            links.push(Some(link.with_context(|| format!("{} did not call", member.name))?));
        }
        Ok(links)
    }
}
