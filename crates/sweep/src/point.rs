//! One point of a sweep: from its keys to the experiment that they mean.

use crate::copy::SweepFile;
use crate::id::{self, PointIdentity};
use crate::plan::{Backend, Plan, Tuning};
use anyhow::{Result, anyhow};
use sbr_bounds::Form;
use sbr_format::text::printable;
use sbr_protocol::{Params, Protocol};
use sbr_settings::plain;
use sbr_settings::{Experiment, MAX_TRIALS, Settings};
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Arc;

/// The keys that a sweep has beside an experiment's.
#[rustfmt::skip]
const OWN_KEYS: [&str; 12] = [
    "engine", "trials", "label", "budget", "tune-nodes", "gossip", "echo", "ready", "delivery",
    "echo-threshold", "ready-threshold", "delivery-threshold",
];

/// Each sample's key, and its letter in `params`.
const SAMPLES: [(&str, char); 4] =
    [("gossip", 'G'), ("echo", 'E'), ("ready", 'R'), ("delivery", 'D')];

/// The usual spelling of a key.
pub(crate) fn key(written: &str) -> Result<&'static str, String> {
    let name = plain(written);
    if let Some(own) = OWN_KEYS.into_iter().find(|own| *own == name) {
        return Ok(own);
    }
    match Settings::key(written) {
        Ok(key @ ("out" | "json" | "no-tui" | "node-logs" | "trace" | "trace-limit")) => {
            Err(format!("{key} does not apply to a point"))
        }
        Ok("script") => Err("a sweep cannot have a script; only `sbr sim` plays one".into()),
        Ok(key @ ("hosts" | "srun-arg")) => Err(format!("a sweep takes this as a flag: --{key}")),
        Ok(key) => Ok(key),
        Err(why) => {
            let names = OWN_KEYS.into_iter().chain(["grid", "plot"]);
            Err(match sbr_format::spelling::likely_meant(&name, names) {
                Some(near) => format!("unknown key \"{name}\"; did you mean {near}?"),
                None if why.ends_with('?') => why,
                None => format!("{why}, {}", OWN_KEYS.join(", ")),
            })
        }
    }
}

/// Reads `512`, `1_000` or `1e3`.
pub(crate) fn whole(text: &str) -> Option<u64> {
    sbr_settings::whole(text, 0..=u64::MAX).ok()
}

/// Refuses the points that a machine cannot measure.
pub trait Preflight {
    /// Refuses a number of real processes that no other setting could make possible.
    fn check_processes(&self, nodes: u32) -> Result<()>;

    /// Refuses an experiment that `engine` cannot hold.
    fn check(&self, engine: Backend, experiment: &Experiment) -> Result<()>;
}

/// A key with its values. Only `fault` and `promises` can have none or several.
pub(crate) struct Choice {
    pub(crate) key: &'static str,
    pub(crate) values: Vec<String>,
    pub(crate) line: usize,
    pub(crate) in_grid: bool,
}

/// One combination of a grid's values, unchecked.
#[derive(Clone)]
pub struct Point {
    /// Its position in the sweep, from 1.
    pub number: usize,
    pub(crate) file: Arc<SweepFile>,
    pub(crate) choices: Vec<Arc<Choice>>,
}

impl Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let varied = self.choices.iter().filter(|choice| choice.in_grid);
        let pairs = varied.map(|choice| format!("{}={}", choice.key, choice.values.join("; ")));
        write!(f, "point {} ({})", self.number, printable(&Vec::from_iter(pairs).join(", ")))
    }
}

impl Point {
    pub(crate) fn choice(&self, key: &str) -> Option<&Choice> {
        self.choices.iter().map(Arc::as_ref).find(|choice| choice.key == key)
    }

    /// The value of a key as it was written. Of several faults, it is the first.
    pub fn value(&self, key: &str) -> Option<&str> {
        self.choice(key)?.values.first().map(String::as_str)
    }

    /// How many trials its row has, which is none for the bounds alone.
    pub(crate) fn trials(&self) -> Result<u32> {
        Ok(if self.engine()? == Backend::Bounds { 0 } else { self.amounts()?.0 })
    }

