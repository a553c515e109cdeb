//! From N, F, the protocol and a goal to samples and their ε. `run`, `bounds` and `tune` share it.

use crate::tuning::{self, Goal, Problem};
use crate::{Settings, values};
use anyhow::{Result, anyhow};
use sbr_bounds::{Bounds, Form, MAX_TUNED_SAMPLE, Run, RunBound, SampleUse};
use sbr_format::{Guarantee, MAX_NODES, rounded_up};
use sbr_protocol::{Config, Params, Protocol, Sampling};

/// A group with its samples chosen.
#[derive(Clone, Debug)]
pub struct Sizing {
    pub config: Config,
    /// f as it was asked for.
    pub fraction: f64,
    /// How many nodes are Byzantine. All bounds here are for this number.
    pub byzantine: u32,
    /// How many faulty nodes the quorums or samples are chosen for.
    pub tolerates: u32,
    /// The form of the bounds.
    pub form: Form,
    /// What the samples should reach.
    pub goal: Goal,
    /// The bounds that the samples do reach, in that form.
    pub bounds: Bounds,
    /// The run that they were sized for, if any, and its bound in that form.
    pub run: Option<(Run, RunBound)>,
    /// Whether the bounds meet the goal, the run's bound included.
    pub met: bool,
    /// How the samples miss the goal with `tolerates` Byzantine nodes, if that is another number.
    shortfall_as_set_up: Option<String>,
    /// The samples that the user fixed, used or not.
    pub(crate) stated: Params,
}

impl Settings {
    /// N, which needs no tuning to be known.
    pub fn nodes(&self) -> Result<u32> {
        Ok(self.get("nodes", |text| values::whole(text, 1..=MAX_NODES.into()))? as u32)
    }

    /// f as it was asked for, and how many of `nodes` that makes Byzantine.
    pub(crate) fn byzantine(&self, nodes: u32) -> Result<(f64, u32)> {
        let fraction = self.get("byzantine", values::fraction)?;
        let byzantine = values::share_of(fraction, nodes);
        if byzantine == nodes {
            let why = "this leaves no correct node; the share must be below 1";
            return Err(self.refuse("byzantine", why));
        }
        Ok((fraction, byzantine))
    }

    /// The form of the bounds, if it says anything of the protocol.
    pub(crate) fn form(&self) -> Result<Form> {
        let form: Form = self.get("bound", |text| values::named(&text.to_ascii_lowercase()))?;
        form.admit(self.get("protocol", values::named)?)
            .map_err(|why| self.refuse("bound", why))?;
        Ok(form)
    }

    /// The group with the smallest samples that there are.
    pub(crate) fn least_config(&self) -> Result<Config> {
        if self.runs_program() {
            // This config only carries N. Bracha is used because it needs no samples.
            return Ok(Config::new(self.nodes()?, Protocol::Bracha, Params::default())?);
        }
        let (least, protocol) =
            ("G=1,E=1/1,R=2/1,D=1/1".parse::<Params>()?, self.get("protocol", values::named)?);
        self.with_quorums(Config::new(self.nodes()?, protocol, least.used_by(protocol))?)
    }

    /// Tunes the samples that `params` leaves out, for `budget` or else for `epsilon`.
    pub fn sizing(&self, budget: Option<f64>) -> Result<Sizing> {
        self.sizing_for(budget, None)
    }

    /// The same, where the goal also applies to the bound of a whole `run`.
    pub fn sizing_for(&self, budget: Option<f64>, run: Option<Run>) -> Result<Sizing> {
        let nodes = self.nodes()?;
        let (fraction, byzantine) = self.byzantine(nodes)?;
        let protocol: Protocol = self.get("protocol", values::named)?;
        let form = self.form()?;
        let epsilon = self.get("epsilon", values::epsilon)?;
        let goal = budget.map_or(Goal::Epsilon(epsilon), Goal::Budget);
        let stated: Params = self.optional("params", values::params)?.unwrap_or_default();

        let kept = stated.used_by(protocol);
        let tuned_for = self.tolerate()?.unwrap_or(byzantine);
        let (config, within_budget) = match Config::new(nodes, protocol, kept) {
            Ok(complete) if budget.is_none() => (complete, false),
            _ => {
                let solved =
                    Problem { nodes, byzantine: tuned_for, protocol, form, kept, goal, run }
                        .solve();
                let blamed = if budget.is_some() { "budget" } else { "params" };
                let (params, met) = solved.map_err(|why| self.refuse(blamed, why))?;
                let config = Config::new(nodes, protocol, params).map_err(|why| {
                    self.refuse("params", format!("with the rest tuned, these are {params}: {why}"))
                })?;
                (config, met)
            }
        };
        let reused = self.with_quorums(config)?;
        let is_fresh = run.is_some_and(|run| run.samples == SampleUse::Fresh);
        let config = if is_fresh { reused.with_sampling(Sampling::Fresh) } else { reused };
        let tolerates = config.tolerated().unwrap_or(tuned_for);

        let judged_with = |byzantine| -> Result<Sizing> {
            let bounds_of =
                |config| tuning::bounds(&config, byzantine, form).map_err(|why| anyhow!(why));
            // The tuner judges reused samples. What fresh ones add to the risk is in the run's bound.
            let one = bounds_of(reused)?.to_meet(byzantine);
            let bounds = bounds_of(config)?;
            let bounded =
                |run| tuning::run_bound(&config, byzantine, form, run).map(|it| (run, it));
            let run = run.map(bounded).transpose().map_err(|why| anyhow!(why))?;
            let whole = run.map_or(0.0, |(_, bound)| bound.planned().map_or(1.0, |it| it.epsilon));
            let met = match goal {
                Goal::Epsilon(target) => one.max(whole) <= target,
                Goal::Budget(_) => within_budget && one.max(whole) < 1.0,
            };
            Ok(Sizing {
                config,
                fraction,
                byzantine,
                tolerates,
                form,
                goal,
                bounds,
                run,
                met,
                shortfall_as_set_up: None,
                stated,
            })
        };
        let mut sizing = judged_with(byzantine)?;
        if tolerates != byzantine {
            sizing.shortfall_as_set_up = judged_with(tolerates)?.shortfall();
            sizing.met &= sizing.shortfall_as_set_up.is_none();
        }
        Ok(sizing)
    }
}

