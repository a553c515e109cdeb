//! A run's event loop: launch the processes, follow the conductor, and stop them all.

mod deaths;
mod messages;
mod orders;
mod reports;
mod restarts;
mod steering;
mod turns;

use super::children::Children;
use super::control_server::{ControlServer, Incoming};
use super::fabric::{self, Fabric};
use super::hosts::Agents;
use super::launcher::Launcher;
use super::live_run::LiveRun;
use super::load_meter::LoadMeter;
use super::node_setup::NodeSetups;
use super::watchdog::{Alarm, TICK, Watchdog};
use super::watcher::{RunProgress, Watcher};
use crate::control::operator::TicketFile;
use crate::control::{Peer, Secret};
use crate::results::Results;
use crate::signals::{self, Interrupts};
use rustix::process::Signal;
use sbr_format::trace::TraceFile;
use sbr_format::{End, Outcome};
use sbr_protocol::NodeId;
use sbr_scenario::Conductor;
use sbr_settings::Experiment;
use sbr_testbed::ToNode;
use sbr_tui::Update;
use std::time::Duration;
use tokio::signal::unix::SignalKind;
use tokio::time::{Instant, MissedTickBehavior};

/// How many nodes start between two looks at the control channel.
const LAUNCH_BATCH: usize = 16;

/// The most nodes that have started and not yet joined, unless a listener's backlog is smaller.
/// Further ones would be refused, or wait until they counted as hung.
const MOST_JOINING: u64 = 256;

/// While stopping, processes are killed once none has ended for this long.
const GRACE: Duration = Duration::from_secs(10);

pub(super) struct Supervisor<'a> {
    run: LiveRun<'a>,
    fabric: Box<dyn Fabric>,
    switch_counts: reports::SwitchCounts,
    results: &'a Results,
    trace: Option<TraceFile>,
    watcher: &'a mut Watcher,
    setups: NodeSetups<'a>,
    launcher: Box<dyn Launcher>,
    /// The processes that were started and have not ended. Nodes come first.
    alive: std::collections::BTreeSet<Peer>,
    restarts: std::collections::BTreeMap<NodeId, restarts::Restart>,
    /// On the virtual clock: the user's changes that wait for their moment.
    steering: std::collections::VecDeque<turns::Steering>,
    /// On the virtual clock: a node whose process is killed once the switch has had it save its log.
    to_kill: Option<NodeId>,
    watchdog: Watchdog,
    server: ControlServer,
    _ticket: TicketFile,
    _public_keys: sbr_testbed::PublicKeyFile,
    child_ended: tokio::signal::unix::Signal,
    launched: u32,
    joined: u32,
    has_explained_start: bool,
    began: Instant,
    load_meter: Option<LoadMeter>,
    deliveries: u64,
    over: bool,
    /// Whether the user has added or cleared a fault.
    steered: bool,
    /// Whether the faults have changed since experiment.toml was written.
    unsaved: bool,
}

impl<'a> Supervisor<'a> {
    pub(super) fn new(
        experiment: &'a Experiment,
        results: &'a Results,
        watcher: &'a mut Watcher,
        agents: Option<Agents>,
    ) -> anyhow::Result<Self> {
        let (secret, scenario) = (Secret::new()?, &experiment.scenario);
        let server = ControlServer::open(secret, scenario.config.nodes())?;
        let fabric = fabric::of(experiment);
        let (hosts, launcher): (_, Box<dyn Launcher>) = match agents {
            Some(mut agents) => (agents.listen(&server.sender, &results.folder)?, Box::new(agents)),
            None => (
                Vec::new(),
                Box::new(Children::new(results.folder.clone(), scenario.config.nodes())),
            ),
        };
        Ok(Self {
            began: Instant::now(),
            setups: NodeSetups::new(experiment, &results.folder, watcher.is_dashboard()),
            _public_keys: sbr_testbed::PublicKeyFile::write(
                &results.folder,
                &super::node_setup::public_keys(scenario),
            )?,
            run: LiveRun {
                experiment,
                secret,
                roles: scenario.roles(),
                conductor: Conductor::new(scenario),
                connections: Default::default(),
                paused: Default::default(),
                clock: None,
                turns: (experiment.clock == sbr_format::ClockKind::Virtual).then(Default::default),
                hosts,
                switch_addresses: Default::default(),
                has_own_switch: false,
                outcome: Outcome::default(),
            },
            results,
            trace: results.start_trace(experiment)?,
            watcher,
            launcher,
            alive: Default::default(),
            watchdog: Watchdog::new(experiment, fabric.needs(experiment).linking_seconds),
            fabric,
            _ticket: TicketFile::write(&results.folder, &server.ticket(Peer::Operator))?,
            server,
            child_ended: signals::listen(SignalKind::child())?,
            restarts: Default::default(),
            steering: Default::default(),
            to_kill: None,
            switch_counts: Default::default(),
            launched: 0,
            joined: 0,
            has_explained_start: false,
            load_meter: None,
            deliveries: 0,
            over: false,
            steered: false,
            unsaved: false,
        })
    }