    fn refuse(&self, key: &str, why: impl Display) -> anyhow::Error {
        let line = self.choice(key).map_or(1, |choice| choice.line);
        anyhow!(printable(&format!("{}, line {line}: {key}: {why}", self.file.path.display())))
    }

    /// As [`read`](Self::read), for a parser that returns an `Option`. The error says what was `wanted`.
    fn own<T>(
        &self,
        key: &str,
        wanted: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.read(key, |text| read(text).ok_or_else(|| format!("\"{text:.60}\" is not {wanted}")))
    }

    pub(crate) fn engine(&self) -> Result<Backend> {
        Ok(self.own("engine", "one of sim, run, bounds", Backend::named)?.unwrap_or(Backend::Sim))
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::in_file(&self.file.path);
        if let Some(copies) = &self.file.copies {
            settings.use_copies(copies);
            settings.set("name", &self.file.name)?;
        }
        // A random seed would make a resumed sweep another sweep.
        settings.set("seed", "1")?;
        settings.one_broadcast_unless_stated();
        for choice in self.choices.iter().filter(|choice| !OWN_KEYS.contains(&choice.key)) {
            settings.set_at(choice.key, &choice.values, choice.line);
        }
        if settings.runs_program() && self.engine()? == Backend::Bounds {
            return Err(self.refuse("engine", "a program has no bounds; use sim or run"));
        }
        Ok(settings)
    }

