//! Checking settings, alone and against each other, and choosing what they leave open.

use super::{Experiment, Settings, values};
use anyhow::{Result, anyhow};
use sbr_chaos::Adversary;
use sbr_format::MAX_NODES;
use sbr_protocol::limits::MAX_PAYLOAD;
use sbr_protocol::{Config, Params, Protocol};
use sbr_scenario::{Scenario, Senders};

/// These meet ε = 1e-9 at N = 512, f = 0.1.
pub(super) const DEFAULT_PARAMS: &str = "G=16,E=370/288,R=28/9,D=100/64";

const MAX_BROADCASTS: u64 = 1_000_000;

/// The largest integer in TOML.
const MAX_SEED: u64 = i64::MAX as u64;

/// Chooses the samples that `stated` leaves out.
fn complete(mut stated: Params) -> Result<Params> {
    let default: Params = DEFAULT_PARAMS.parse()?;
    stated.gossip = stated.gossip.or(default.gossip);
    stated.echo = stated.echo.or(default.echo);
    stated.ready = stated.ready.or(default.ready);
    stated.delivery = stated.delivery.or(default.delivery);
    Ok(stated)
}

impl Settings {
    /// Checks every value. Without a stated seed, each call draws another.
    pub(crate) fn resolve(&self) -> Result<Experiment> {
        let mut warnings = Vec::new();
        let nodes = self.get("nodes", |text| values::whole(text, 1..=MAX_NODES.into()))? as u32;
        let fraction = self.get("byzantine", values::fraction)?;

        let mut scenario = Scenario::new(self.config(nodes, &mut warnings)?, self.seed()?);
        scenario.byzantine = values::share_of(fraction, nodes);
        if scenario.byzantine == nodes {
            return Err(
                self.refuse("byzantine", "this leaves no correct node; the share must be below 1")
            );
        }
        scenario.adversary = self.get("adversary", values::named)?;
        scenario.senders = self.senders(&scenario, fraction)?;
        scenario.broadcasts =
            self.get("broadcasts", |text| values::whole(text, 1..=MAX_BROADCASTS))?;
        scenario.rate = self.get("rate", values::rate)?;
        scenario.payload =
            self.get("payload", |text| values::size(text, 0..=MAX_PAYLOAD as u64))?;
        scenario.faults = self.faults(nodes)?;
        warnings.extend(doubts(&scenario, fraction));

        Ok(Experiment {
            name: self.name()?,
            scenario,
            fraction,
            timeout: self.optional("timeout", values::timeout)?,
            hold_limit: self.get("hold-limit", |text| values::size(text, 1 << 10..=1 << 40))?,
            out: self.optional("out", values::folder)?,
            no_tui: self.get("no-tui", values::switch)?,
            json: self.get("json", values::switch)?,
            warnings,
        })
    }

    fn name(&self) -> Result<String> {
        let stem = || values::name(self.file.file_stem()?.to_string_lossy().trim()).ok();
        Ok(self.optional("name", values::name)?.or_else(stem).unwrap_or_else(|| "run".into()))
    }

    fn seed(&self) -> Result<u64> {
        match self.optional("seed", |text| values::whole(text, 0..=MAX_SEED))? {
            Some(seed) => Ok(seed),
            // Short enough to type, and exact in every JSON reader.
            None => getrandom::u32()
                .map(u64::from)
                .map_err(|why| anyhow!("cannot draw a seed ({why}); give --seed")),
        }
    }

    fn config(&self, nodes: u32, warnings: &mut Vec<String>) -> Result<Config> {
        let protocol: Protocol = self.get("protocol", values::named)?;
        let stated: Params = self.optional("params", str::parse)?.unwrap_or_default();
        let params = complete(stated)?;
        let config = Config::new(nodes, protocol, params).map_err(|why| {
            self.refuse("params", format!("with the defaults filled in, these are {params}: {why}"))
        })?;
        if stated.used_by(protocol) != stated {
            warnings.push(match config.params() {
                used if used.total() == 0 => {
                    format!("{protocol} has no samples, so params has no effect")
                }
                used => format!("{protocol} uses only {used}; the rest of params has no effect"),
            });
        }
        Ok(config)
    }

    fn senders(&self, scenario: &Scenario, fraction: f64) -> Result<Senders> {
        let (key, senders) = match self.optional("sender", values::sender)? {
            Some(senders) => ("sender", senders),
            None if scenario.adversary.is_adaptive() => ("adversary", Senders::Byzantine),
            None => ("sender", Senders::Correct),
        };
        if senders == Senders::Byzantine && scenario.byzantine == 0 {
            let none = rounds_to_none(fraction, scenario);
            return Err(self.refuse(
                key,
                format!("this needs a Byzantine sender, but {none}; raise --byzantine or --nodes"),
            ));
        }
        Ok(senders)
    }
}

fn rounds_to_none(fraction: f64, scenario: &Scenario) -> String {
    format!("f={fraction} of N={} makes no node Byzantine", scenario.config.nodes())
}

/// Why a scenario that can run may not show what its user expects.
fn doubts(scenario: &Scenario, fraction: f64) -> Vec<String> {
    let Scenario { config, byzantine, adversary, senders, .. } = *scenario;
    let mut doubts = Vec::new();
    if byzantine == 0 && fraction > 0.0 {
        doubts.push(rounds_to_none(fraction, scenario));
    }
    let needs_sender = adversary == Adversary::Equivocate || adversary.is_adaptive();
    if needs_sender && (senders == Senders::Correct || byzantine == 0) {
        let remedy = if byzantine == 0 { "raise --byzantine, and add" } else { "add" };
        doubts.push(format!(
            "{adversary} is an attack by the sender, and every sender is correct; {remedy} --sender byzantine"
        ));
    }
    let tolerated = (config.nodes() - 1) / 3;
    if config.protocol() == Protocol::Bracha && byzantine > tolerated {
        doubts.push(format!(
            "bracha tolerates {tolerated} Byzantine nodes of {}, and there are {byzantine}",
            config.nodes()
        ));
    }
    doubts
}
