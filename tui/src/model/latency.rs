//! The time from a broadcast to its delivery, over all deliveries by correct nodes.

use hdrhistogram::Histogram;
use sbr_format::micros;
use sbr_protocol::NodeId;
use std::time::Duration;

/// A histogram of latencies in microseconds, to three significant digits.
#[derive(Clone)]
pub(crate) struct Latencies {
    histogram: Histogram<u64>,
    max: Duration,
    /// Kept so that a node's deliveries can be taken out when it is killed.
    by_node: Vec<Share>,
}

#[derive(Clone, Default)]
struct Share {
    /// The histogram's buckets in order, each with its count.
    buckets: Vec<(u64, u64)>,
    max: Duration,
}

impl Latencies {
    pub(super) fn new(nodes: u32) -> Self {
        let histogram = Histogram::new(3).expect("3 digits are within 0 to 5");
        Self { histogram, max: Duration::ZERO, by_node: vec![Share::default(); nodes as usize] }
    }

    pub(super) fn record(&mut self, node: NodeId, latency: Duration) {
        if self.histogram.record(micros(latency)).is_err() {
            return;
        }
        let share = &mut self.by_node[node.index()];
        let bucket = self.histogram.lowest_equivalent(micros(latency));
        match share.buckets.binary_search_by_key(&bucket, |&(bucket, _)| bucket) {
            Ok(at) => share.buckets[at].1 += 1,
            Err(at) => share.buckets.insert(at, (bucket, 1)),
        }
        share.max = share.max.max(latency);
        self.max = self.max.max(latency);
    }

    pub(super) fn forget(&mut self, nodes: &[NodeId]) {
        for node in nodes {
            self.by_node.get_mut(node.index()).map(std::mem::take);
        }
        self.histogram.reset();
        for &(bucket, count) in self.by_node.iter().flat_map(|share| &share.buckets) {
            // Each was recorded before, so it is in range.
            let _ = self.histogram.record_n(bucket, count);
        }
        self.max = self.by_node.iter().map(|share| share.max).max().unwrap_or_default();
    }

    pub(crate) fn deliveries(&self) -> u64 {
        self.histogram.len()
    }

    /// The median, the 99th percentile and the maximum.
    pub(crate) fn percentiles(&self) -> Option<[Duration; 3]> {
        let at = |quantile| {
            Duration::from_micros(self.histogram.value_at_quantile(quantile)).min(self.max)
        };
        (!self.histogram.is_empty()).then(|| [at(0.5), at(0.99), self.max])
    }
}
