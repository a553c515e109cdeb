//! Notices processes that hang, and runs that take too long.
//!
//! It counts its own ticks and not the clock's, so a run that was suspended blames nobody.

use crate::control::Peer;
use sbr_settings::Experiment;
use std::collections::BTreeMap;
use std::time::Duration;

pub(super) const TICK: Duration = Duration::from_millis(100);

/// The silent ticks after which a process has hung. It is pinged after a quarter of them.
const HUNG: u64 = 200;

/// Among thousands of nodes on one host, a node waits long for a core, and pings add to the load.
/// So the limit grows to one tick for every `NODES_PER_TICK` nodes.
const NODES_PER_TICK: u32 = 20;

/// The proxy reports its counts every tick, and counts as silent after this many without.
const PROXY_SILENT: u64 = 50;

pub(super) enum Alarm {
    Ping(Peer),
    Hung(Peer, Duration),
    Timeout(Duration),
}

pub(super) struct Watchdog {
    ticks: u64,
    hung_after: u64,
    heard: BTreeMap<Peer, u64>,
    limit: Duration,
    /// Whether the user set the limit, in which case nothing extends it.
    firm: bool,
    used: Duration,
}

impl Watchdog {
    pub(super) fn new(experiment: &Experiment, linking_seconds: f64) -> Self {
        let limit = experiment.timeout.unwrap_or_else(|| allowance(experiment, linking_seconds));
        let firm = experiment.timeout.is_some();
        let nodes = experiment.scenario.config.nodes() / experiment.hosts.unwrap_or(1).max(1);
        let hung_after = HUNG.max((nodes / NODES_PER_TICK).into());
        Self { ticks: 0, hung_after, heard: BTreeMap::new(), limit, firm, used: Duration::ZERO }
    }

    /// Starts to watch a process, or notes a sign of its life.
    pub(super) fn hear(&mut self, peer: Peer) {
        self.heard.insert(peer, self.ticks);
    }

    /// Stops watching a process that has ended or was paused.
    pub(super) fn excuse(&mut self, peer: Peer) {
        self.heard.remove(&peer);
    }

    /// Advances one tick, and returns the alarms. `users_time`, in which the user keeps the run
    /// open, does not count against the default time limit.
    pub(super) fn tick(
        &mut self,
        elapsed: Duration,
        users_time: bool,
        paused: impl Fn(Peer) -> bool,
    ) -> Vec<Alarm> {
        self.ticks += 1;
        self.used = if self.firm { elapsed } else { self.used + TICK * u32::from(!users_time) };
        if self.used >= self.limit {
            return vec![Alarm::Timeout(self.limit)];
        }
        // Nodes block on a proxy that has hung, and are not to blame for it.
        let proxy_silent =
            self.heard.range(Peer::Proxy..).any(|(_, heard)| self.ticks - heard > PROXY_SILENT);
        let mut alarms = Vec::new();
        for (&peer, heard) in &mut self.heard {
            if paused(peer) || proxy_silent && matches!(peer, Peer::Node(_)) {
                *heard = self.ticks;
            }
            let silence = self.ticks - *heard;
            if silence == self.hung_after / 4 {
                alarms.push(Alarm::Ping(peer));
            } else if silence == self.hung_after {
                alarms.push(Alarm::Hung(peer, TICK * silence as u32));
            }
        }
        alarms
    }
}

/// The default time limit: five minutes, the planned time of the workload and the faults, and many
/// times what the broadcasts should cost on a small machine.
fn allowance(experiment: &Experiment, linking_seconds: f64) -> Duration {
    let scenario = &experiment.scenario;
    let (broadcasts, nodes) = (scenario.broadcasts as f64, f64::from(scenario.config.nodes()));
    let planned = scenario.planned_time().as_secs_f64();
    let ends =
        scenario.faults.iter().map(|f| f.at().unwrap_or_default() + f.lasts().unwrap_or_default());
    // An adaptive adversary waits for quiet after each of its steps, and takes about one a node.
    let steps = if scenario.adversary.is_adaptive() { nodes } else { 0.0 };
    let each = nodes / 200.0 * (1.0 + nodes / 1000.0 + scenario.payload as f64 / 1e5) + steps;
    Duration::from_secs((300.0 + linking_seconds + planned + broadcasts * each) as u64)
        + ends.max().unwrap_or_default()
}
