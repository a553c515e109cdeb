//! Checking settings, alone and against each other, and choosing what they leave open.

use crate::release::Release;
use crate::settings::{Origin, Stated};
use crate::{Experiment, Net, Settings, Sizing, clock, program, sampling, tuning, values};
use anyhow::{Context, Result, anyhow};
use sbr_chaos::{Adversary, SenderNeed};
use sbr_format::{Guarantee, Property};
use sbr_protocol::Transfer;
use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_scenario::{Scenario, Senders};
use std::collections::BTreeSet;

pub(crate) const MAX_BROADCASTS: u64 = 1_000_000;

pub const MAX_TRIALS: u64 = 100_000_000;

/// The largest integer in TOML.
const MAX_SEED: u64 = i64::MAX as u64;

impl Settings {
    /// Checks every value. Without a stated seed, each call draws another.
    pub fn resolve(&self) -> Result<Experiment> {
        let mut experiment = self.untuned()?;
        if !self.runs_program() {
            let sizing = self.sizing_of_experiment()?;
            experiment.scenario.config = sizing.config;
            experiment.guarantee = sampling::guarantee(&experiment.scenario, sizing.guarantee()?)?;
            experiment.warnings.extend(sizing.unused().into_iter().chain(sizing.shortfall()));
        }
        let program = experiment.scenario.program.as_ref();
        experiment.warnings.extend(program.and_then(|program| self.program_changes(program)));
        self.add_script(&mut experiment)?;
        Ok(experiment)
    }

    /// The experiment's samples, fresh or reused as it draws them.
    pub(crate) fn sizing_of_experiment(&self) -> Result<Sizing> {
        let mut sizing = self.sizing_for(None, self.run_to_tune_for()?)?;
        sizing.config = sizing.config.with_sampling(self.sampling()?);
        Ok(sizing)
    }

    /// Refuses what would fail with any samples, before tuning takes its seconds. `fits` says
    /// whether the machine can hold an experiment.
    pub fn screen(&self, fits: impl Fn(&Experiment) -> Result<()>) -> Result<()> {
        let least = self.untuned()?;
        let (config, tolerates) = (least.scenario.config, least.scenario.tolerates());
        // If tuning is quick, the check is left until after it, when an error can give the true figure.
        if tuning::is_slow(config.nodes(), tolerates, config.protocol()) {
            fits(&least).context("even with the smallest samples")?;
        }
        Ok(())
    }

    /// The experiment without tuning: the smallest samples stand in for the real ones.
    pub(crate) fn untuned(&self) -> Result<Experiment> {
        let program = self.program()?;
        let faults = self.faults(self.nodes()?)?;
        let (name, seed) = (self.name()?, self.seed()?);
        let net = self.net()?;
        let adversary = self.adversary(net)?;
        let broadcasts = self.get("broadcasts", |text| values::whole(text, 1..=MAX_BROADCASTS))?;
        let rate = self.get("rate", values::rate)?;
        let payload = self.get("payload", |text| values::size(text, 0..=MAX_PAYLOAD as u64))?;
        let timeout = self.optional("timeout", values::timeout)?;
        let hold_limit = self.get("hold-limit", |text| values::size(text, 1 << 10..=1 << 40))?;
        let keep = self.get("keep", |text| values::size(text, 1 << 10..=1 << 40))?;
        let trials = self.trials()?;
        let node_logs = self.optional("node-logs", values::switch)?;
        let out = self.optional("out", values::folder)?;
        let no_tui = self.get("no-tui", values::switch)?;
        let json = self.get("json", values::switch)?;

        let (fraction, byzantine) = self.byzantine(self.nodes()?)?;
        let mut scenario = Scenario::new(self.least_config()?, seed);
        scenario.byzantine = byzantine;
        scenario.tolerate = self.tolerate()?;
        scenario.adversary = adversary;
        self.choose_senders(&mut scenario, fraction)?;
        scenario.broadcasts = broadcasts;
        scenario.rate = rate;
        scenario.payload = payload;
        // The first release pushed every payload, and so does a replay of its files.
        let pushes = self.saved_by == Some(Release::FIRST) && program.is_none();
        let unstated = if pushes { Transfer::Push } else { Transfer::Spread };
        scenario.transfer = self.optional("transfer", values::transfer)?.unwrap_or(unstated);
        scenario.keep = keep as u64;
        scenario.faults = faults;
        scenario.program = program;
        scenario.promises = self.promises()?;
        let mut warnings = self.keys_without_effect();
        warnings.extend(self.saved_by.and_then(Release::remark_if_later));
        warnings.extend(doubts(&scenario, fraction));
        warnings.extend(self.choose_pacing(&mut scenario)?);
        self.choose_sampling(&mut scenario, &mut warnings)?;
        warnings.extend(scenario.faults.iter().flat_map(sbr_chaos::Fault::warnings));
        let trace = self.trace(&scenario, &mut warnings)?;

        Ok(Experiment {
            name,
            scenario,
            fraction,
            tolerance: self.tolerance()?,
            guarantee: Guarantee::default(),
            net,
            clock: self.get("clock", clock::read)?,
            clock_is_from_flag: self.origin("clock") == Some(Origin::Flag),
            program_is_given_payload: self.runs_program() && self.origin("payload").is_some(),
            hosts: self.hosts()?,
            srun_args: self.srun_args()?,
            timeout,
            hold_limit,
            trials,
            node_logs,
            trace,
            out,
            no_tui,
            json,
            warnings,
            hint: None,
        })
    }

