//! The time from a broadcast to its delivery, over all deliveries by correct nodes.

use hdrhistogram::Histogram;

/// Microseconds, to three significant digits.
pub(crate) struct Latency {
    histogram: Histogram<u64>,
    max_us: u64,
}

impl Latency {
    pub(super) fn new() -> Self {
        Self { histogram: Histogram::new(3).expect("3 digits are within 0 to 5"), max_us: 0 }
    }

    pub(super) fn record(&mut self, latency_us: u64) {
        if self.histogram.record(latency_us).is_ok() {
            self.max_us = self.max_us.max(latency_us);
        }
    }

    pub(crate) fn deliveries(&self) -> u64 {
        self.histogram.len()
    }

    /// The median, the 99th percentile and the maximum.
    pub(crate) fn percentiles_us(&self) -> Option<[u64; 3]> {
        let at = |quantile| self.histogram.value_at_quantile(quantile).min(self.max_us);
        (!self.histogram.is_empty()).then(|| [at(0.5), at(0.99), self.max_us])
    }
}
