//! The fabric in which every frame passes through one proxy process. The proxy applies the faults,
//! plays the adversary, and sees for itself when the network is quiet.
//!
//! On several hosts, each has a switch in the proxy's place. All get the same commands.

use super::Fabric;
use super::totals::Totals;
use crate::control::Peer;
use crate::control::proxy::{FromProxy, ToProxy};
use crate::run::{link_keys, live_run::LiveRun};
use std::collections::BTreeMap;

use sbr_chaos::proxy::{self, Command};
use sbr_protocol::NodeId;
use sbr_scenario::{Order, TurnCommand};
use sbr_testbed::{Access, MeshAddress, ProxyAccess, channel};
use sbr_tui::Update;
use sbr_wire::Clock;
use std::net::SocketAddr;

#[derive(Default)]
pub(super) struct Proxy {
    /// Where each switch listens, on its own host.
    addresses: BTreeMap<Peer, SocketAddr>,
    totals: Totals,
    told_to_stop: bool,
}

fn admission(run: &LiveRun) -> [u8; 32] {
    run.secret.derive(b"admission")
}

/// Sets up the switch that plays the adversary, and so has the Byzantine nodes' keys.
fn set_up_first(switch: Peer, run: &LiveRun) {
    let (scenario, limit) = (&run.experiment.scenario, run.experiment.hold_limit);
    let setup = |limit| {
        Box::new(proxy::Setup::new(
            scenario.adversary_setup(),
            |node| link_keys::at_start(run, node),
            admission(run),
            limit,
        ))
    };
    run.tell_switch(
        switch,
        &match run.turns {
            Some(_) => ToProxy::SetUpLockstep(setup(sbr_sim::network_limit(scenario, limit))),
            None => ToProxy::Setup(setup(limit)),
        },
    );
}

impl Fabric for Proxy {
    /// Each node calls the proxy from a port of its own.
    fn check_limits(&self, experiment: &sbr_settings::Experiment) -> anyhow::Result<()> {
        let needed = u64::from(experiment.scenario.config.nodes());
        let room = crate::sys::local_ports().unwrap_or(u64::MAX);
        anyhow::ensure!(
            needed < room,
            "the run needs more than {needed} ports, and the system has {room}; raise \
             net.ipv4.ip_local_port_range with sysctl, lower --nodes, or use --hosts"
        );
        Ok(())
    }

    fn process(&self) -> Option<Peer> {
        Some(Peer::Proxy)
    }

    fn on_connected(&mut self, switch: Peer, run: &LiveRun) {
        if switch == Peer::Switch(0) || switch == Peer::Proxy {
            set_up_first(switch, run)
        } else {
            let (scenario, limit) = (&run.experiment.scenario, run.experiment.hold_limit);
            let setup =
                proxy::Setup::for_other_hosts(&scenario.adversary_setup(), admission(run), limit);
            run.tell_switch(switch, &ToProxy::Setup(Box::new(setup)));
        }
    }

    fn on_message(
        &mut self,
        switch: Peer,
        frame: &[u8],
        run: &mut LiveRun,
    ) -> anyhow::Result<Option<Update>> {
        match channel::decode(frame)? {
            FromProxy::Listening(address) => _ = self.addresses.insert(switch, address),
            FromProxy::Stats(stats) => {
                run.outcome.network = self.totals.on_stats(switch, stats);
                return Ok(Some(Update::Network(run.outcome.network)));
            }
            FromProxy::Touched(frames) => {
                if self.totals.on_touched(frames) == self.addresses.len() {
                    run.outcome.faults = Some(run.conductor.effects(Some(&self.totals.touched)));
                }
            }
            FromProxy::Log(line) => return Ok(Some(Update::Fault(serde_json::from_str(&line)?))),
            FromProxy::Settled(ticket) => run.conductor.on_settled(run.now(), ticket),
            FromProxy::Turn(turn) => run.on_turn(turn),
            FromProxy::Handled(frames) => run.on_handled(switch, frames),
            FromProxy::Alive | FromProxy::Programs(_) => {}
            FromProxy::Failed(why) => anyhow::bail!(why),
        }
        Ok(None)
    }

    fn is_ready(&self, run: &LiveRun) -> bool {
        self.addresses.len() >= run.hosts.len().max(1)
    }

    fn access(&self, node: NodeId, run: &LiveRun) -> Option<Access> {
        let (scenario, token) = (&run.experiment.scenario, proxy::token(&admission(run), node));
        // On the virtual clock the proxy hears of deliveries for the conductor too.
        let announce = scenario.adversary.is_adaptive() || run.turns.is_some();
        let access = ProxyAccess::new(
            *self
                .addresses
                .get(&run.host_of(Peer::Node(node)).map_or(Peer::Proxy, Peer::Switch))?,
            token,
            scenario.group(),
            link_keys::at_start(run, node),
            announce,
        );
        Some(if run.turns.is_some() { Access::Lockstep(access) } else { Access::Proxy(access) })
    }

    fn start(&mut self, clock: Clock, run: &LiveRun) -> Vec<MeshAddress> {
        for switch in run.switches().into_iter().filter(|_| run.turns.is_none()) {
            run.tell_switch(switch, &ToProxy::Command(Command::Go(run.clock_for(switch, clock))));
        }
        Vec::new()
    }

    fn obey(&mut self, order: Order, run: &mut LiveRun) -> Option<Order> {
        let command = match order {
            Order::StartFault(id, fault) => Command::StartFault(id, fault),
            Order::EndFault(id) => Command::EndFault(id),
            Order::Settle(ticket) => Command::Settle(ticket),
            order => return Some(order),
        };
        run.tell_switches(&ToProxy::Command(command));
        None
    }

    fn give_turn(&mut self, command: TurnCommand, run: &LiveRun) {
        run.tell_switches(&ToProxy::Turn(command));
    }

    fn stop(&mut self, run: &LiveRun) {
        let stop = match run.turns {
            Some(_) => ToProxy::Turn(TurnCommand::Stop { complete: run.is_complete() }),
            None => ToProxy::Command(Command::Stop),
        };
        self.told_to_stop = self.told_to_stop || run.tell_switches(&stop);
    }
}
