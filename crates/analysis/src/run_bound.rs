//! The bound of a whole run, for the broadcasts that its logs show.

use crate::Role;
use crate::caveats::RunFiles;
use sbr_bounds::{Broadcasters, Form, RunBound, SampleUse};
use sbr_format::{Manifest, NoClaim, RunClaim, RunTerms};

/// The terms of the run's bound. Older results did not record them. Their samples were always
/// reused, so the terms are cheap to work out here.
pub fn run_terms(manifest: &Manifest) -> Option<RunTerms> {
    let recorded = &manifest.bounds.as_ref()?.run_terms;
    if recorded.is_some() {
        return recorded.clone();
    }
    let (config, planned) = (manifest.config()?, manifest.broadcasts);
    let run = sbr_bounds::Run::new(SampleUse::Reused, Broadcasters::Correct, planned);
    let bound = RunBound::of(&config, manifest.byzantine.len() as u32, Form::Paper, run).ok()?;
    let byzantine_senders = config.params().echo.is_none();
    let floods = manifest.adversary == "flood" && !manifest.byzantine.is_empty();
    let ends = match bound.planned() {
        Err(_) => Some((0, NoClaim::TooManyByzantine)),
        Ok(_) => (floods && !byzantine_senders).then_some((0, NoClaim::ReusedSamples)),
    };
    Some(RunTerms { planned, byzantine_senders, risks: RunTerms::named(bound.risks()), ends })
}

/// The bound by [`run_terms`] once `seen` broadcasts are known.
pub fn run_claim(
    manifest: &Manifest,
    terms: Option<&RunTerms>,
    seen: u64,
    any_by_byzantine: bool,
) -> RunClaim {
    let Some(terms) = terms else { return RunClaim::none(seen, NoClaim::NotRecorded) };
    let claim = terms.claim(seen, any_by_byzantine);
    // Older results do not say who was meant to send.
    let is_older = manifest.bounds.as_ref().is_some_and(|bounds| bounds.run_terms.is_none());
    match (claim.cause, claim.broadcasts) {
        (Some(NoClaim::UnplannedSender), 1) if is_older => RunClaim::none(1, NoClaim::NotRecorded),
        (Some(NoClaim::UnplannedSender), count) if is_older => {
            RunClaim::none(count, NoClaim::ReusedSamples)
        }
        _ => claim,
    }
}

impl RunFiles {
    /// Counts every broadcast that a node began, delivered or drew samples for.
    pub(crate) fn claim(&self, is_within_model: bool) -> RunClaim {
        let (timelines, drawn) = (&self.evidence.timelines, &self.evidence.drawn);
        let mut all = timelines.keys().chain(drawn.iter().filter(|id| !timelines.contains_key(id)));
        let seen = all.clone().count() as u64;
        let any_by_byzantine =
            all.any(|id| self.faults.roles.of(id.sender) == Some(Role::Byzantine));
        let terms = run_terms(&self.manifest);
        match run_claim(&self.manifest, terms.as_ref(), seen, any_by_byzantine) {
            claim if is_within_model || claim.cause == Some(NoClaim::TooManyByzantine) => claim,
            claim => RunClaim::none(claim.broadcasts, NoClaim::LeftModel),
        }
    }
}
