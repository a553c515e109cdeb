//! A run's event loop: launch the processes, follow the conductor, and stop them all.

use super::children::Children;
use super::dealer::Dealer;
use super::hub::{Hub, Line};
use super::load_meter::LoadMeter;
use super::survey::Survey;
use super::watchdog::{Alarm, TICK, Watchdog};
use super::watcher::{Progress, Watcher};
use crate::control::operator::TicketFile;
use crate::control::{Peer, Secret, ToNode, ToProxy};
use crate::results::Results;
use crate::signals::{self, Interrupts};
use rustix::process::Signal;
use sbr_chaos::{Roles, proxy};
use sbr_format::{End, Outcome};
use sbr_node::testbed::{Clock, MeshCard};
use sbr_protocol::NodeId;
use sbr_scenario::Conductor;
use sbr_settings::{Experiment, Net};
use sbr_tui::Update;
use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;
use tokio::signal::unix::SignalKind;
use tokio::time::{Instant, MissedTickBehavior};

/// How many nodes start between two looks at the control channel.
const LAUNCH_BATCH: usize = 16;

/// While stopping, processes are killed once none has ended for this long.
const GRACE: Duration = Duration::from_secs(10);

pub(super) struct Supervisor<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) results: &'a Results,
    pub(super) watcher: &'a mut Watcher,
    pub(super) dealer: Dealer<'a>,
    pub(super) roles: Roles,
    pub(super) conductor: Conductor,
    pub(super) children: Children,
    pub(super) watchdog: Watchdog,
    hub: Hub,
    _ticket: TicketFile,
    child_ended: tokio::signal::unix::Signal,
    pub(super) lines: BTreeMap<Peer, Line>,
    pub(super) proxy_address: Option<SocketAddr>,
    /// In a mesh: where the nodes listen, and the count of the quiet.
    pub(super) cards: BTreeMap<NodeId, MeshCard>,
    pub(super) survey: Survey,
    launched: u32,
    pub(super) joined: u32,
    pub(super) paused: BTreeSet<NodeId>,
    pub(super) began: Instant,
    /// The logs' clock, which starts when all nodes have joined.
    pub(super) clock: Option<Clock>,
    pub(super) load_meter: Option<LoadMeter>,
    pub(super) deliveries: u64,
    pub(super) outcome: Outcome,
    pub(super) over: bool,
    /// The user has added or cleared a fault.
    pub(super) steered: bool,
    /// experiment.toml is behind the faults.
    pub(super) unsaved: bool,
}

impl<'a> Supervisor<'a> {
    pub(super) fn new(
        experiment: &'a Experiment,
        results: &'a Results,
        watcher: &'a mut Watcher,
    ) -> anyhow::Result<Self> {
        let (secret, scenario) = (Secret::new()?, &experiment.scenario);
        let hub = Hub::open(secret, scenario.config.nodes())?;
        Ok(Self {
            began: Instant::now(),
            dealer: Dealer::new(experiment, &results.folder, &secret, watcher.is_dashboard()),
            experiment,
            results,
            watcher,
            roles: scenario.roles(),
            conductor: Conductor::new(scenario),
            children: Children::new(results.folder.clone()),
            watchdog: Watchdog::new(experiment),
            _ticket: TicketFile::write(&results.folder, &hub.ticket(Peer::Operator))?,
            hub,
            child_ended: signals::listen(SignalKind::child())?,
            lines: BTreeMap::new(),
            proxy_address: None,
            cards: BTreeMap::new(),
            survey: Survey::default(),
            launched: 0,
            joined: 0,
            paused: BTreeSet::new(),
            clock: None,
            load_meter: None,
            deliveries: 0,
            outcome: Outcome::default(),
            over: false,
            steered: false,
            unsaved: false,
        })
    }

    pub(super) async fn run(mut self, interrupts: &mut Interrupts) -> Outcome {
        if let Err(error) = self.supervise(interrupts).await {
            self.end(End::Failed, format!("{error:#}"));
        }
        self.outcome.ended_us = self.now();
        self.load_meter = None;
        // The proxy adds its counts as it stops.
        self.outcome.faults = Some(self.conductor.effects(None));
        self.stop(interrupts).await;
        self.outcome
    }

    pub(super) fn now(&self) -> u64 {
        self.clock.map_or(0, |clock| clock.now_us())
    }

    /// Ends the run early. The first cause stands, but even a quiet run can still fail as it stops.
    pub(super) fn end(&mut self, end: End, cause: String) {
        if !self.over || self.outcome.end == End::Quiet {
            self.watcher.show(Update::Notice(cause.clone()));
            (self.over, self.outcome.end, self.outcome.cause) = (true, end, Some(cause));
        }
    }

    /// Ends the run because of this process.
    pub(super) fn blame(&mut self, peer: Peer, cause: String) {
        if let Peer::Node(node) = peer
            && !self.outcome.failed_nodes.contains(&node)
        {
            self.outcome.failed_nodes.push(node);
            self.watcher.show(Update::Died(node));
        }
        self.end(End::Failed, cause);
    }

    pub(super) fn tell(&self, node: NodeId, message: &ToNode) {
        self.lines.get(&Peer::Node(node)).inspect(|line| line.send(message));
    }

