//! The fabric in which every frame passes through a switch. The switch applies the faults, plays the
//! adversary, and sees for itself when the network is quiet.
//!
//! For `sbr node` processes the switch is the process `sbr proxy`. For a user's programs it is a thread
//! of the run, which also starts, pauses and kills them. On several hosts each agent runs one, and all
//! get the same commands.

use super::{Fabric, Needs};
use crate::control::Peer;
use crate::run::control_server::Incoming;
use crate::run::{link_keys, live_run::LiveRun};
use sbr_chaos::proxy::{self, ProxySetup};
use sbr_chaos::switch::SwitchCommand;
use sbr_format::{ClockKind, Folder};
use sbr_protocol::NodeId;
use sbr_scenario::Order;
use sbr_settings::Experiment;
use sbr_testbed::{Access, MeshAddress, ProxyAccess, Switch, SwitchSetup};
use sbr_wire::Clock;
use tokio::sync::mpsc::Sender;

#[derive(Default)]
pub(super) struct Switched {
    /// The switch, if it is a thread of this process.
    own: Option<Switch>,
    is_told_to_stop: bool,
}

fn admission(run: &LiveRun) -> [u8; 32] {
    run.secret.derive(b"admission")
}

fn setup_of(switch: Peer, run: &LiveRun) -> SwitchSetup {
    let Experiment { ref scenario, clock, hold_limit, .. } = *run.experiment;
    let trace = run.experiment.trace.clone();
    if run.has_programs() {
        return SwitchSetup::Programs {
            clock,
            scenario: Box::new(scenario.clone()),
            hold_limit,
            trace,
        };
    }
    let limit = match clock {
        ClockKind::Wall => hold_limit,
        ClockKind::Virtual => sbr_sim::network_limit(scenario, hold_limit),
    };
    let adversary = scenario.adversary_setup();
    // Only the first switch plays the adversary, and so has the Byzantine nodes' keys.
    let proxy = match switch {
        Peer::Switch(1..) => ProxySetup::for_other_hosts(&adversary, admission(run), limit),
        _ => {
            ProxySetup::new(adversary, |node| link_keys::at_start(run, node), admission(run), limit)
        }
    };
    SwitchSetup::Nodes { clock, proxy: Box::new(proxy.trace(trace)) }
}

impl Fabric for Switched {
    /// Adds the time that `--start-timeout` allows, so that the run's own limit cannot cut a start short.
    fn needs(&self, Experiment { scenario, .. }: &Experiment) -> Needs {
        let each =
            scenario.program.as_ref().map_or(0.0, |program| program.start_timeout.as_secs_f64());
        let waves = (scenario.config.nodes() as usize).div_ceil(sbr_program::STARTING);
        Needs { linking_seconds: each * waves as f64, ..Needs::default() }
    }

    /// Each node process calls the proxy from a port of its own.
    fn check_limits(&self, experiment: &Experiment) -> anyhow::Result<()> {
        let needed = u64::from(experiment.scenario.config.nodes());
        let room = crate::sys::local_ports().unwrap_or(u64::MAX);
        anyhow::ensure!(
            needed < room || experiment.scenario.program.is_some(),
            "the run needs more than {needed} ports, and the system has {room}; raise \
             net.ipv4.ip_local_port_range with sysctl, lower --nodes, or use --hosts"
        );
        Ok(())
    }

    fn open(
        &mut self,
        run: &mut LiveRun,
        folder: &Folder,
        inbox: &Sender<Incoming>,
    ) -> anyhow::Result<Option<Peer>> {
        if !run.hosts.is_empty() {
            return Ok(None);
        } else if !run.has_programs() {
            return Ok(Some(Peer::Proxy));
        }
        let (setup, inbox) = (setup_of(Peer::Proxy, run), inbox.clone());
        let report = move |report| drop(inbox.blocking_send(Incoming::Report(report)));
        self.own = Some(Switch::start(setup, Some(folder.clone()), Default::default(), report)?);
        run.has_own_switch = true;
        Ok(None)
    }

    fn on_connected(&mut self, switch: Peer, run: &LiveRun) {
        run.tell_peer(switch, &setup_of(switch, run));
    }

    fn is_ready(&self, run: &LiveRun) -> bool {
        run.switches().all(|switch| run.switch_addresses.contains_key(&switch))
    }

    fn access(&self, node: NodeId, run: &LiveRun) -> Option<Access> {
        let (scenario, token) = (&run.experiment.scenario, proxy::token(&admission(run), node));
        let switch = run.host_of(Peer::Node(node)).map_or(Peer::Proxy, Peer::Switch);
        let (address, keys) = (*run.switch_addresses.get(&switch)?, link_keys::at_start(run, node));
        let access =
            |announces| ProxyAccess::new(address, token, scenario.group(), keys, announces);
        Some(match run.experiment.clock {
            ClockKind::Wall => Access::Proxy(access(scenario.adversary.is_adaptive())),
            // Nodes always announce deliveries here, since the switch reports them to the conductor.
            ClockKind::Virtual => Access::Lockstep(access(true)),
        })
    }

    fn start(&mut self, clock: Clock, run: &LiveRun) -> Vec<MeshAddress> {
        self.own.iter().for_each(|switch| switch.remote.send(SwitchCommand::Go(clock)));
        for switch in run.switches() {
            run.tell_peer(switch, &SwitchCommand::Go(run.clock_for(switch, clock)));
        }
        Vec::new()
    }

    fn obey(&mut self, order: Order, run: &mut LiveRun) -> Option<Order> {
        let is_for_switch = match order {
            Order::StartFault(..) | Order::EndFault(_) | Order::Settle(_) => true,
            _ => run.has_programs() && order.concerns_nodes(),
        };
        if !is_for_switch {
            return Some(order);
        }
        self.command(SwitchCommand::Obey(order), run);
        None
    }

    fn command(&mut self, command: SwitchCommand, run: &LiveRun) {
        match &self.own {
            Some(switch) => switch.remote.send(command),
            None => run.switches().for_each(|switch| run.tell_peer(switch, &command)),
        }
    }

    fn stop(&mut self, run: &LiveRun) {
        // A switch that has yet to connect is told when it has.
        let is_reachable = |switch| run.connections.contains_key(&switch);
        if !self.is_told_to_stop && (self.own.is_some() || run.switches().any(is_reachable)) {
            self.is_told_to_stop = true;
            self.command(SwitchCommand::Stop { complete: run.outcome.end.is_complete() }, run);
        }
    }
}
