//! The numbers behind the charts. All are about correct nodes, and their first deliveries.

use crate::details::{Details, NodeTotals, Steps};
use crate::stats::Distribution;
use sbr_analysis::CheckedRun;
use sbr_analysis::numbers::{millis, seconds};
use sbr_protocol::NodeId;
use std::time::Duration;

const SLOWEST: usize = 10;

/// One node's deliveries.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeDeliveries {
    pub(crate) delivered: u64,
    timed: u64,
    total_ms: f64,
    max_ms: f64,
}

impl NodeDeliveries {
    pub(crate) fn mean_ms(&self) -> Option<f64> {
        (self.timed > 0).then(|| self.total_ms / self.timed as f64)
    }

    pub(crate) fn max_ms(&self) -> Option<f64> {
        (self.timed > 0).then_some(self.max_ms)
    }
}

/// One measure of load over the nodes, and the node that has most of it.
pub(crate) struct NodeLoad {
    pub(crate) spread: Distribution,
    pub(crate) busiest: NodeId,
}

pub(crate) struct Figures {
    /// When broadcasts began, in seconds since the run's start.
    pub(crate) starts: Option<Distribution>,
    /// When deliveries happened, on the same clock.
    pub(crate) deliveries: Option<Distribution>,
    /// When the run was cut short, if it was.
    pub(crate) cut_short: Option<f64>,
    /// Milliseconds from a broadcast's start until `gossip`, `echo` and `ready`.
    pub(crate) steps: [Option<Distribution>; 3],
    pub(crate) latency: Option<Distribution>,
    /// The mean milliseconds in each of the protocol's layers. They add up to the mean latency.
    pub(crate) layers: Vec<(&'static str, f64)>,
    pub(crate) sent_per_broadcast: Option<NodeLoad>,
    pub(crate) received: Option<NodeLoad>,
    pub(crate) bytes_sent: Option<NodeLoad>,
    pub(crate) bytes_received: Option<NodeLoad>,
    /// The nodes that delivered least, and among equals those with the longest mean latency.
    pub(crate) slowest: Vec<(NodeId, NodeDeliveries)>,
}

impl Figures {
    pub(crate) fn of(run: &CheckedRun, details: &Details) -> Self {
        let broadcasts = run.timelines().count();
        let mut paces = vec![NodeDeliveries::default(); run.manifest().nodes as usize];
        let (mut starts, mut deliveries, mut latencies) = (Vec::new(), Vec::new(), Vec::new());
        let (mut steps, mut in_layers) = (<[Vec<f64>; 3]>::default(), [0.0; 3]);
        for (&id, timeline) in run.timelines() {
            let start = timeline.started_at();
            let logged = details.steps.get(&id).map_or(&[][..], Vec::as_slice);
            let since_start = |at: Steps| at.map(|time| timeline.since_start(time?));
            starts.extend(start.map(seconds));
            for &(_, at) in logged {
                for (all, span) in steps.iter_mut().zip(since_start(at)) {
                    all.extend(span.map(millis));
                }
            }
            for delivery in timeline.firsts(|node| run.is_correct(node)) {
                let pace = &mut paces[delivery.node.index()];
                pace.delivered += 1;
                deliveries.push(seconds(delivery.time));
                let Some(latency) = delivery.latency else { continue };
                let ms = millis(latency);
                latencies.push(ms);
                pace.timed += 1;
                pace.total_ms += ms;
                pace.max_ms = pace.max_ms.max(ms);
                let found = logged.binary_search_by_key(&delivery.node, |(node, _)| *node);
                let at = found.map(|index| since_start(logged[index].1)).unwrap_or_default();
                for (total, span) in in_layers.iter_mut().zip(split(latency, at)) {
                    *total += millis(span);
                }
            }
        }
        let has_layers = !latencies.is_empty() && !details.steps.is_empty();
        let stages = run.manifest().protocol.built_in().into_iter().flat_map(|it| it.spec().stages);
        let names = stages.filter(|_| has_layers).map(|&(_, name)| name);
        let layers = names.zip(in_layers.map(|total| total / latencies.len() as f64)).collect();
        let load = |measure: &dyn Fn(&NodeTotals) -> f64| {
            let values = || details.totals.iter().map(|(&node, totals)| (node, measure(totals)));
            let (busiest, _) = values().max_by(|a, b| a.1.total_cmp(&b.1))?;
            Some(NodeLoad {
                spread: Distribution::of(values().map(|(_, value)| value).collect())?,
                busiest,
            })
        };
        let per_broadcast = |t: &NodeTotals| t.sent_for_broadcasts as f64 / broadcasts as f64;
        let nodes = NodeId::all(run.manifest().nodes).zip(paces);
        Self {
            starts: Distribution::of(starts),
            deliveries: Distribution::of(deliveries),
            cut_short: run
                .outcome()
                .filter(|outcome| !outcome.end.is_complete())
                .map(|outcome| seconds(outcome.ended_at)),
            steps: steps.map(Distribution::of),
            latency: Distribution::of(latencies),
            layers,
            sent_per_broadcast: (broadcasts > 0).then(|| load(&per_broadcast)).flatten(),
            received: load(&|totals| totals.received as f64),
            bytes_sent: load(&|totals| totals.bytes_sent as f64),
            bytes_received: load(&|totals| totals.bytes_received as f64),
            slowest: slowest(nodes.filter(|(node, _)| run.is_correct(*node)).collect()),
        }
    }
}

fn slowest(mut nodes: Vec<(NodeId, NodeDeliveries)>) -> Vec<(NodeId, NodeDeliveries)> {
    let mean = |pace: &NodeDeliveries| pace.mean_ms().unwrap_or(0.0);
    nodes.sort_by(|(_, a), (_, b)| a.delivered.cmp(&b.delivered).then(mean(b).total_cmp(&mean(a))));
    nodes[..nodes.len().min(SLOWEST)].to_vec()
}

/// Splits a latency into the time until gossip, from then until ready, and from then until delivery. If a
/// node skipped a step, as when feedback made it ready first, the next step ends both spans.
fn split(latency: Duration, [gossip, _, ready]: [Option<Duration>; 3]) -> [Duration; 3] {
    let ready = ready.map_or(latency, |span| span.min(latency));
    let gossip = gossip.map_or(ready, |span| span.min(ready));
    [gossip, ready - gossip, latency - ready]
}
