//! What the paper's theorems promise of a run's samples.

use crate::text::printable;
use crate::{RunClaim, RunTerms, rounded_up};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Upper bounds on the probability that one broadcast fails, within the paper's model, and beside
/// them the bound of the whole run.
///
/// It displays as `ε ≤ 8.6e-10 (paper)` or `no guarantee (paper)`, safe for a terminal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Guarantee {
    /// The whole run's bound: in a manifest as it was planned, and in a summary as it went.
    #[serde(flatten)]
    pub run: RunClaim,
    /// The bound for the protocol as a whole. 1 is no guarantee.
    pub epsilon: f64,
    pub validity: Option<f64>,
    /// The bound on consistency, if the protocol promises it.
    pub consistency: Option<f64>,
    /// The bound on totality, if the protocol promises it.
    pub totality: Option<f64>,
    /// The form of the bounds: `paper` or `tight`.
    pub bound: String,
    /// Whether a cheaper, looser upper bound stood in for the exact computation.
    pub relaxed: bool,
    /// The ε that was asked for.
    pub target: Option<f64>,
    /// The terms from which `run` is computed. Older results lack them.
    pub run_terms: Option<RunTerms>,
}

impl Default for Guarantee {
    /// No guarantee, so that a missing field claims nothing.
    fn default() -> Self {
        Self {
            epsilon: 1.0,
            validity: None,
            consistency: None,
            totality: None,
            bound: "paper".into(),
            relaxed: false,
            target: None,
            run: RunClaim::default(),
            run_terms: None,
        }
    }
}

impl Guarantee {
    /// Each property that has a bound, by name.
    pub fn properties(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        let bounds = [self.validity, self.consistency, self.totality];
        let named = ["validity", "consistency", "totality"].into_iter().zip(bounds);
        named.filter_map(|(name, bound)| Some((name, bound?)))
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let claim = match self.epsilon {
            0.0 if !self.relaxed => return f.pad("ε = 0"),
            epsilon if epsilon < 1.0 => format!("ε ≤ {}", rounded_up(epsilon)),
            _ => "no guarantee".into(),
        };
        let relaxed = if self.relaxed { ", relaxed" } else { "" };
        f.pad(&format!("{claim} ({}{relaxed})", printable(&self.bound)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_fields_claim_nothing() {
        let read = |json| serde_json::from_str::<Guarantee>(json).unwrap().to_string();
        assert_eq!(read("{}"), "no guarantee (paper)");
        assert_eq!(read(r#"{"epsilon":1.21e-9,"relaxed":true}"#), "ε ≤ 1.3e-9 (paper, relaxed)");
    }
}
