//! When the broadcasts of a workload with a fixed rate start.

use crate::{Rate, Scenario};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// How the broadcasts of a [`Rate::PerSecond`] are spaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Arrivals {
    /// All gaps are equal.
    #[default]
    Even,
    /// The gaps are independent and exponential, with the same mean.
    Poisson,
}

impl Arrivals {
    pub const ALL: [Self; 2] = [Self::Even, Self::Poisson];

    /// Its name in flags and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Even => "even",
            Self::Poisson => "poisson",
        }
    }
}

impl Scenario {
    /// The gap after broadcast number `index`, as a multiple of the mean gap.
    pub(crate) fn gap_after(&self, index: u64) -> f64 {
        match self.arrivals.unwrap_or_default() {
            Arrivals::Even => 1.0,
            Arrivals::Poisson => {
                let [a, b, c, d, ..] = self.derive("arrival", index);
                let uniform = (f64::from(u32::from_be_bytes([a, b, c, d])) + 0.5) / 2_f64.powi(32);
                // libm's logarithm, unlike the system's, is the same on every machine.
                -libm::log(uniform)
            }
        }
    }

    /// How long the workload takes by its rate alone. That is no time at [`Rate::Max`].
    pub fn planned_time(&self) -> Duration {
        let Rate::PerSecond(rate) = self.rate else { return Duration::ZERO };
        let gaps: f64 = (0..self.broadcasts).map(|index| self.gap_after(index)).sum();
        Duration::from_secs_f64(gaps / rate)
    }
}
