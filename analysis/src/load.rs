//! Whether latency measured the protocol or the machine.

use crate::{Broadcast, read};
use sbr_format::Folder;
use serde::Serialize;

/// From this share of its time, a processor counts as saturated.
const SATURATED: f64 = 0.75;

/// Below this much time, the kernel's hundredths of a second say too little.
const LEAST_MS: f64 = 50.0;

/// How busy the machine was while broadcasts were under way: from each one's start to its last
/// delivery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Load {
    /// The share of the run's cores that was in use.
    pub host: f64,
    /// The share of one core that the proxy used, if there is a proxy.
    pub proxy: Option<f64>,
    /// Whether the cores were in use three quarters of that time or more.
    pub host_saturated: bool,
    /// The same for the proxy's one thread.
    pub proxy_saturated: bool,
}

impl Load {
    pub(crate) fn read(folder: &Folder, broadcasts: &[Broadcast]) -> Option<Self> {
        let spans = spans(broadcasts);
        let (mut since, mut total, mut host, mut proxy) = (0.0, 0.0, 0.0, None);
        for sample in read::load(folder).ok()?.flatten() {
            let until = sample.t_us as f64 / 1e3;
            let later = &spans[spans.partition_point(|span| span.1 <= since)..];
            let overlaps = later.iter().take_while(|span| span.0 < until);
            let weight: f64 =
                overlaps.map(|span| (span.1.min(until) - span.0.max(since)).max(0.0)).sum();
            (since, total, host) = (until.max(since), total + weight, host + weight * sample.host);
            if let Some(share) = sample.proxy {
                *proxy.get_or_insert(0.0) += weight * share;
            }
        }
        let mean = |sum: f64| (sum / total).clamp(0.0, 1.0);
        let (host, proxy) = (mean(host), proxy.map(mean));
        (total >= LEAST_MS).then_some(Self {
            host,
            proxy,
            host_saturated: host >= SATURATED,
            proxy_saturated: proxy >= Some(SATURATED),
        })
    }

    pub(crate) fn note(&self) -> Option<String> {
        let (who, share) = match self.proxy {
            Some(proxy) if self.proxy_saturated => ("the proxy was", proxy),
            _ if self.host_saturated => ("the host's cores were", self.host),
            _ => return None,
        };
        Some(format!(
            "{who} {:.0}% busy while broadcasts were under way, so latency measures this machine, \
             not the protocol alone",
            share * 100.0
        ))
    }
}

/// The times in which any broadcast was under way, sorted and apart.
fn spans(broadcasts: &[Broadcast]) -> Vec<(f64, f64)> {
    let span = |b: &Broadcast| Some((b.started_ms?, b.started_ms? + b.last_delivery_ms?));
    let mut spans = Vec::from_iter(broadcasts.iter().filter_map(span));
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    spans.dedup_by(|next, kept| {
        let joins = next.0 <= kept.1;
        kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
        joins
    });
    spans
}
