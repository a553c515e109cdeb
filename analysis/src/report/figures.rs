//! The numbers behind the charts. All are about correct nodes, and their first deliveries.

use super::details::{Details, Steps, Totals};
use super::stats::Spread;
use crate::caveats::Run;
use crate::summary::millis;
use sbr_protocol::NodeId;

const SLOWEST: usize = 10;

/// One node's deliveries.
#[derive(Clone, Copy, Default)]
pub(super) struct Pace {
    pub(super) delivered: u64,
    timed: u64,
    total_ms: f64,
    max_ms: f64,
}

impl Pace {
    pub(super) fn mean_ms(&self) -> Option<f64> {
        (self.timed > 0).then(|| self.total_ms / self.timed as f64)
    }

    pub(super) fn max_ms(&self) -> Option<f64> {
        (self.timed > 0).then_some(self.max_ms)
    }
}

/// One measure of load over the nodes, and the node that has most of it.
pub(super) struct Burden {
    pub(super) spread: Spread,
    pub(super) busiest: NodeId,
}

pub(super) struct Figures {
    /// When broadcasts began, in seconds since the run's start.
    pub(super) starts: Option<Spread>,
    /// When deliveries happened, on the same clock.
    pub(super) deliveries: Option<Spread>,
    /// When the run was cut short, if it was.
    pub(super) cut_short: Option<f64>,
    /// Milliseconds from a broadcast's start until `gossip`, `echo` and `ready`.
    pub(super) steps: [Option<Spread>; 3],
    pub(super) latency: Option<Spread>,
    /// The mean milliseconds in each of the protocol's layers. They add up to the mean latency.
    pub(super) layers: Vec<(&'static str, f64)>,
    pub(super) sent_per_broadcast: Option<Burden>,
    pub(super) received: Option<Burden>,
    pub(super) bytes_sent: Option<Burden>,
    pub(super) bytes_received: Option<Burden>,
    /// Those that delivered least, and among equals those with the longest mean latency.
    pub(super) slowest: Vec<(NodeId, Pace)>,
}

impl Figures {
    pub(super) fn of(run: &Run, details: &Details) -> Self {
        let (roles, timelines) = (&run.faults.roles, &run.evidence.timelines);
        let mut paces = vec![Pace::default(); run.manifest.nodes as usize];
        let (mut starts, mut deliveries, mut latencies) = (Vec::new(), Vec::new(), Vec::new());
        let (mut steps, mut in_layers) = (<[Vec<f64>; 3]>::default(), [0.0; 3]);
        for (&id, timeline) in timelines {
            let (start, logged) = (timeline.started_us(), details.steps_of(id));
            let since_start = |at: Steps| at.map(|t_us| t_us?.checked_sub(start?));
            starts.extend(start.map(seconds));
            for &(_, at) in logged {
                for (all, us) in steps.iter_mut().zip(since_start(at)) {
                    all.extend(us.map(millis));
                }
            }
            for delivery in timeline.firsts(roles) {
                let pace = &mut paces[delivery.node.index()];
                pace.delivered += 1;
                deliveries.push(seconds(delivery.t_us));
                let Some(latency_us) = delivery.latency_us else { continue };
                let ms = millis(latency_us);
                latencies.push(ms);
                pace.timed += 1;
                pace.total_ms += ms;
                pace.max_ms = pace.max_ms.max(ms);
                let found = logged.binary_search_by_key(&delivery.node, |(node, _)| *node);
                let at = found.map(|index| since_start(logged[index].1)).unwrap_or_default();
                for (total, us) in in_layers.iter_mut().zip(split(latency_us, at)) {
                    *total += millis(us);
                }
            }
        }
        let has_layers = !latencies.is_empty() && !details.steps.is_empty();
        let stages = run.manifest.protocol.spec().stages.iter();
        let names = stages.filter(|_| has_layers).map(|&(_, name)| name);
        let layers = names.zip(in_layers.map(|total| total / latencies.len() as f64)).collect();
        let burden = |measure: &dyn Fn(&Totals) -> f64| {
            let values = || details.totals.iter().map(|(&node, totals)| (node, measure(totals)));
            let (busiest, _) = values().max_by(|a, b| a.1.total_cmp(&b.1))?;
            Some(Burden {
                spread: Spread::of(values().map(|(_, value)| value).collect())?,
                busiest,
            })
        };
        let per_broadcast = |t: &Totals| t.sent_for_broadcasts as f64 / timelines.len() as f64;
        let outcome = run.outcome.as_ref().ok();
        let nodes = NodeId::all(run.manifest.nodes).zip(paces);
        Self {
            starts: Spread::of(starts),
            deliveries: Spread::of(deliveries),
            cut_short: outcome
                .filter(|outcome| outcome.end != sbr_format::End::Quiet)
                .map(|outcome| seconds(outcome.ended_us)),
            steps: steps.map(Spread::of),
            latency: Spread::of(latencies),
            layers,
            sent_per_broadcast: (!timelines.is_empty()).then(|| burden(&per_broadcast)).flatten(),
            received: burden(&|totals| totals.received as f64),
            bytes_sent: burden(&|totals| totals.bytes_sent as f64),
            bytes_received: burden(&|totals| totals.bytes_received as f64),
            slowest: slowest(nodes.filter(|(node, _)| roles.is_correct(*node)).collect()),
        }
    }
}

fn slowest(mut nodes: Vec<(NodeId, Pace)>) -> Vec<(NodeId, Pace)> {
    let mean = |pace: &Pace| pace.mean_ms().unwrap_or(0.0);
    nodes.sort_by(|(_, a), (_, b)| a.delivered.cmp(&b.delivered).then(mean(b).total_cmp(&mean(a))));
    nodes[..nodes.len().min(SLOWEST)].to_vec()
}

/// A latency as the time until gossip, from then until ready, and from then until delivery. A node
/// can skip a step, as when feedback makes it ready first: the next step then ends that layer too.
fn split(latency_us: u64, [gossip, _, ready]: Steps) -> [u64; 3] {
    let ready = ready.map_or(latency_us, |us| us.min(latency_us));
    let gossip = gossip.map_or(ready, |us| us.min(ready));
    [gossip, ready - gossip, latency_us - ready]
}

pub(super) fn seconds(micros: u64) -> f64 {
    micros as f64 / 1e6
}
