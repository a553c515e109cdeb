//! The fabric of a user's programs on several hosts. Each agent runs a host of programs, and this
//! merges their news into those of one.

use super::programs::{command_for, needs_to_start};
use super::totals::Totals;
use super::{Fabric, Needs};
use crate::control::Peer;
use crate::control::proxy::{FromProxy, ToProxy};
use crate::run::live_run::LiveRun;
use sbr_format::{Folder, Moment, ReadGaps};
use sbr_program::{HostCommand, HostNews};
use sbr_protocol::NodeId;
use sbr_scenario::Order;
use sbr_settings::Experiment;
use sbr_testbed::{Access, MeshAddress, channel};
use sbr_tui::Update;
use sbr_wire::Clock;
use std::collections::BTreeMap;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

#[derive(Default)]
pub(super) struct RemotePipes {
    news: Option<UnboundedSender<HostNews>>,
    totals: Totals,
    joined: BTreeMap<Peer, u32>,
    /// The latest end of any host's logs, and the coarsest reads.
    ended_at: Moment,
    reads: Option<ReadGaps>,
    told_to_stop: bool,
}

impl RemotePipes {
    fn tell(&self, news: HostNews) {
        self.news.iter().zip([news]).for_each(|(to, news)| drop(to.send(news)));
    }
}

impl Fabric for RemotePipes {
    fn needs(&self, experiment: &Experiment) -> Needs {
        needs_to_start(experiment)
    }

    fn host_nodes(
        &mut self,
        _: &LiveRun,
        _: &Folder,
    ) -> anyhow::Result<Option<UnboundedReceiver<HostNews>>> {
        let (sender, news) = mpsc::unbounded_channel();
        self.news = Some(sender);
        Ok(Some(news))
    }

    fn on_connected(&mut self, switch: Peer, run: &LiveRun) {
        let setup = ToProxy::SetUpPrograms(
            Box::new(run.experiment.scenario.clone()),
            run.experiment.hold_limit,
        );
        run.tell_switch(switch, &setup);
    }

    fn on_message(
        &mut self,
        switch: Peer,
        frame: &[u8],
        run: &mut LiveRun,
    ) -> anyhow::Result<Option<Update>> {
        let news = match channel::decode(frame)? {
            FromProxy::Programs(news) => news,
            FromProxy::Failed(why) => anyhow::bail!(why),
            _ => return Ok(None),
        };
        match serde_json::from_str(&news)? {
            HostNews::Joined(count) => {
                self.joined.insert(switch, count);
                self.tell(HostNews::Joined(self.joined.values().sum()));
            }
            HostNews::Stats(stats) => {
                let all = self.totals.on_stats(switch, stats);
                self.tell(HostNews::Stats(all));
            }
            HostNews::Handled(frames) => run.on_handled(switch, frames),
            HostNews::Stopped { at, touched, reads } => {
                self.totals.on_touched(touched);
                self.ended_at = self.ended_at.max(at);
                let coarser = |a: ReadGaps, b: ReadGaps| ReadGaps {
                    mean: a.mean.max(b.mean),
                    longest: a.longest.max(b.longest),
                };
                self.reads = self.reads.into_iter().chain(reads).reduce(coarser);
            }
            news => self.tell(news),
        }
        Ok(None)
    }

    fn access(&self, _: NodeId, _: &LiveRun) -> Option<Access> {
        None
    }

    fn start(&mut self, clock: Clock, run: &LiveRun) -> Vec<MeshAddress> {
        for switch in run.switches() {
            run.tell_switch(
                switch,
                &ToProxy::Programs(HostCommand::Go(run.clock_for(switch, clock))),
            );
        }
        Vec::new()
    }

    fn obey(&mut self, order: Order, run: &mut LiveRun) -> Option<Order> {
        command_for(order).map(|command| run.tell_switches(&ToProxy::Programs(command))).err()
    }

    fn stop(&mut self, run: &LiveRun) {
        if !std::mem::replace(&mut self.told_to_stop, true) {
            run.tell_switches(&ToProxy::Programs(HostCommand::Stop {
                complete: run.is_complete(),
            }));
        }
        // Each has stopped, or was lost.
        if run.connections.is_empty() {
            self.tell(HostNews::Stopped {
                at: self.ended_at,
                touched: self.totals.touched.clone(),
                reads: self.reads,
            });
        }
    }
}