    pub(super) fn tell_proxy(&self, command: proxy::Command) {
        self.lines.get(&Peer::Proxy).inspect(|line| line.send(&ToProxy::Command(command)));
    }

    fn launch(&mut self, peer: Peer) -> anyhow::Result<()> {
        self.watchdog.hear(peer);
        self.children.spawn(peer, &self.hub.ticket(peer))
    }

    async fn supervise(&mut self, interrupts: &mut Interrupts) -> anyhow::Result<()> {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        let mut alarm_us = None;
        self.show_scheduled();
        let proxied = self.experiment.net == Net::Proxy;
        if proxied {
            self.launch(Peer::Proxy)?;
        }
        while !self.over {
            let launching =
                (self.proxy_address.is_some() || !proxied) && self.launched < self.roles.nodes();
            tokio::select! {
                biased;
                interrupt = interrupts.next() => self.end(End::Interrupted, interrupt.name.into()),
                Some(command) = self.watcher.commands.recv() => self.on_command(command),
                _ = self.child_ended.recv() => self.reap(false),
                _ = ticks.tick() => self.on_tick(),
                () = &mut alarm, if alarm_us.is_some() => alarm_us = None,
                Some(call) = self.hub.calls.recv() => self.on_call(call)?,
                () = tokio::task::yield_now(), if launching => {
                    for node in NodeId::all(self.roles.nodes()).skip(self.launched as usize).take(LAUNCH_BATCH) {
                        self.launch(Peer::Node(node))?;
                        self.launched += 1;
                    }
                }
            }
            if self.clock.is_some() && !self.over {
                let now = self.now();
                self.conduct(now)?;
                if let Some(at) = self.conductor.next_wake(now).filter(|&at| Some(at) != alarm_us) {
                    alarm_us = Some(at);
                    alarm.as_mut().reset(
                        Instant::now() + Duration::from_micros(at.saturating_sub(self.now())),
                    );
                }
            }
        }
        Ok(())
    }

    fn on_tick(&mut self) {
        self.resume_survey();
        let (started, held) = (self.conductor.started(), self.outcome.network.held);
        self.watcher.tick(self.now(), Progress { started, deliveries: self.deliveries, held });
        let paused = |peer| matches!(peer, Peer::Node(node) if self.paused.contains(&node));
        let users_time = self.conductor.is_held_by_user() || self.watcher.kept_open;
        for alarm in self.watchdog.tick(self.began.elapsed(), users_time, paused) {
            match alarm {
                Alarm::Ping(Peer::Node(node)) => self.tell(node, &ToNode::Ping),
                Alarm::Ping(_) => {}
                Alarm::Hung(peer, time) => {
                    self.children.signal(peer, Signal::KILL);
                    self.blame(
                        peer,
                        format!("{peer} hung: it did not answer for {} s", time.as_secs()),
                    );
                }
                Alarm::Timeout(limit) => {
                    let limit = humantime::format_duration(limit);
                    self.end(End::Timeout, format!("it had {limit}; --timeout allows more"));
                }
            }
        }
    }

    fn reap(&mut self, stopping: bool) {
        while let Some((peer, status)) = self.children.reap() {
            self.watchdog.excuse(peer);
            let killed = matches!(peer, Peer::Node(node) if self.conductor.is_killed(node));
            if killed || stopping && status.exit_status() == Some(0) {
                self.children.tidy(peer);
            } else {
                self.blame(peer, self.children.obituary(peer, status));
            }
        }
    }

    /// Stops the nodes and then the proxy, and reads all that they still say. A second Ctrl-C
    /// cuts this short. Whoever is left is killed when `children` is dropped.
    async fn stop(&mut self, interrupts: &mut Interrupts) {
        for (&peer, line) in self.lines.iter().filter(|(peer, _)| matches!(peer, Peer::Node(_))) {
            line.send(&ToNode::Stop);
            self.children.signal(peer, Signal::CONT);
        }
        let mut deadline = Instant::now() + GRACE;
        let mut proxy_told = false;
        while self.children.alive().next().is_some() || !self.lines.is_empty() {
            if !proxy_told
                && self.lines.contains_key(&Peer::Proxy)
                && self.children.alive().all(|peer| peer == Peer::Proxy)
            {
                proxy_told = true;
                self.tell_proxy(proxy::Command::Stop);
            }
            tokio::select! {
                interrupt = interrupts.next() => {
                    self.end(End::Interrupted, interrupt.name.into());
                    if interrupt.at_once {
                        return;
                    }
                }
                _ = self.child_ended.recv() => {
                    self.reap(true);
                    deadline = Instant::now() + GRACE;
                }
                Some(call) = self.hub.calls.recv() => if let Err(error) = self.on_call(call) {
                    self.end(End::Failed, format!("{error:#}"));
                },
                () = tokio::time::sleep_until(deadline) => {
                    // Nodes wait for a proxy that hangs, and the proxy is not told before they end.
                    let stuck = self.children.alive().next().unwrap_or(Peer::Proxy);
                    return self.blame(stuck, format!("{stuck} hung: it did not stop when asked"));
                }
            }
        }
    }
}
