//! The cores and the memory that a host gives its agent.

use serde::{Deserialize, Serialize};
use std::fmt;

/// What an agent can use on its host. It is the first message on its link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    pub cores: u32,
    /// In bytes. It is `u64::MAX` if the host does not tell.
    pub memory: u64,
}

impl Grant {
    /// Keeps within the memory that Slurm's variables state. Not all sites enforce that limit with a
    /// control group, where it would already show: some end a job that is found to exceed it.
    pub(crate) fn within_job(self, variable: impl Fn(&str) -> Option<u64>) -> Self {
        let for_all_cores =
            || variable("SLURM_MEM_PER_CPU")?.checked_mul(variable("SLURM_CPUS_ON_NODE")?);
        // 0 stands for all of the host's memory.
        let mib = variable("SLURM_MEM_PER_NODE").or_else(for_all_cores).filter(|&mib| mib > 0);
        let limit = mib.map_or(u64::MAX, |mib| mib.saturating_mul(1 << 20));
        Self { memory: self.memory.min(limit), ..self }
    }

    pub fn memory_mib(&self) -> Option<u64> {
        (self.memory != u64::MAX).then_some(self.memory >> 20)
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} core{}", self.cores, if self.cores == 1 { "" } else { "s" })?;
        self.memory_mib().map_or(Ok(()), |mib| write!(f, " and {mib} MiB of memory"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_jobs_memory_counts_where_it_is_less_than_the_hosts() {
        for (variables, mib) in [
            (&[][..], 1000),
            (&[("SLURM_MEM_PER_NODE", 0)], 1000),
            (&[("SLURM_MEM_PER_NODE", 300)], 300),
            (&[("SLURM_MEM_PER_NODE", u64::MAX)], 1000),
            (&[("SLURM_MEM_PER_CPU", 100), ("SLURM_CPUS_ON_NODE", 4)], 400),
        ] {
            let variable = |name: &str| variables.iter().find(|it| it.0 == name).map(|it| it.1);
            let grant = Grant { cores: 4, memory: 1000 << 20 }.within_job(variable);
            assert_eq!(grant.to_string(), format!("4 cores and {mib} MiB of memory"));
        }
    }
}
