//! The bound of the run, as far as it has come.

use sbr_format::{Manifest, RunClaim, RunTerms};

#[derive(Clone)]
pub(crate) struct LiveBound {
    terms: Option<RunTerms>,
    any_by_byzantine: bool,
    /// `None` if the manifest has no bounds.
    pub(crate) claim: Option<RunClaim>,
}

impl LiveBound {
    pub(super) fn new(manifest: &Manifest) -> Self {
        let terms = sbr_analysis::run_terms(manifest);
        let planned = sbr_analysis::run_claim(manifest, terms.as_ref(), 0, false);
        Self { terms, any_by_byzantine: false, claim: manifest.bounds.is_some().then_some(planned) }
    }

    /// Updates the bound once `started` broadcasts have begun. Returns a notice if the bound is lost.
    pub(super) fn on_broadcast(
        &mut self,
        manifest: &Manifest,
        started: u64,
        by_byzantine: bool,
    ) -> Option<String> {
        let (terms, claim) = (self.terms.as_ref()?, self.claim.as_mut()?);
        self.any_by_byzantine |= by_byzantine;
        // `planned` includes the adversary's own broadcasts, a fixed number for each of the workload's.
        let seen = started.saturating_mul(terms.planned.div_ceil(manifest.broadcasts.max(1)));
        let had_bound = claim.epsilon.is_some();
        *claim = sbr_analysis::run_claim(manifest, Some(terms), seen, self.any_by_byzantine);
        (had_bound && claim.epsilon.is_none()).then(|| claim.to_string())
    }
}
