//! The launcher of a run on a cluster: the run's end of its links to the agents.

use super::clock_offset::Offset;
use super::{Assignment, FromAgent, ToAgent, encode, log_shipping};
use crate::control::{Job, Peer, Ticket};
use crate::run::control_server::{Connection, Incoming};
use crate::run::launcher::{Death, Launcher};
use crate::run::live_run::HostSite;
use crate::run::{node_setup, preflight};
use anyhow::{Context, anyhow, bail};
use rustix::process::Signal;
use sbr_chaos::Place;
use sbr_cluster::{Cluster, HostLink, LinkReader};
use sbr_format::{Folder, HostReport, Outcome, Unit};
use sbr_protocol::NodeId;
use sbr_settings::Experiment;
use sbr_testbed::channel::decode;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use tokio::sync::mpsc::Sender as Inbox;

/// How long a silent host is waited for at the end of a run.
const PATIENCE: Duration = Duration::from_secs(10);

/// Agents that are ready for a run.
pub(in crate::run) struct Agents {
    hosts: Vec<AgentHandle>,
    nodes: u32,
    /// The links to the agents, until `listen` takes them.
    links: Vec<HostLink>,
    /// The Slurm job, which ends when this is dropped. So it is the last field.
    cluster: Cluster,
}

struct AgentHandle {
    site: HostSite,
    offset: Offset,
    /// The queue of orders to the agent, and that of its answers to `Time` and `Finish`.
    channel: Option<(Sender<ToAgent>, Receiver<FromAgent>)>,
    is_lost: bool,
}

impl Agents {
    /// Has Slurm start an agent on each host, links them to each other, and measures their clocks.
    pub(in crate::run) fn start(
        experiment: &Experiment,
        count: u32,
        should_stop: &dyn Fn() -> bool,
    ) -> anyhow::Result<Self> {
        let (cluster, mut links) = Cluster::start(
            count,
            &experiment.srun_args,
            &|note| crate::console::note(note),
            should_stop,
        )?;
        let (members, nodes) = (cluster.members().to_vec(), experiment.scenario.config.nodes());
        let public_keys = bytes::Bytes::from(node_setup::public_keys(&experiment.scenario));
        let needs = preflight::needs_of_host(experiment, nodes.div_ceil(count));
        preflight::check_grants(needs, &cluster)?;
        for (host, link) in (0..).zip(&mut links) {
            let assignment = Assignment {
                place: Place { host, hosts: count },
                members: members.clone(),
                nodes,
                needs,
                public_keys: public_keys.clone(),
            };
            let sent = link.send(&encode(&Job::Run)).and_then(|()| link.send(&encode(&assignment)));
            sent.map_err(|_| anyhow!(cluster.explain_loss(host as usize)))?;
        }
        let mut hosts = Vec::new();
        for ((host, link), member) in links.iter_mut().enumerate().zip(members) {
            let receive = |link: &mut HostLink| loop {
                match decode(&link.receive().map_err(|_| anyhow!(cluster.explain_loss(host)))?)? {
                    FromAgent::Failed(why) => bail!("{}: {why}", member.name),
                    FromAgent::Switch(_) => {}
                    message => return Ok(message),
                }
            };
            let FromAgent::Ready(folder) = receive(link)? else {
                bail!("{} is not ready", member.name)
            };
            let offset = Offset::measure(|| {
                link.send(&encode(&ToAgent::Time))?;
                time_of(receive(link)?)
            })?;
            let site =
                HostSite { name: member.name, folder: Folder::new(folder), ahead: offset.ahead };
            hosts.push(AgentHandle { site, offset, channel: None, is_lost: false });
        }
        Ok(Self { hosts, nodes, links, cluster })
    }

    /// From now on, what the hosts say goes to `inbox`, and their files into `folder`.
    pub(in crate::run) fn listen(
        &mut self,
        inbox: &Inbox<Incoming>,
        folder: &Folder,
    ) -> anyhow::Result<Vec<HostSite>> {
        for ((host, agent), link) in (0..).zip(&mut self.hosts).zip(self.links.drain(..)) {
            let ((reader, mut writer), (orders, queued), (answers, answered)) =
                (link.split(), mpsc::channel(), mpsc::channel());
            let write =
                move || queued.iter().try_for_each(|order: ToAgent| writer.send(&encode(&order)));
            let relay = Relay {
                host,
                name: agent.site.name.clone(),
                orders: orders.clone(),
                answers,
                inbox: inbox.clone(),
                folder: folder.clone(),
            };
            std::thread::Builder::new().spawn(write)?;
            std::thread::Builder::new().spawn(move || relay.run(reader))?;
            agent.channel = Some((orders, answered));
        }
        Ok(self.hosts.iter().map(|agent| agent.site.clone()).collect())
    }

    fn tell(&self, peer: Peer, order: impl FnOnce(NodeId) -> ToAgent) {
        if let Peer::Node(node) = peer
            && let Some((orders, _)) = &self.hosts[node.index() % self.hosts.len()].channel
        {
            let _ = orders.send(order(node));
        }
    }
}

fn time_of(answer: FromAgent) -> anyhow::Result<sbr_wire::Clock> {
    if let FromAgent::Time(clock) = answer {
        Ok(clock)
    } else {
        bail!("an agent did not tell the time")
    }
}