    /// Its keys and the files that they name, found without tuning.
    pub(crate) fn identity(&self) -> Result<PointIdentity<'_>> {
        let settings = self.settings()?;
        let stated =
            BTreeMap::from_iter(self.choices.iter().map(|choice| (choice.key, &choice.values)));
        let mut faults = settings.faults(settings.nodes()?)?;
        let mut files = Vec::from_iter(faults.iter_mut().filter_map(|fault| fault.move_matrix("")));
        files.extend(settings.program()?.iter().flat_map(id::files_of));
        Ok(PointIdentity { keys: stated, files })
    }

    fn share(&self, sample: &str) -> Result<Option<f64>> {
        let read = |text: &str| sbr_chaos::parse_share(text).ok().filter(|&share| share > 0.0);
        let key = format!("{sample}-threshold");
        let share = self.own(&key, "a share above 0 and up to 1, such as 0.75 or 75%", read)?;
        match (share, self.choice(sample)) {
            (Some(_), None) => Err(self.refuse(&key, format!("this needs a size in {sample}"))),
            _ => Ok(share),
        }
    }

    /// One sample as `params` spells it, if its key is stated.
    fn sample(&self, key: &str, letter: char) -> Result<Option<String>> {
        let Some(text) = self.value(key) else {
            return Ok(None);
        };
        let part = match (whole(text), self.share(key)?) {
            // The nudge undoes binary rounding, by which 0.07 times 100 is above 7.
            (Some(size), Some(share)) => {
                format!("{letter}={size}/{}", (size as f64 * share - 1e-9).ceil())
            }
            (Some(size), None) if letter != 'G' => {
                let why = format!(
                    "{size} needs a threshold: write \"{size}/COUNT\", or add {key}-threshold = \"75%\""
                );
                return Err(self.refuse(key, why));
            }
            _ => format!("{letter}={text}"),
        };
        part.parse::<Params>().map_err(|why| self.refuse(key, why))?;
        Ok(Some(part))
    }

    /// Lays the keys of single samples over `params`. True if there are any.
    fn set_samples(&self, settings: &mut Settings) -> Result<bool> {
        let stated = self.value("params");
        let stated = stated.filter(|text| plain(text) != "tuned").unwrap_or("");
        let mut parts = Vec::from_iter(stated.split([',', ';']).map(|part| part.trim().to_owned()));
        stated.parse::<Params>().map_err(|why| self.refuse("params", why))?;
        let mut line = None;
        for (key, letter) in SAMPLES {
            if let Some(part) = self.sample(key, letter)? {
                parts.retain(|other| !other.to_ascii_uppercase().starts_with(letter));
                parts.push(part);
                line = self.choice(key).map(|choice| choice.line);
            }
        }
        line.inspect(|&line| settings.set_at("params", &[parts.join(",")], line));
        Ok(line.is_some())
    }

    fn read<T>(&self, key: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<Option<T>> {
        let text = self.value(key);
        text.map(|text| read(text).map_err(|why| self.refuse(key, why))).transpose()
    }

    /// The trials, the N to tune for, and the budget.
    fn amounts(&self) -> Result<(u32, Option<u64>, Option<f64>)> {
        let count = |key, most| self.read(key, |text| sbr_settings::whole(text, 1..=most));
        let trials = count("trials", MAX_TRIALS)?.unwrap_or(1) as u32;
        let tune_nodes = count("tune-nodes", sbr_format::MAX_NODES.into())?;
        Ok((trials, tune_nodes, self.read("budget", sbr_settings::budget)?))
    }

    /// Refuses what is past a limit, without tuning.
    pub fn screen(&self, preflight: &impl Preflight) -> Result<()> {
        let (engine, mut settings) = (self.engine()?, self.settings()?);
        self.amounts()?;
        if engine == Backend::Run {
            preflight.check_processes(settings.nodes()?)?;
        }
        if !settings.runs_program() {
            self.set_samples(&mut settings)?;
        }
        settings.screen(|experiment| preflight.check(engine, experiment))
    }

    /// Checks every value, tunes, and refuses what this machine cannot hold.
    pub fn plan(&self, preflight: &impl Preflight) -> Result<Plan> {
        let (engine, (trials, ..), settings) = (self.engine()?, self.amounts()?, self.settings()?);
        let (experiment, tuning) = if settings.runs_program() {
            (self.with_program(&settings)?, None)
        } else {
            self.tuned(settings).map(|(experiment, tuning)| (experiment, Some(tuning)))?
        };
        preflight.check(engine, &experiment)?;
        let label = self.value("label").map(String::from);
        let program_dir = self.value("program-dir").unwrap_or(".").into();
        Ok(Plan {
            engine,
            trials,
            experiment,
            program_dir,
            id: self.identity()?.id(),
            label,
            tuning,
        })
    }

    fn with_program(&self, settings: &Settings) -> Result<Experiment> {
        let mut experiment = settings.resolve()?;
        let of_samples =
            OWN_KEYS.into_iter().filter(|key| !["engine", "trials", "label"].contains(key));
        let idle = of_samples.filter(|key| self.choice(key).is_some());
        experiment.warnings.extend(idle.map(|key| format!("{key} has no effect with a program")));
        Ok(experiment)
    }

    fn tuned(&self, mut settings: Settings) -> Result<(Experiment, Tuning)> {
        let (_, tune_nodes, budget) = self.amounts()?;
        if budget.is_some() && self.choice("epsilon").is_some() {
            return Err(
                self.refuse("budget", "samples are tuned for a budget or for epsilon, not both")
            );
        }
        let shares = [self.share("echo")?, self.share("ready")?, self.share("delivery")?];

        let mut chosen = self.set_samples(&mut settings)?;
        if budget.is_some() || tune_nodes.is_some() {
            let mut tuned = settings.clone();
            tune_nodes.map(|nodes| tuned.set("nodes", &nodes.to_string())).transpose()?;
            let sizing = tuned.sizing_for(budget, settings.run_to_tune_for()?)?;
            if self.choice("samples").is_none() {
                // These samples count as tuned, although they are passed on as fixed.
                settings.set("samples", &settings.sampling()?.to_string())?;
            }
            settings.set("params", &sizing.config.params().to_string())?;
            chosen = true;
        }
        let mut experiment = settings.resolve()?;
        let sizing = settings.sizing_for(None, settings.run_to_tune_for()?)?;
        if chosen && self.choice("epsilon").is_none() {
            // Samples that are swept on purpose have no target to miss.
            let shortfall = sizing.shortfall();
            experiment.warnings.retain(|warning| Some(warning) != shortfall.as_ref());
        }
        let (paper, tight) = (sizing.bounds_in(Form::Paper)?, sizing.bounds_in(Form::Tight)?);
        let has_joint = sizing.config.protocol() != Protocol::Sieve;
        let joint = has_joint.then(|| sizing.bounds_in(Form::Joint)).transpose()?;
        Ok((experiment, Tuning { paper, tight, joint, budget, tune_nodes, shares }))
    }
}
