//! What can be promised of a whole run, which depends on how many broadcasts it turns out to have.

use crate::text::printable;
use crate::{claim_in_words, rounded_up};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

/// The proviso on every bound of validity or totality. The paper, with unlimited memory, needs none.
pub const WHILE_BACKLOGS_FIT: &str = "if backlogs fit --keep";

/// Why nothing can be promised of a run. It displays as the cause and the way to get a bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum NoClaim {
    #[error(
        "samples are reused and a Byzantine node may broadcast, so it can learn them first; \
         --samples fresh gives one"
    )]
    ReusedSamples,
    #[error("more nodes are Byzantine than the quorums tolerate; a lower --byzantine gives one")]
    TooManyByzantine,
    #[error(
        "a Byzantine node broadcast in a run that was planned for correct senders; --sender any \
         with --samples fresh gives one"
    )]
    UnplannedSender,
    #[error(
        "the bound counts only the Byzantine nodes as faulty, and others were killed; `sbr bounds` \
         with a --byzantine that counts both gives one"
    )]
    KilledNodes,
    #[error("the run left the paper's model")]
    LeftModel,
    #[error("the release that made these results recorded none; running them again gives one")]
    #[serde(other)]
    NotRecorded,
}

/// The chance that a property fails in a run of B broadcasts is at most `once` + B · `each`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Risk {
    pub once: f64,
    pub each: f64,
}

/// A run's bound for any number of broadcasts, so that readers need not compute it again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunTerms {
    /// How many broadcasts the workload and the adversary were expected to start.
    pub planned: u64,
    /// Whether the bound allows for broadcasts by Byzantine nodes.
    pub byzantine_senders: bool,
    /// By property, for those that the protocol promises and that depend on the samples.
    pub risks: BTreeMap<String, Risk>,
    /// The number of broadcasts from which there is no bound, and why.
    pub ends: Option<(u64, NoClaim)>,
}

impl RunTerms {
    /// Names the risks of validity, consistency and totality, each given as `(once, each)`.
    pub fn named(risks: [Option<(f64, f64)>; 3]) -> BTreeMap<String, Risk> {
        let named = ["validity", "consistency", "totality"].into_iter().zip(risks);
        let risk = |(once, each)| Risk { once, each };
        named.filter_map(|(name, terms)| Some((name.into(), risk(terms?)))).collect()
    }

    /// The bound once `seen` broadcasts are known, and never for fewer than were planned.
    pub fn claim(&self, seen: u64, any_by_byzantine: bool) -> RunClaim {
        let broadcasts = seen.max(self.planned);
        let ended = self.ends.filter(|&(first, _)| broadcasts >= first).map(|(_, why)| why);
        let unplanned = any_by_byzantine && !self.byzantine_senders;
        if let Some(why) = ended.or(unplanned.then_some(NoClaim::UnplannedSender)) {
            return RunClaim::none(broadcasts, why);
        }
        let total = |risk: &Risk| (risk.once + broadcasts as f64 * risk.each).min(1.0);
        let properties: BTreeMap<_, _> =
            self.risks.iter().map(|(name, risk)| (name.clone(), total(risk))).collect();
        RunClaim {
            epsilon: Some(properties.values().copied().fold(0.0, f64::max)),
            properties,
            broadcasts,
            correct_senders_only: !self.byzantine_senders,
            cause: None,
            explanation: None,
        }
    }
}

/// An upper bound on the chance that a property fails anywhere in a run, or why there is none.
///
/// It displays as a clause that says which senders it is for, safe for a terminal.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RunClaim {
    /// The largest of the properties' bounds. 1 is no guarantee.
    #[serde(rename = "run_epsilon")]
    pub epsilon: Option<f64>,
    #[serde(rename = "run_properties")]
    pub properties: BTreeMap<String, f64>,
    /// How many broadcasts it covers.
    #[serde(rename = "run_broadcasts")]
    pub broadcasts: u64,
    /// Whether it rests on no Byzantine node broadcasting.
    pub correct_senders_only: bool,
    #[serde(rename = "no_bound")]
    pub cause: Option<NoClaim>,
    /// The cause in words, with the flag that gives a bound.
    #[serde(rename = "no_bound_why")]
    explanation: Option<String>,
}

impl RunClaim {
    /// No bound for a run of this many broadcasts.
    pub fn none(broadcasts: u64, why: NoClaim) -> Self {
        Self { broadcasts, cause: Some(why), explanation: Some(why.to_string()), ..Self::default() }
    }

    /// `ε ≤ 1.2e-9`, `ε = 0`, `no guarantee` or `no bound`.
    pub fn headline(&self) -> String {
        self.epsilon.map_or("no bound".into(), claim_in_words)
    }

    /// Each property's bound, as in `consistency 0, totality 1.2e-9`.
    pub fn by_property(&self) -> String {
        let each = |(name, bound): (&String, &f64)| format!("{name} {}", rounded_up(*bound));
        printable(&Vec::from_iter(self.properties.iter().map(each)).join(", "))
    }
}

impl fmt::Display for RunClaim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headline = self.headline();
        if self.epsilon.is_none() {
            return write!(f, "{headline}: {}", self.cause.unwrap_or(NoClaim::NotRecorded));
        }
        let senders = if self.correct_senders_only { "correct senders" } else { "any sender" };
        write!(f, "{headline} for {senders}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn terms(byzantine_senders: bool, ends: Option<(u64, NoClaim)>) -> RunTerms {
        let risks = RunTerms::named([Some((0.25, 0.0)), None, Some((0.125, 0.125))]);
        RunTerms { planned: 1, byzantine_senders, risks, ends }
    }

    #[test]
    fn the_bound_grows_with_the_broadcasts_that_were_seen() {
        let after = |seen| terms(true, None).claim(seen, true).epsilon;
        assert_eq!([0, 1, 3, 100].map(after), [0.25, 0.25, 0.5, 1.0].map(Some));
    }

    #[test]
    fn a_broadcast_that_the_bound_does_not_cover_ends_it() {
        let reused = terms(true, Some((2, NoClaim::ReusedSamples)));
        assert_eq!(reused.claim(1, true).epsilon, Some(0.25));
        assert_eq!(reused.claim(2, true), RunClaim::none(2, NoClaim::ReusedSamples));
        assert_eq!(terms(false, None).claim(1, true), RunClaim::none(1, NoClaim::UnplannedSender));
    }
}
