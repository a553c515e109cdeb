//! `--tolerate`: how many faulty nodes the protocol is set up for.

use crate::{Settings, values};
use anyhow::Result;
use sbr_protocol::Config;

/// The value of `--tolerate`, as the user meant it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Tolerance {
    Count(u32),
    /// A share of N, below 1.
    Share(f64),
}

impl Tolerance {
    /// Reads `5`, `0.1` or `10%`. `default` gives `None`, so that a flag or a sweep's axis can undo a
    /// file's.
    fn read(text: &str) -> Result<Option<Self>, String> {
        if text.eq_ignore_ascii_case("default") {
            return Ok(None);
        }
        match (values::whole(text, 0..=u32::MAX.into()), values::fraction(text)) {
            (Ok(count), _) => Ok(Some(Self::Count(count as u32))),
            (_, Ok(share @ ..1.0)) => Ok(Some(Self::Share(share))),
            _ => Err(values::not(text, "a count such as 5, or a share below 1 such as 0.1 or 10%")),
        }
    }

    pub(crate) fn saved(self) -> toml::Value {
        match self {
            Self::Count(count) => count.into(),
            Self::Share(share) => share.into(),
        }
    }
}

/// A short decimal f for which ⌊f·N⌋ is `count`.
pub(crate) fn share_for(count: u32, nodes: u32) -> f64 {
    let scale = 10_u64.pow(nodes.ilog10().max(2) + 1);
    (u64::from(count) * scale).div_ceil(nodes.into()) as f64 / scale as f64
}

impl Settings {
    pub(crate) fn tolerance(&self) -> Result<Option<Tolerance>> {
        Ok(self.optional("tolerate", Tolerance::read)?.flatten())
    }

    /// How many faulty nodes the protocol is set up for, if that is stated.
    pub fn tolerate(&self) -> Result<Option<u32>> {
        let nodes = self.nodes()?;
        match self.tolerance()? {
            Some(Tolerance::Count(count)) if count >= nodes => {
                let why = format!("{count} faulty among {nodes} nodes leave no correct node");
                Err(self.refuse("tolerate", why))
            }
            Some(Tolerance::Count(count)) => Ok(Some(count)),
            Some(Tolerance::Share(share)) => Ok(Some(values::share_of(share, nodes))),
            None => Ok(None),
        }
    }

    /// Makes as many nodes Byzantine as `--tolerate` says, if that is stated and F is not. It is for
    /// commands that ask about the worst case, and play no workload.
    pub fn byzantine_as_tolerated_unless_stated(&mut self) -> Result<()> {
        let share = match (self.tolerance()?, self.tolerate()?) {
            _ if self.origin("byzantine").is_some() => return Ok(()),
            (Some(Tolerance::Share(share)), _) => share,
            (_, Some(count)) => share_for(count, self.nodes()?),
            (_, None) => return Ok(()),
        };
        self.set("byzantine", &share.to_string())
    }

    /// `config` with its quorums, if it has any, set up as stated. By default, quorums of all nodes
    /// tolerate the most that they can, and a committee the Byzantine nodes, as far as it can.
    pub(crate) fn with_quorums(&self, config: Config) -> Result<Config> {
        let faulty = match (self.tolerate()?, config.tolerated()) {
            (Some(stated), _) => stated,
            (None, Some(most)) if config.protocol().spec().has_committee() => {
                self.byzantine(config.nodes())?.1.min(most)
            }
            (None, _) => return Ok(config),
        };
        config.tolerating(faulty).map_err(|why| self.refuse("tolerate", why))
    }
}
