//! A run on several hosts: who ran what, and how far their clocks can be trusted.

use crate::numbers::counted;
use crate::{SomeNodes, Summary};
use sbr_format::HostReport;
use std::time::Duration;

/// The most by which two times in the logs can be wrong against each other. Two hosts may err in
/// opposite directions.
pub(crate) fn clock_slack(hosts: &[HostReport]) -> Duration {
    2 * Duration::from_micros(hosts.iter().map(|host| host.clock_error_us).max().unwrap_or(0))
}

impl Summary {
    /// A sentence on how far the hosts' clocks may be off, and with them the latencies.
    pub fn clock_error(&self) -> Option<String> {
        let up = |error: Duration| (error.as_micros() as f64 / 10.0).ceil() / 100.0;
        let slack = clock_slack(&self.hosts);
        (!self.hosts.is_empty()).then(|| {
            format!(
                "each host's is corrected to within {:.2} ms, so a latency is within {:.2} ms",
                up(slack / 2),
                up(slack)
            )
        })
    }

    pub(crate) fn host_lines(&self) -> impl Iterator<Item = String> {
        self.hosts.iter().map(|host| {
            let cores =
                host.cores.map(|cores| format!(" on {}", counted(u64::from(cores), "core")));
            let memory = host.memory_mib.map(|mib| format!(" with {mib} MiB"));
            let grant = String::from_iter(cores.into_iter().chain(memory));
            let switch = match host.frames {
                Some(frames) => format!("handled {}", counted(frames, "frame")),
                None => "ended before it gave its count of frames".into(),
            };
            format!("{} ran {}{grant}; its switch {switch}", host.name, SomeNodes::of_host(host))
        })
    }
}

impl SomeNodes {
    /// The nodes that a host ran.
    pub fn of_host(host: &HostReport) -> Self {
        Self::new(host.nodes.len() as u32, host.nodes.iter().copied())
    }
}