impl AgentHandle {
    /// Waits for the rest of its logs, and measures its clock again.
    fn finish(&mut self) -> anyhow::Result<()> {
        let Some((orders, answers)) = self.channel.as_ref().filter(|_| !self.is_lost) else {
            return Ok(());
        };
        while !matches!(answers.recv_timeout(PATIENCE)?, FromAgent::Finished) {}
        self.offset = self.offset.until(Offset::measure(|| {
            orders.send(ToAgent::Time).ok().context("the link has closed")?;
            time_of(answers.recv_timeout(PATIENCE)?)
        })?);
        Ok(())
    }
}

impl Launcher for Agents {
    /// The node's agent gives it a ticket of its own, so that none crosses hosts.
    fn spawn(&mut self, peer: Peer, _: &Ticket) -> anyhow::Result<()> {
        self.tell(peer, ToAgent::Spawn);
        Ok(())
    }

    fn signal(&self, peer: Peer, signal: Signal) {
        self.tell(peer, |node| ToAgent::Signal(node, signal.as_raw()));
    }

    fn explain_loss(&mut self, host: u32) -> String {
        self.hosts[host as usize].is_lost = true;
        self.cluster.explain_loss(host as usize)
    }

    fn finish(&mut self, outcome: &mut Outcome) -> anyhow::Result<()> {
        self.hosts
            .iter()
            .flat_map(|agent| &agent.channel)
            .for_each(|(orders, _)| drop(orders.send(ToAgent::Finish)));
        let (hosts, mut lost) = (self.hosts.len() as u32, None);
        outcome.hosts.resize_with(self.hosts.len(), HostReport::default);
        for ((host, agent), report) in (0..).zip(&mut self.hosts).zip(&mut outcome.hosts) {
            lost = lost.or(agent.finish().err().map(|_| host));
            report.name.clone_from(&agent.site.name);
            report.nodes = Place { host, hosts }.nodes(self.nodes).collect();
            (report.clock_offset_us, report.clock_error_us) =
                (agent.offset.ahead, agent.offset.error);
            let grant = self.cluster.grants()[host as usize];
            (report.cores, report.memory_mib) = (Some(grant.cores), grant.memory_mib());
        }
        // A switch gives its counts as it stops. Without those of one switch, no sum is known.
        if outcome.hosts.iter().any(|report| report.frames.is_none()) {
            let faults = outcome.faults.iter_mut().flatten();
            let on_frames = faults.filter(|fault| fault.started && fault.unit == Unit::Frames);
            on_frames.for_each(|fault| fault.count = None);
        }
        lost.map_or(Ok(()), |host| Err(anyhow!(self.explain_loss(host))))
    }
}

/// Turns what one agent says into what the supervisor would hear from processes of its own.
struct Relay {
    host: u32,
    name: String,
    orders: Sender<ToAgent>,
    answers: Sender<FromAgent>,
    inbox: Inbox<Incoming>,
    folder: Folder,
}

impl Relay {
    fn run(self, mut reader: LinkReader) {
        let _ = self.inbox.blocking_send(Incoming::Opened(
            Peer::Switch(self.host),
            self.connection(ToAgent::Switch),
        ));
        let mut messages = std::iter::from_fn(|| reader.receive().ok());
        let last_words = messages.try_for_each(|bytes| self.pass_on(decode(&bytes)?)).err();
        let _ = self
            .inbox
            .blocking_send(Incoming::HostLost(self.host, last_words.map(|why| format!("{why:#}"))));
    }

    fn connection(&self, wrap: impl Fn(bytes::Bytes) -> ToAgent + Send + 'static) -> Connection {
        let orders = self.orders.clone();
        Connection(Box::new(move |frame| drop(orders.send(wrap(frame)))))
    }

    fn pass_on(&self, message: FromAgent) -> anyhow::Result<()> {
        let incoming = match message {
            FromAgent::Opened(node) => Incoming::Opened(
                Peer::Node(node),
                self.connection(move |frame| ToAgent::Node(node, frame)),
            ),
            FromAgent::Node(node, frame) => Incoming::Message(Peer::Node(node), frame.into()),
            FromAgent::Switch(frame) => Incoming::Message(Peer::Switch(self.host), frame.into()),
            FromAgent::Closed(node) => Incoming::Closed(Peer::Node(node)),
            FromAgent::SwitchEnded => Incoming::Closed(Peer::Switch(self.host)),
            FromAgent::Ended { node, description, is_orderly } => {
                let description = format!("on {}, {description}", self.name);
                Incoming::Ended(Death { peer: Peer::Node(node), description, is_orderly })
            }
            FromAgent::Failed(why) => bail!(why),
            FromAgent::File(name, bytes) => {
                // Once the run has closed its inbox it waits for the files, and each piece is a
                // sign of life.
                if self.inbox.is_closed() {
                    let _ = self.answers.send(FromAgent::Shipping);
                }
                return log_shipping::append(&self.folder, &name, &bytes);
            }
            FromAgent::Ready(_)
            | FromAgent::Time(_)
            | FromAgent::Shipping
            | FromAgent::Finished => {
                let _ = self.answers.send(message);
                return Ok(());
            }
        };
        let _ = self.inbox.blocking_send(incoming);
        Ok(())
    }
}
