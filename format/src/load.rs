//! The lines of load.jsonl.

use serde::{Deserialize, Serialize};

/// How busy the machine was since the line before. The kernel counts in hundredths of a second, so
/// one sample may lie outside 0 to 1, and only a mean over several is exact.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoadSample {
    /// Microseconds since the run's start.
    pub t_us: u64,
    /// The share of the run's cores that was in use, by any process.
    pub host: f64,
    /// The share of one core that the proxy used, if there is a proxy.
    pub proxy: Option<f64>,
}

impl LoadSample {
    /// A sample that ends at `t_us`.
    pub fn new(t_us: u64, host: f64, proxy: Option<f64>) -> Self {
        Self { t_us, host, proxy }
    }
}