    pub(super) async fn run(mut self, interrupts: &mut Interrupts) -> Outcome {
        if let Err(error) = self.supervise(interrupts).await {
            self.end(End::Failed, format!("{error:#}"));
        }
        self.run.outcome.ended_at = self.run.now();
        self.run.outcome.wall_ms =
            self.run.turns.as_ref().map(|_| sbr_analysis::numbers::millis(self.run.wall_time()));
        self.finish_steering();
        self.load_meter = None;
        self.run.outcome.full_window = self.run.conductor.full_window();
        // The proxy adds its counts as it stops.
        self.run.outcome.faults.get_or_insert_with(|| self.run.conductor.effects(None));
        self.stop(interrupts).await;
        self.run.outcome.trace = self.trace.as_ref().map(TraceFile::extent);
        self.server.incoming.close();
        if let Err(error) = self.launcher.finish(&mut self.run.outcome) {
            self.end(End::Failed, format!("{error:#}"));
        }
        self.run.outcome
    }

    /// Ends the run early. The first cause stands, but even a quiet run can still fail as it stops.
    fn end(&mut self, end: End, cause: String) {
        if !self.over || matches!(self.run.outcome.end, End::Quiet | End::Settled) {
            self.watcher.show(Update::Notice(cause.clone()));
            (self.over, self.run.outcome.end, self.run.outcome.cause) = (true, end, Some(cause));
        }
    }

    /// Ends the run because of this process.
    fn blame(&mut self, peer: Peer, cause: String) {
        if let Peer::Node(node) = peer
            && !self.run.outcome.failed_nodes.contains(&node)
        {
            self.run.outcome.failed_nodes.push(node);
            self.watcher.show(Update::Died(node));
        }
        self.end(End::Failed, cause);
    }

    fn launch(&mut self, peer: Peer) -> anyhow::Result<()> {
        self.watchdog.hear(peer);
        self.launcher.spawn(peer, &self.server.ticket(peer))?;
        self.alive.insert(peer);
        Ok(())
    }

    async fn supervise(&mut self, interrupts: &mut Interrupts) -> anyhow::Result<()> {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        let mut alarm_at = None;
        self.show_scheduled();
        if self.run.has_programs() {
            self.launched = self.run.roles.nodes();
        }
        if let Some(peer) =
            self.fabric.open(&mut self.run, &self.results.folder, &self.server.sender)?
        {
            self.launch(peer)?;
        }
        let most_joining = crate::sys::listen_backlog().clamp(1, MOST_JOINING) as u32;
        while !self.over {
            let may_run = self.run.roles.nodes().min(self.joined + most_joining);
            let launching = self.fabric.is_ready(&self.run) && self.launched < may_run;
            tokio::select! {
                biased;
                interrupt = interrupts.next() => self.end(End::Interrupted, interrupt.name.into()),
                Some(command) = self.watcher.commands.recv() => self.steer(turns::Steering::Command(command)),
                _ = self.child_ended.recv() => self.reap(),
                _ = ticks.tick() => self.on_tick(),
                () = &mut alarm, if alarm_at.is_some() => alarm_at = None,
                Some(incoming) = self.server.incoming.recv() => self.on_incoming(incoming)?,
                () = tokio::task::yield_now(), if launching => {
                    for node in NodeId::all(may_run).skip(self.launched as usize).take(LAUNCH_BATCH) {
                        self.launch(Peer::Node(node))?;
                        self.launched += 1;
                    }
                }
            }
            if self.run.clock.is_some() && !self.over {
                let wake = if self.run.turns.is_some() {
                    self.take_turn()?
                } else {
                    let now = self.run.now();
                    self.conduct(now)?;
                    self.run.conductor.next_wake(now)
                };
                if let Some(at) = wake.filter(|&at| Some(at) != alarm_at) {
                    alarm_at = Some(at);
                    alarm.as_mut().reset(Instant::now() + (at - self.run.wall_time()));
                }
            }
        }
        Ok(())
    }

