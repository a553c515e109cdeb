//! What can be promised of a run's samples.

use crate::text::printable;
use crate::{RunClaim, RunTerms, WHILE_BACKLOGS_FIT, claim_in_words, rounded_up};
use serde::{Deserialize, Serialize};
use std::fmt;

/// The least bounds that are proved on the chance that one broadcast fails, whoever sends it. A bound is
/// absent where the protocol makes no such promise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proved {
    /// The largest of the three. 1 is no guarantee.
    pub epsilon: f64,
    pub validity: Option<f64>,
    pub consistency: Option<f64>,
    pub totality: Option<f64>,
}

impl Proved {
    /// From the bounds on validity, consistency and totality.
    pub fn new(bounds: [Option<f64>; 3]) -> Self {
        let [validity, consistency, totality] = bounds;
        let epsilon = bounds.into_iter().flatten().fold(0.0, f64::max);
        Self { epsilon, validity, consistency, totality }
    }

    /// Each property that has a bound, by name.
    pub fn properties(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        named([self.validity, self.consistency, self.totality])
    }
}

fn named(bounds: [Option<f64>; 3]) -> impl Iterator<Item = (&'static str, f64)> {
    let named = ["validity", "consistency", "totality"].into_iter().zip(bounds);
    named.filter_map(|(name, bound)| Some((name, bound?)))
}

/// The ε of a run's samples. `run` and `proved` are what is proved. The other figures are for one
/// broadcast, in the form that the user chose, and may rest on a theorem that does not hold.
///
/// It displays as `ε ≤ 6.2e-5 proved (paper's: 8.9e-10)`, for one broadcast, safe for a terminal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Guarantee {
    /// The whole run's bound: in a manifest as it was planned, and in a summary as it went.
    #[serde(flatten)]
    pub run: RunClaim,
    /// Older manifests lack it, and their `run` and `run_terms` are not proved either.
    pub proved: Option<Proved>,
    /// The bound for the protocol as a whole. 1 is no guarantee.
    pub epsilon: f64,
    pub validity: Option<f64>,
    /// The bound on consistency, if the protocol promises it.
    pub consistency: Option<f64>,
    /// The bound on totality, if the protocol promises it.
    pub totality: Option<f64>,
    /// The form of the bounds: `paper`, `tight` or `joint`.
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
            proved: None,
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
    /// Each property that has a bound in the chosen form, by name.
    pub fn properties(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        named([self.validity, self.consistency, self.totality])
    }

    /// The proved bound for one broadcast. It is 1 if none is known.
    pub fn proved_epsilon(&self) -> f64 {
        self.proved.map_or(1.0, |proved| proved.epsilon)
    }

    /// The chosen form as it is named beside a figure: `paper's`, or `tight, relaxed`.
    pub fn form_name(&self) -> String {
        let name = if self.bound == "paper" { "paper's".into() } else { printable(&self.bound) };
        if self.relaxed { name + ", relaxed" } else { name }
    }

    /// The chosen form's figure in brackets, with `unit` after the number. It is empty if nothing can fail.
    fn aside(&self, unit: &str) -> String {
        match self.epsilon {
            0.0 if !self.relaxed => String::new(),
            ..1.0 => format!(" ({}: {}{unit})", self.form_name(), rounded_up(self.epsilon)),
            _ => format!(" ({}: no guarantee)", self.form_name()),
        }
    }

    /// The run's proved bound with its conditions, and then the chosen form's figure for one broadcast.
    pub fn run_line(&self) -> String {
        let (run, aside) = (&self.run, self.aside(" a broadcast"));
        match run.epsilon {
            None => run.to_string(),
            Some(..1.0) => format!("{run}, {WHILE_BACKLOGS_FIT}{aside}"),
            Some(_) => format!("{run}{aside}"),
        }
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let epsilon = self.proved_epsilon();
        let proved = if epsilon > 0.0 && epsilon < 1.0 { " proved" } else { "" };
        f.pad(&format!("{}{proved}{}", claim_in_words(epsilon), self.aside("")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_proved_is_claimed() {
        let read = |json| serde_json::from_str::<Guarantee>(json).unwrap().to_string();
        assert_eq!(read("{}"), "no guarantee (paper's: no guarantee)");
        assert_eq!(read(r#"{"epsilon":1.21e-9}"#), "no guarantee (paper's: 1.3e-9)");
        assert_eq!(
            read(r#"{"epsilon":1.21e-9,"relaxed":true,"proved":{"epsilon":6.11e-5}}"#),
            "ε ≤ 6.2e-5 proved (paper's, relaxed: 1.3e-9)"
        );
    }
}
