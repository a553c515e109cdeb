//! An agent's part in a run: it does on its host what the supervisor would do on one machine.

use super::cables::{self, Readers};
use super::log_shipping::ShippedLogs;
use super::{Assignment, FromAgent, ToAgent, encode};
use crate::control::{self, Peer, Secret};
use crate::run::children::Children;
use crate::run::control_server::{Connection, ControlServer, Incoming};
use crate::run::launcher::{Death, Launcher};
use crate::run::preflight;
use crate::signals::{self, Interrupts};
use anyhow::{Context, bail};
use bytes::Bytes;
use rustix::process::Signal;
use sbr_chaos::Cables;
use sbr_chaos::switch::{SwitchCommand, SwitchReport};
use sbr_cluster::{Agent, HostLink, LinkWriter};
use sbr_format::{Failure, Folder};
use sbr_protocol::NodeId;
use sbr_testbed::Switch;
use sbr_testbed::channel::{decode, encode_json};
use sbr_wire::Clock;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use tokio::signal::unix::SignalKind;

/// How often the logs' new lines are sent to the run, with a sign of life.
const SHIP_EVERY: Duration = Duration::from_millis(500);

/// The link to the run, for every thread. A send that fails is dropped: the reader notices too.
#[derive(Clone)]
struct Uplink(Arc<Mutex<LinkWriter>>);

impl Uplink {
    fn send(&self, message: &FromAgent) {
        let _ = self.0.lock().unwrap_or_else(PoisonError::into_inner).send(&encode(message));
    }

    fn send_report(&self, report: &SwitchReport) {
        self.send(&FromAgent::Switch(encode_json(report).slice(4..)));
        if let SwitchReport::Stopped(_) = report {
            self.send(&FromAgent::SwitchEnded);
        }
    }
}

/// Serves one run, until its link closes.
pub(crate) fn serve(agent: Agent, mut link: HostLink) -> anyhow::Result<()> {
    let assignment: Assignment = decode(&link.receive()?)?;
    let (mut reader, writer) = link.split();
    let (uplink, (sender, orders)) =
        (Uplink(Arc::new(Mutex::new(writer))), tokio::sync::mpsc::unbounded_channel());
    let answerer = uplink.clone();
    std::thread::Builder::new().spawn(move || {
        while let Some(order) = reader.receive().ok().and_then(|bytes| decode(&bytes).ok()) {
            match order {
                // Answered on this thread, since any wait would add to the clocks' error.
                ToAgent::Time => answerer.send(&FromAgent::Time(Clock::start())),
                order => drop(sender.send(order)),
            }
        }
    })?;
    let served = control::runtime()?.block_on(work(&agent, assignment, orders, &uplink));
    served.inspect_err(|error| uplink.send(&FromAgent::Failed(format!("{error:#}"))))
}

async fn work(
    agent: &Agent,
    assignment: Assignment,
    mut orders: tokio::sync::mpsc::UnboundedReceiver<ToAgent>,
    uplink: &Uplink,
) -> anyhow::Result<()> {
    let Assignment { place, members, nodes, needs, public_keys } = assignment;
    preflight::check_limits(needs)?;
    let peers = agent.link_peers(place.host as usize, &members)?;
    let scratch = tempfile::Builder::new().prefix("sbr-").tempdir().with_context(|| {
        format!("cannot make a scratch folder in {}; set TMPDIR", std::env::temp_dir().display())
    })?;
    let folder = Folder::new(scratch.path());
    std::fs::create_dir(folder.nodes())?;
    let _public_keys = sbr_testbed::PublicKeyFile::write(&folder, &public_keys)?;
    let reporter = uplink.clone();
    let on_break = move |other: u32| {
        // If that host is lost, the run learns so first, with a better reason.
        std::thread::sleep(Duration::from_secs(2));
        let [here, there] = [place.host, other].map(|host| &members[host as usize].name);
        let failure = Failure::general(format!("the link from {there} to {here} broke"));
        reporter.send_report(&SwitchReport::Failed(failure));
    };
    let mut site = Site {
        server: ControlServer::open(Secret::new()?, nodes)?,
        children: Some(Children::new(folder.clone(), nodes)),
        connections: BTreeMap::new(),
        cables: Some(cables::lay(place, peers, on_break)?),
        switch: None,
        shipped: ShippedLogs::default(),
        folder,
        uplink,
    };
    let (mut interrupts, mut child_ended) =
        (Interrupts::catch()?, signals::listen(SignalKind::child())?);
    let mut ticks = tokio::time::interval(SHIP_EVERY);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    uplink.send(&FromAgent::Ready(scratch.path().into()));
    loop {
        tokio::select! {
            biased;
            interrupt = interrupts.next() => {
                site.finish()?;
                bail!("its agent got {}, as it does when Slurm ends a job", interrupt.name);
            }
            _ = ticks.tick() => site.ship_logs()?,
            _ = child_ended.recv() => site.reap(),
            Some(incoming) = site.server.incoming.recv() => site.pass_on(incoming),
            order = orders.recv() => match order {
                Some(order) => site.obey(order)?,
                None => return Ok(()),
            },
        }
    }
}