    fn on_tick(&mut self) {
        self.fabric.on_tick(&mut self.run);
        self.explain_slow_start();
        let (started, held) = (self.run.conductor.started(), self.run.outcome.network.held);
        if self.run.turns.is_some() {
            self.watcher.show(Update::WallTime(self.run.wall_time().into()));
        }
        self.watcher
            .tick(self.run.now(), RunProgress { started, deliveries: self.deliveries, held });
        let paused = |peer| matches!(peer, Peer::Node(node) if self.run.paused.contains(&node));
        let users_time = self.run.conductor.is_held_by_user() || self.watcher.kept_open;
        for alarm in self.watchdog.tick(self.began.elapsed(), users_time, paused) {
            match alarm {
                Alarm::Ping(Peer::Node(node)) => self.run.tell(node, &ToNode::Ping),
                Alarm::Ping(_) => {}
                Alarm::Hung(Peer::Switch(host), time) => {
                    self.lose_host(
                        host,
                        Some(format!("it did not answer for {} s", time.as_secs())),
                    );
                }
                Alarm::Hung(peer, time) => {
                    self.launcher.signal(peer, Signal::KILL);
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

    /// Stops the nodes and then the fabric, and reads all that they still say. A second Ctrl-C
    /// cuts this short. Whoever is left is killed by the launcher.
    async fn stop(&mut self, interrupts: &mut Interrupts) {
        let is_node = |peer: &Peer| matches!(peer, Peer::Node(_));
        for (&peer, connection) in self.run.connections.iter().filter(|(peer, _)| is_node(peer)) {
            connection.send(&ToNode::Stop);
            self.launcher.signal(peer, Signal::CONT);
        }
        let mut deadline = Instant::now() + GRACE;
        while self.run.has_own_switch || !self.alive.is_empty() || !self.run.connections.is_empty()
        {
            if !self.alive.first().is_some_and(is_node) {
                self.fabric.stop(&self.run);
            }
            tokio::select! {
                interrupt = interrupts.next() => {
                    self.end(End::Interrupted, interrupt.name.into());
                    if interrupt.at_once {
                        return;
                    }
                }
                _ = self.child_ended.recv() => {
                    self.reap();
                    deadline = Instant::now() + GRACE;
                }
                Some(incoming) = self.server.incoming.recv() => {
                    // The switch of a program limits its own wait for the last reads.
                    if self.run.has_programs() || matches!(incoming, Incoming::Ended(_)) {
                        deadline = Instant::now() + GRACE;
                    }
                    if let Err(error) = self.on_incoming(incoming) {
                        self.end(End::Failed, format!("{error:#}"));
                    }
                }
                () = tokio::time::sleep_until(deadline) => {
                    // Waking this late means that sbr itself was suspended, so no process is blamed.
                    if deadline.elapsed() > 5 * TICK {
                        deadline = Instant::now() + GRACE;
                        continue;
                    }
                    // The proxy is told to stop only after the nodes, so a node that is left is
                    // blamed first.
                    let stuck = self.alive.iter().chain(self.run.connections.keys()).next().copied();
                    let stuck = stuck.unwrap_or(Peer::Proxy);
                    let place = self.run.site_of(stuck).map(|site| format!(" on {}", site.name));
                    let place = place.unwrap_or_default();
                    return self.blame(stuck, format!("{stuck}{place} hung: it did not stop when asked"));
                }
            }
        }
    }
}
