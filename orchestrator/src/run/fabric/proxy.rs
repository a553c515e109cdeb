//! The fabric in which every frame passes through one proxy process. The proxy applies the faults,
//! plays the adversary, and sees for itself when the network is quiet.

use super::Fabric;
use crate::control::Peer;
use crate::control::proxy::{FromProxy, ToProxy};
use crate::run::{link_keys, live_run::LiveRun};

use sbr_chaos::proxy::{self, Command};
use sbr_protocol::NodeId;
use sbr_scenario::{Order, TurnCommand};
use sbr_testbed::{Access, MeshAddress, ProxyAccess, channel};
use sbr_tui::Update;
use sbr_wire::Clock;
use std::net::SocketAddr;

#[derive(Default)]
pub(super) struct Proxy {
    address: Option<SocketAddr>,
    told_to_stop: bool,
}

/// Says whether the proxy is connected.
fn tell(run: &LiveRun, message: &ToProxy) -> bool {
    run.connections.get(&Peer::Proxy).inspect(|connection| connection.send(message)).is_some()
}

fn admission(run: &LiveRun) -> [u8; 32] {
    run.secret.derive(b"admission")
}

impl Fabric for Proxy {
    fn process(&self) -> Option<Peer> {
        Some(Peer::Proxy)
    }

    fn on_connected(&mut self, run: &LiveRun) {
        let (scenario, limit) = (&run.experiment.scenario, run.experiment.hold_limit);
        let setup = |limit| {
            Box::new(proxy::Setup::new(
                scenario.adversary_setup(),
                |node| link_keys::at_start(run, node),
                admission(run),
                limit,
            ))
        };
        tell(
            run,
            &match run.turns {
                Some(_) => ToProxy::SetUpLockstep(setup(sbr_sim::network_limit(scenario, limit))),
                None => ToProxy::Setup(setup(limit)),
            },
        );
    }

    fn on_message(&mut self, frame: &[u8], run: &mut LiveRun) -> anyhow::Result<Option<Update>> {
        match channel::decode(frame)? {
            FromProxy::Listening(address) => self.address = Some(address),
            FromProxy::Stats(stats) => {
                run.outcome.network = stats;
                return Ok(Some(Update::Network(stats)));
            }
            FromProxy::Touched(frames) => {
                run.outcome.faults = Some(run.conductor.effects(Some(&frames)));
            }
            FromProxy::Log(line) => return Ok(Some(Update::Fault(serde_json::from_str(&line)?))),
            FromProxy::Settled(ticket) => run.conductor.on_settled(run.now(), ticket),
            FromProxy::Turn(turn) => run.on_turn(turn),
            FromProxy::Alive => {}
            FromProxy::Failed(why) => anyhow::bail!(why),
        }
        Ok(None)
    }

    fn is_ready(&self) -> bool {
        self.address.is_some()
    }

    fn access(&self, node: NodeId, run: &LiveRun) -> Option<Access> {
        let (scenario, token) = (&run.experiment.scenario, proxy::token(&admission(run), node));
        // On the virtual clock the proxy hears of deliveries for the conductor too.
        let announce = scenario.adversary.is_adaptive() || run.turns.is_some();
        let access = ProxyAccess::new(
            self.address?,
            token,
            scenario.group(),
            link_keys::at_start(run, node),
            announce,
        );
        Some(if run.turns.is_some() { Access::Lockstep(access) } else { Access::Proxy(access) })
    }

    fn start(&mut self, clock: Clock, run: &LiveRun) -> Vec<MeshAddress> {
        if run.turns.is_none() {
            tell(run, &ToProxy::Command(Command::Go(clock)));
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
        tell(run, &ToProxy::Command(command));
        None
    }

    fn give_turn(&mut self, command: TurnCommand, run: &LiveRun) {
        tell(run, &ToProxy::Turn(command));
    }

    fn stop(&mut self, run: &LiveRun) {
        let stop = match run.turns {
            Some(_) => ToProxy::Turn(TurnCommand::Stop { complete: run.is_complete() }),
            None => ToProxy::Command(Command::Stop),
        };
        self.told_to_stop = self.told_to_stop || tell(run, &stop);
    }
}