/// All that an agent runs. Dropping it kills the nodes.
struct Site<'a> {
    server: ControlServer,
    children: Option<Children>,
    connections: BTreeMap<NodeId, Connection>,
    /// The links to the other hosts, until the switch takes them over.
    cables: Option<(Cables, Readers)>,
    switch: Option<Switch>,
    shipped: ShippedLogs,
    folder: Folder,
    uplink: &'a Uplink,
}

impl Site<'_> {
    fn obey(&mut self, order: ToAgent) -> anyhow::Result<()> {
        let Some(children) = &mut self.children else { return Ok(()) };
        match order {
            ToAgent::Spawn(node) => {
                children.spawn(Peer::Node(node), &self.server.ticket(Peer::Node(node)))?
            }
            ToAgent::Signal(node, signal) => {
                Signal::from_named_raw(signal)
                    .into_iter()
                    .for_each(|signal| children.signal(Peer::Node(node), signal));
            }
            ToAgent::Node(node, frame) => {
                _ = self.connections.get(&node).map(|connection| (connection.0)(frame))
            }
            ToAgent::Switch(frame) => self.tell_switch(frame.get(4..).unwrap_or_default())?,
            ToAgent::Finish => {
                self.finish()?;
                self.uplink.send(&FromAgent::Finished);
            }
            ToAgent::Time => {}
        }
        Ok(())
    }

    /// The first message sets the switch up, and all others are its commands.
    fn tell_switch(&mut self, message: &[u8]) -> anyhow::Result<()> {
        if let Some((cables, readers)) = self.cables.take() {
            let uplink = self.uplink.clone();
            let report = move |report| uplink.send_report(&report);
            let switch =
                Switch::start(decode(message)?, Some(self.folder.clone()), cables, report)?;
            let remote = self.switch.insert(switch).remote.clone();
            readers.start(move |host, batch| remote.send(SwitchCommand::FromHost(host, batch)))?;
        } else if let Some(switch) = &self.switch {
            switch.remote.send(decode(message)?);
        }
        Ok(())
    }

    fn pass_on(&mut self, incoming: Incoming) {
        self.uplink.send(&match incoming {
            Incoming::Opened(Peer::Node(node), connection) => {
                self.connections.insert(node, connection);
                FromAgent::Opened(node)
            }
            Incoming::Message(Peer::Node(node), frame) => FromAgent::Node(node, frame.freeze()),
            Incoming::Closed(Peer::Node(node)) => {
                self.connections.remove(&node);
                FromAgent::Closed(node)
            }
            _ => return,
        });
    }

    fn reap(&mut self) {
        while let Some(Death { peer: Peer::Node(node), description, is_orderly }) =
            self.children.as_mut().and_then(Children::reap)
        {
            self.uplink.send(&FromAgent::Ended { node, description, is_orderly });
        }
    }

    fn ship_logs(&mut self) -> anyhow::Result<()> {
        self.uplink.send_report(&SwitchReport::Alive);
        let send =
            |name: &str, bytes| self.uplink.send(&FromAgent::File(name.into(), Bytes::from(bytes)));
        self.shipped.ship(&self.folder, send).context("cannot read the nodes' logs")
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        (self.children, self.switch) = (None, None);
        self.ship_logs()
    }
}
