//! The fabric of a user's programs. Their lines travel on pipes, through a host that also starts,
//! pauses and kills them.

use super::{Fabric, Needs};
use crate::run::live_run::LiveRun;
use sbr_format::Folder;
use sbr_lockstep::Stepper;
use sbr_program::{Host, HostCommand, HostNews};
use sbr_protocol::NodeId;
use sbr_scenario::{Order, TurnCommand};
use sbr_settings::Experiment;
use sbr_testbed::{Access, MeshAddress};
use sbr_wire::Clock;
use tokio::sync::mpsc::{self, UnboundedReceiver};

#[derive(Default)]
pub(super) struct Pipes {
    /// The host on the wall clock, or the one on the virtual clock.
    host: Option<Host>,
    stepper: Option<Stepper>,
}

/// The command with which a host carries an order out. The error is an order for the supervisor.
pub(super) fn command_for(order: Order) -> Result<HostCommand, Order> {
    match order {
        Order::Log(_) | Order::Subscribed | Order::Finish => Err(order),
        order => Ok(HostCommand::Obey(order)),
    }
}

/// The run's own time limit must not end a start that `--start-timeout` allows.
pub(super) fn needs_to_start(experiment: &Experiment) -> Needs {
    let scenario = &experiment.scenario;
    let each = scenario.program.as_ref().map_or(0.0, |program| program.start_timeout.as_secs_f64());
    let waves = (scenario.config.nodes() as usize).div_ceil(sbr_program::STARTING);
    Needs { linking_seconds: each * waves as f64, ..Needs::default() }
}

impl Pipes {
    fn tell_host(&self, command: HostCommand) {
        if let Some(host) = &self.host {
            host.remote.send(command);
        }
    }
}

impl Fabric for Pipes {
    fn needs(&self, experiment: &Experiment) -> Needs {
        needs_to_start(experiment)
    }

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
            None => {
                self.host =
                    Some(Host::start(scenario, program, limit, folder, Default::default(), tell)?)
            }
        }
        Ok(Some(news))
    }

    fn access(&self, _: NodeId, _: &LiveRun) -> Option<Access> {
        None
    }

    fn start(&mut self, clock: Clock, _: &LiveRun) -> Vec<MeshAddress> {
        self.tell_host(HostCommand::Go(clock));
        Vec::new()
    }

    fn obey(&mut self, order: Order, _: &mut LiveRun) -> Option<Order> {
        command_for(order).map(|command| self.tell_host(command)).err()
    }

    fn give_turn(&mut self, command: TurnCommand, _: &LiveRun) {
        if let Some(stepper) = &self.stepper {
            stepper.send(command);
        }
    }

    fn stop(&mut self, run: &LiveRun) {
        self.tell_host(HostCommand::Stop { complete: run.is_complete() });
        self.give_turn(TurnCommand::Stop { complete: run.is_complete() }, run);
    }
}
