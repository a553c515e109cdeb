//! The fabric of a user's programs. Their lines travel on pipes, through a host that also starts,
//! pauses and kills them.

use super::Fabric;
use crate::run::live_run::LiveRun;
use sbr_format::Folder;
use sbr_lockstep::Stepper;
use sbr_program::{Host, HostNews};
use sbr_protocol::NodeId;
use sbr_scenario::{Order, TurnCommand};
use sbr_testbed::{Access, MeshAddress};
use sbr_wire::Clock;
use tokio::sync::mpsc::{self, UnboundedReceiver};

#[derive(Default)]
pub(super) struct Pipes {
    /// The host on the wall clock, or the one on the virtual clock.
    host: Option<Host>,
    stepper: Option<Stepper>,
}

impl Fabric for Pipes {
    fn host_nodes(
        &mut self,
        run: &LiveRun,
        folder: &Folder,
    ) -> anyhow::Result<Option<UnboundedReceiver<HostNews>>> {
        let (scenario, (sender, news)) = (&run.experiment.scenario, mpsc::unbounded_channel());
        let Some(program) = scenario.program.clone() else { return Ok(None) };
        let tell = move |news| drop(sender.send(news));
        let (scenario, limit, folder) =
            (scenario.clone(), run.experiment.hold_limit, folder.clone());
        match run.turns {
            Some(_) => {
                self.stepper = Some(Stepper::of_programs(scenario, program, limit, folder, tell)?)
            }
            None => self.host = Some(Host::start(scenario, program, limit, folder, tell)?),
        }
        Ok(Some(news))
    }

    fn access(&self, _: NodeId, _: &LiveRun) -> Option<Access> {
        None
    }

    fn start(&mut self, clock: Clock, _: &LiveRun) -> Vec<MeshAddress> {
        self.host.iter().for_each(|host| host.go(clock));
        Vec::new()
    }

    fn obey(&mut self, order: Order, _: &mut LiveRun) -> Option<Order> {
        match (order, &self.host) {
            (order @ (Order::Log(_) | Order::Subscribed | Order::Finish), _) | (order, None) => {
                Some(order)
            }
            (order, Some(host)) => {
                host.obey(order);
                None
            }
        }
    }

    fn give_turn(&mut self, command: TurnCommand, _: &LiveRun) {
        if let Some(stepper) = &self.stepper {
            stepper.send(command);
        }
    }

    fn stop(&mut self, run: &LiveRun) {
        self.host.iter().for_each(|host| host.stop(run.is_complete()));
        self.give_turn(TurnCommand::Stop { complete: run.is_complete() }, run);
    }
}