impl Sizing {
    /// The bounds of the same samples in any form.
    pub fn bounds_in(&self, form: Form) -> Result<Bounds> {
        tuning::bounds(&self.config, self.byzantine, form).map_err(|why| anyhow!(why))
    }

    /// The least that is proved of `run` with these samples.
    pub fn proved_run(&self, run: Run) -> Result<RunBound> {
        tuning::proved_run(&self.config, self.byzantine, run).map_err(|why| anyhow!(why))
    }

    /// The bounds of one broadcast, as a manifest records them.
    pub fn guarantee(&self) -> Result<Guarantee> {
        let proved = tuning::proved(&self.config, self.byzantine).map_err(|why| anyhow!(why))?;
        let Bounds { epsilon, validity, consistency, totality, relaxed, .. } = self.bounds;
        let target = if let Goal::Epsilon(target) = self.goal { Some(target) } else { None };
        let bound = self.form.to_string();
        Ok(Guarantee {
            proved: Some(proved),
            epsilon,
            validity,
            consistency,
            totality,
            bound,
            relaxed,
            target,
            ..Guarantee::default()
        })
    }

    /// A sentence if the target is met in the chosen form, but not by the `proved` ε.
    pub fn unproved_target(&self, proved: f64) -> Option<String> {
        let Goal::Epsilon(target) = self.goal else { return None };
        (self.met && proved > target && self.form != Form::Joint).then(|| {
            format!("ε = {target:e} is met in the {} form, but not proved; --bound joint proves its target", self.form)
        })
    }

    /// Whether the tuner chose any sample.
    pub fn is_tuned(&self) -> bool {
        self.stated.used_by(self.config.protocol()) != self.config.params()
    }

    /// Says so if the user gave samples, or a budget for samples, that the protocol does not have.
    pub fn unused(&self) -> Option<String> {
        let (protocol, used) = (self.config.protocol(), self.config.params());
        if used.total() == 0 && matches!(self.goal, Goal::Budget(_)) {
            return Some(format!("{protocol} has no samples, so the budget has no effect"));
        }
        (self.stated.used_by(protocol) != self.stated).then(|| match used.total() {
            0 => format!("{protocol} has no samples, so params has no effect"),
            _ => format!("{protocol} uses only {used}; the rest of params has no effect"),
        })
    }

    /// A sentence on the ε that the samples reach, if they miss the goal.
    pub fn shortfall(&self) -> Option<String> {
        if self.met {
            return None;
        }
        let Self { config, byzantine, tolerates, form, ref bounds, .. } = *self;
        let (nodes, protocol) = (config.nodes(), config.protocol());
        if byzantine < tolerates && self.shortfall_as_set_up.is_some() {
            return self.shortfall_as_set_up.clone();
        }
        if let Some(most) = protocol.spec().most_tolerated(nodes) {
            let verb = if tolerates == most { "tolerates" } else { "is set up to tolerate" };
            return Some(format!(
                "no guarantee: {protocol} {verb} {tolerates} Byzantine nodes of {nodes}, and there \
                 are {byzantine}"
            ));
        }
        let relaxed = if bounds.relaxed { "relaxed " } else { "" };
        let one = bounds.to_meet(byzantine);
        let (epsilon, scope) = match self.run.map(|(_, bound)| bound.planned()) {
            Some(Err(why)) => return Some(format!("the run has no bound: {why}")),
            Some(Ok(whole)) if whole.epsilon >= one => {
                let is_single = self.run.is_some_and(|(run, _)| run.broadcasts == 1);
                (whole.epsilon, if is_single { "for one broadcast " } else { "for the whole run " })
            }
            _ => (one, ""),
        };
        // A run's bound never rests on the paper's theorem on totality.
        let is_mended = form == Form::Paper && epsilon > one;
        let mended = if is_mended { " with the tight form's ε_b" } else { "" };
        let scope = format!("{scope}under the {relaxed}{form} bound{mended}");
        let have = match epsilon {
            ..=0.99 => format!("only ε ≤ {} {scope}", rounded_up(epsilon)),
            _ => format!("no guarantee {scope}"),
        };
        let group = format!("with {byzantine} of {nodes} nodes Byzantine");
        let kept = match self.stated.used_by(config.protocol()) {
            kept if kept.total() == 0 => String::new(),
            kept => format!(", keeping {kept}"),
        };
        Some(match self.goal {
            _ if self.is_tuned() && byzantine != tolerates => {
                format!("{group}, samples that are tuned for {tolerates} have {have}")
            }
            Goal::Budget(size) => {
                format!(
                    "{group}{kept}, the samples found for an average size of {size} have {have}"
                )
            }
            Goal::Epsilon(target) if self.is_tuned() => format!(
                "{group}, ε = {target:e} is out of reach within {MAX_TUNED_SAMPLE} slots a \
                 sample{kept}; these samples have {have}"
            ),
            Goal::Epsilon(target) => {
                format!("{group}, the given samples miss ε = {target:e}: they have {have}")
            }
        })
    }
}