    pub(crate) fn net(&self) -> Result<Net> {
        let net = self.get("net", str::parse)?;
        if self.runs_program() { self.net_for_program(net) } else { Ok(net) }
    }

    fn adversary(&self, net: Net) -> Result<Adversary> {
        let stated = self.optional("adversary", values::named)?;
        let (adversary, admitted) = if self.runs_program() {
            let adversary = stated.unwrap_or(Adversary::NONE);
            (adversary, program::admit_adversary(adversary))
        } else {
            let adversary = stated.unwrap_or(net.default_adversary());
            (adversary, net.admit_adversary(adversary))
        };
        admitted.map(|()| adversary).map_err(|why| self.refuse("adversary", why))
    }

    /// The listed properties, in their usual order. `default` gives `None`, so that a flag can undo
    /// a file.
    fn promises(&self) -> Result<Option<Vec<Property>>> {
        let lists = self.list("promises").iter().flat_map(|stated| stated.text.split(','));
        let names = Vec::from_iter(lists.map(str::trim).filter(|name| !name.is_empty()));
        match names[..] {
            [] if !self.stated.contains_key("promises") => return Ok(None),
            [] => {
                let why =
                    "a run that promises nothing cannot fail; name a property, or write default";
                return Err(self.refuse("promises", why));
            }
            [only] if only.eq_ignore_ascii_case("default") => return Ok(None),
            _ => {}
        }
        let read = |name: &&str| {
            let refuse = |why| format!("\"{}\": {why}", values::excerpt(name));
            name.parse().map_err(|why| self.refuse("promises", refuse(why)))
        };
        let promises = names.iter().map(read).collect::<Result<BTreeSet<Property>>>()?;
        Ok(Some(Vec::from_iter(promises)))
    }

    pub fn trials(&self) -> Result<Option<u32>> {
        let trials = self.optional("trials", |text| values::whole(text, 1..=MAX_TRIALS))?;
        Ok(trials.map(|trials| trials as u32))
    }

    /// Makes one broadcast the default, as trials need: ε is a bound for one broadcast.
    pub fn one_broadcast_unless_stated(&mut self) {
        let one = Stated { text: "1".into(), origin: Origin::Flag };
        self.stated.entry("broadcasts").or_insert_with(|| vec![one]);
    }

    /// Refuses what only the simulator can do.
    pub fn require_real(&self) -> Result<()> {
        if self.stated.contains_key("script") {
            return Err(self.refuse("script", "only `sbr sim` plays a script"));
        }
        if self.trials()?.is_some() {
            let why = "only `sbr sim` plays trials; `sbr sweep` can repeat real runs over seeds";
            return Err(self.refuse("trials", why));
        }
        if self.net()? == Net::Mesh {
            self.refuse_trace("a mesh has no proxy that sees the frames; use --net proxy")?;
        }
        match self.optional("node-logs", values::switch)? {
            Some(false) => Err(self.refuse("node-logs", "real nodes always write their logs")),
            _ => Ok(()),
        }
    }

    fn name(&self) -> Result<String> {
        let stem = || values::name(self.file.file_stem()?.to_string_lossy().trim()).ok();
        Ok(self.optional("name", values::name)?.or_else(stem).unwrap_or_else(|| "run".into()))
    }

    pub(crate) fn seed(&self) -> Result<u64> {
        match self.optional("seed", |text| values::whole(text, 0..=MAX_SEED))? {
            Some(seed) => Ok(seed),
            // Short enough to type, and exact in every JSON reader.
            None => getrandom::u32()
                .map(u64::from)
                .map_err(|why| anyhow!("cannot draw a seed ({why}); give --seed")),
        }
    }
}

pub(crate) fn rounds_to_none(fraction: f64, scenario: &Scenario) -> String {
    format!("f={fraction} of N={} makes no node Byzantine", scenario.config.nodes())
}

/// Why a scenario that can run may not show what its user expects.
fn doubts(scenario: &Scenario, fraction: f64) -> Vec<String> {
    let Scenario { byzantine, adversary, senders, .. } = *scenario;
    let mut doubts = program::doubts(scenario);
    // F is 0 by default only with a program.
    if scenario.program.is_some() && fraction == 0.0 && adversary == Adversary::SILENT {
        doubts.push("no node is Byzantine, so none is silent; add --byzantine".into());
    }
    if scenario.program.is_some() && byzantine > scenario.tolerates() {
        let told = scenario.tolerates();
        doubts
            .push(format!("the program is told to tolerate {told}, and {byzantine} are Byzantine"));
    }
    if byzantine == 0 && fraction > 0.0 {
        doubts.push(rounds_to_none(fraction, scenario));
    }
    if adversary.sender != SenderNeed::Any && (senders == Senders::Correct || byzantine == 0) {
        let remedy = match byzantine {
            0 => "raise --byzantine, and add",
            _ if scenario.named_senders.is_empty() => "add",
            _ => "named nodes always are, so write",
        };
        doubts.push(format!(
            "{adversary} is an attack by the sender, and every sender is correct; {remedy} --sender byzantine"
        ));
    }
    doubts
}
