//! What the mean and the busiest correct node sent and received.

use crate::ByType;
use sbr_format::{Sizes, Traffic};
use sbr_protocol::{Kind, NodeId};
use serde::Serialize;

/// The highest total of any correct node, divided by the run's broadcasts, and which node that was.
/// Where senders take turns, a single broadcast can cost its sender far more.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Busiest {
    /// Messages sent, without subscriptions.
    pub messages: f64,
    pub messages_node: NodeId,
    /// Bytes sent, without subscriptions and framing.
    pub bytes: f64,
    pub bytes_node: NodeId,
    /// Bytes received, without framing.
    pub bytes_received: f64,
    pub bytes_received_node: NodeId,
}

/// One measure over all nodes.
#[derive(Clone, Copy, Default)]
struct Measure {
    sum: u128,
    most: Option<(u64, NodeId)>,
}

/// The last totals of every correct node that logged any.
#[derive(Default)]
pub(crate) struct TrafficSums {
    nodes: u32,
    /// Messages sent, bytes sent and bytes received.
    measures: [Measure; 3],
    pub(crate) by_type: ByType,
    /// `None` unless a program has sent something.
    pub(crate) sizes: Option<Sizes>,
}

impl TrafficSums {
    pub(crate) fn add(&mut self, node: NodeId, traffic: &Traffic) {
        // A subscription is one byte.
        let subscriptions = traffic.sent.get(&Kind::Subscribe).copied().unwrap_or(0);
        let bytes_sent = traffic.bytes_sent.saturating_sub(subscriptions);
        let values = [traffic.sent_for_broadcasts(), bytes_sent, traffic.bytes_received];
        self.nodes += 1;
        self.by_type.add(&traffic.sent_by_type);
        let lines = traffic.sent_by_type.values().copied().fold(0, u64::saturating_add);
        self.sizes = Sizes::merge(self.sizes, Sizes::of(traffic.sizes_stated, lines));
        for (measure, value) in self.measures.iter_mut().zip(values) {
            measure.sum += u128::from(value);
            if measure.most.is_none_or(|(most, _)| value > most) {
                measure.most = Some((value, node));
            }
        }
    }

    /// Messages sent, bytes sent and bytes received, for each node and broadcast.
    pub(crate) fn means(&self, broadcasts: usize) -> [Option<f64>; 3] {
        let shares = f64::from(self.nodes) * broadcasts as f64;
        self.measures.map(|measure| (shares > 0.0).then(|| measure.sum as f64 / shares))
    }

    pub(crate) fn busiest(&self, broadcasts: usize) -> Option<Busiest> {
        let most = |at: usize| {
            let (most, node) = self.measures[at].most.filter(|_| broadcasts > 0)?;
            Some((most as f64 / broadcasts as f64, node))
        };
        let [(messages, messages_node), (bytes, bytes_node), (bytes_received, bytes_received_node)] =
            [most(0)?, most(1)?, most(2)?];
        Some(Busiest {
            messages,
            messages_node,
            bytes,
            bytes_node,
            bytes_received,
            bytes_received_node,
        })
    }
}
