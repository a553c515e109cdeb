//! The proved bounds of a run, for the broadcasts that its logs show.

use crate::caveats::RunFiles;
use crate::{Role, RunBounds};
use sbr_bounds::{Bounds, Broadcasters, RunBound, SampleUse};
use sbr_format::{Guarantee, Manifest, NoClaim, Proved, RunClaim, RunTerms, UnderTest};
use sbr_protocol::Sampling;

/// The terms of the run's proved bound. Older results recorded none, or some that are not proved, so
/// theirs are worked out here.
pub fn run_terms(manifest: &Manifest) -> Option<RunTerms> {
    let Guarantee { proved, run_terms: recorded, .. } = manifest.bounds.as_ref()?;
    if proved.is_some() && recorded.is_some() {
        return recorded.clone();
    }
    let (config, planned) = (manifest.config()?, manifest.broadcasts);
    let is_fresh = config.sampling() == Sampling::Fresh;
    let is_for_any = recorded.as_ref().is_some_and(|terms| terms.byzantine_senders);
    let run = sbr_bounds::Run::new(
        if is_fresh { SampleUse::Fresh } else { SampleUse::Reused },
        if is_for_any { Broadcasters::Any } else { Broadcasters::Correct },
        planned,
    );
    let bound = RunBound::proved(&config, manifest.byzantine.len() as u32, run).ok()?;
    let risks = RunTerms::named(bound.risks());
    if let Some(recorded) = recorded {
        return Some(RunTerms { risks, ..recorded.clone() });
    }
    let byzantine_senders = config.params().echo.is_none();
    let floods = manifest.adversary == "flood" && !manifest.byzantine.is_empty();
    let ends = match bound.planned() {
        Err(_) => Some((0, NoClaim::TooManyByzantine)),
        Ok(_) => (floods && !byzantine_senders).then_some((0, NoClaim::ReusedSamples)),
    };
    Some(RunTerms { planned, byzantine_senders, risks, ends })
}

/// What is proved of one broadcast, for older results, which did not record it.
fn proved_anew(manifest: &Manifest) -> Option<Proved> {
    let bounds =
        Bounds::proved(&manifest.config()?, manifest.byzantine.len() as u32).ok()?.floored();
    Some(Proved::new([bounds.validity, bounds.consistency, bounds.totality]))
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

/// Whether killing this many correct nodes ends the bound, even within the model. Samples may be tuned
/// for more faults than there are Byzantine nodes, but their ε counts only those.
pub fn is_killed_beyond_bound(under_test: UnderTest, killed: u32) -> bool {
    killed > 0 && under_test.built_in().is_some_and(|it| it.spec().top_layer().is_some())
}

impl RunFiles {
    /// The manifest's bounds, with all that is proved, for the run as it went.
    pub(crate) fn bounds(&self, is_within_model: bool) -> Option<RunBounds> {
        let planned = self.manifest.bounds.clone()?;
        let (proved, run_terms) =
            (planned.proved.or_else(|| proved_anew(&self.manifest)), run_terms(&self.manifest));
        let has_killed =
            is_killed_beyond_bound(self.manifest.protocol, self.faults.roles.count(Role::Killed));
        let void = match is_within_model {
            true => has_killed.then_some(NoClaim::KilledNodes),
            false => Some(NoClaim::LeftModel),
        };
        let run = self.claim(run_terms.as_ref(), void);
        let guarantee = Guarantee { run, proved, run_terms, ..planned };
        Some(RunBounds { guarantee, applies: void.is_none() })
    }

    /// Counts every broadcast that a node began, delivered or drew samples for. `void` is why no bound
    /// applies, if none does.
    fn claim(&self, terms: Option<&RunTerms>, void: Option<NoClaim>) -> RunClaim {
        let (timelines, drawn) = (&self.evidence.timelines, &self.evidence.drawn);
        let mut all = timelines.keys().chain(drawn.iter().filter(|id| !timelines.contains_key(id)));
        let seen = all.clone().count() as u64;
        let any_by_byzantine =
            all.any(|id| self.faults.roles.of(id.sender) == Some(Role::Byzantine));
        let claim = run_claim(&self.manifest, terms, seen, any_by_byzantine);
        match void.filter(|_| claim.cause != Some(NoClaim::TooManyByzantine)) {
            Some(why) => RunClaim::none(claim.broadcasts, why),
            None => claim,
        }
    }
}
