//! The lines of load.jsonl.

use crate::Moment;
use serde::{Deserialize, Serialize};

/// How busy the machine was since the line before. The kernel counts in hundredths of a second, so
/// one sample may lie outside 0 to 1, and only a mean over several is exact.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoadSample {
    /// When the sample ends.
    #[serde(rename = "t_us")]
    pub time: Moment,
    /// The share of the run's cores that was in use, by any process.
    pub host: f64,
    /// The share of one core that the proxy used, if there is a proxy.
    pub proxy: Option<f64>,
}
