//! `--hosts` and `--srun-arg`, and what cannot be spread over hosts.

use crate::settings::Origin;
use crate::{Net, Settings, values};
use anyhow::Result;

/// The most hosts. Each keeps a connection and two threads for every other.
const MAX_HOSTS: u64 = 1024;

pub fn host_count(text: &str) -> Result<u32, String> {
    values::whole(text, 1..=MAX_HOSTS).map(|hosts| hosts as u32)
}

/// Checks a value of `--srun-arg`. srun would run a word that is no option as its command.
pub fn srun_option(text: &str) -> Result<String, String> {
    if text.starts_with('-') && !text.trim_start_matches('-').is_empty() {
        return Ok(text.into());
    }
    let text = values::excerpt(text);
    Err(format!("\"{text}\" is no option; write each as one word, such as --srun-arg=--mem=8G"))
}

impl Settings {
    pub(crate) fn hosts(&self) -> Result<Option<u32>> {
        let Some(hosts) = self.optional("hosts", host_count)? else { return Ok(None) };
        let nodes = self.nodes()?;
        // A trial runs on one host, so the limits on nodes and links below do not apply to trials.
        let why = if self.stated.contains_key("script") {
            "a script is played on one host".into()
        } else if self.trials()?.is_some() {
            return Ok(Some(hosts));
        } else if hosts > nodes {
            format!("{hosts} hosts are more than the {nodes} nodes; each host needs a node")
        } else if self.net()? == Net::Mesh {
            "a mesh stays on one host; use --net proxy".into()
        } else {
            return Ok(Some(hosts));
        };
        Err(self.refuse("hosts", why))
    }

    pub(crate) fn srun_args(&self) -> Result<Vec<String>> {
        let refuse = |why: &str| Err(self.refuse("srun-arg", why));
        match self.origin("srun-arg") {
            // Options such as --prolog run commands.
            Some(Origin::Line(_)) => refuse("a file cannot pass options to srun; use the flag"),
            Some(Origin::Flag) if self.list("hosts").is_empty() => refuse("it needs --hosts"),
            _ => {
                let options = self.list("srun-arg").iter().map(|stated| srun_option(&stated.text));
                options.collect::<Result<_, _>>().map_err(|why| self.refuse("srun-arg", why))
            }
        }
    }

    /// Refuses hosts for a single simulation.
    pub fn require_trials_for_hosts(&self) -> Result<()> {
        if self.list("hosts").is_empty() || self.trials()?.is_some() {
            return Ok(());
        }
        Err(self.refuse("hosts", "one simulation runs on one host; add --trials, or use `sbr run`"))
    }
}
