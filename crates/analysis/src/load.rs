//! How busy the machine was during a run. If it was saturated, latency says little of the protocol.

use crate::numbers::{counted, millis};
use crate::read::LogLines;
use sbr_format::{Folder, LoadSample};
use serde::Serialize;

/// The busy share from which a processor counts as saturated.
const SATURATED: f64 = 0.75;

/// The shortest span that gets a figure, since the kernel counts only hundredths of a second.
const LEAST_MS: f64 = 50.0;

/// How busy the machine was while broadcasts were under way: from each one's start to its last
/// delivery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Load {
    /// The share of the run's cores that was in use.
    pub host: f64,
    /// The share of one core that the proxy used, if there is a proxy.
    pub proxy: Option<f64>,
    /// Whether the cores were in use three quarters of that time or more, or of any one broadcast's.
    pub host_saturated: bool,
    /// The same for the proxy's one thread.
    pub proxy_saturated: bool,
    /// How many broadcasts ran while the host or the proxy was saturated.
    pub saturated_broadcasts: usize,
}

/// Milliseconds that were sampled, and how many of them the host and the proxy were busy.
#[derive(Clone, Copy, Default)]
struct Busy([f64; 3]);

impl Busy {
    fn plus(self, other: Self, times: f64) -> Self {
        Self(std::array::from_fn(|at| self.0[at] + times * other.0[at]))
    }

    /// The shares of the host and of the proxy, if there was time enough to tell.
    fn shares(self) -> Option<[f64; 2]> {
        let [time, busy @ ..] = self.0;
        (time >= LEAST_MS).then(|| busy.map(|busy| (busy / time).clamp(0.0, 1.0)))
    }
}

/// The totals since the run's start, at the end of each sample.
struct BusyTotals(Vec<Busy>);

impl BusyTotals {
    fn at(&self, ms: f64) -> Busy {
        let later = self.0.partition_point(|busy| busy.0[0] <= ms).max(1);
        let before = self.0[later - 1];
        let Some(after) = self.0.get(later) else { return before };
        let step = after.plus(before, -1.0);
        before.plus(step, (ms - before.0[0]) / step.0[0])
    }

    fn during(&self, (from, until): (f64, f64)) -> Busy {
        self.at(until).plus(self.at(from), -1.0)
    }
}

impl Load {
    /// `spans` has each broadcast's start and last delivery, in milliseconds.
    pub(crate) fn read(folder: &Folder, spans: Vec<(f64, f64)>) -> Option<Self> {
        let (mut totals, mut has_proxy) = (BusyTotals(vec![Busy::default()]), false);
        for sample in LogLines::<LoadSample>::open(&folder.load()).ok()?.flatten() {
            let last = *totals.0.last()?;
            let length = millis(sample.time) - last.0[0];
            let shares = Busy([1.0, sample.host, sample.proxy.unwrap_or(0.0)]);
            totals.0.extend((length > 0.0).then(|| last.plus(shares, length)));
            has_proxy |= sample.proxy.is_some();
        }
        // A long wait for a partition to heal must not hide the broadcasts that met a full machine.
        let each = spans.iter().filter_map(|&span| totals.during(span).shares());
        let each = Vec::from_iter(each.map(|shares| shares.map(|share| share >= SATURATED)));
        let together = merged(spans).into_iter().map(|span| totals.during(span));
        let [host, proxy] =
            together.fold(Busy::default(), |sum, busy| sum.plus(busy, 1.0)).shares()?;
        Some(Self {
            host,
            proxy: has_proxy.then_some(proxy),
            host_saturated: host >= SATURATED || each.iter().any(|[host, _]| *host),
            proxy_saturated: proxy >= SATURATED || each.iter().any(|[_, proxy]| *proxy),
            saturated_broadcasts: each.iter().filter(|either| either.contains(&true)).count(),
        })
    }

    /// The warning that latency measured the machine, if it was saturated.
    pub fn note(&self) -> Option<String> {
        let some = counted(self.saturated_broadcasts as u64, "broadcast");
        let throughout =
            |share: f64| format!("{:.0}% busy while broadcasts were under way", share * 100.0);
        let what = match self.proxy {
            Some(proxy) if proxy >= SATURATED => format!("the proxy was {}", throughout(proxy)),
            _ if self.host >= SATURATED => {
                format!("the host's cores were {}", throughout(self.host))
            }
            _ if !self.proxy_saturated && !self.host_saturated => return None,
            _ if !self.proxy_saturated => format!("the host's cores were saturated during {some}"),
            _ if !self.host_saturated => format!("the proxy was saturated during {some}"),
            _ => format!("the host's cores or the proxy were saturated during {some}"),
        };
        Some(format!("{what}, so latency measures this machine, not the protocol alone"))
    }
}

/// Sorts the spans, and merges those that overlap.
fn merged(mut spans: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    spans.dedup_by(|next, kept| {
        let joins = next.0 <= kept.1;
        kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
        joins
    });
    spans
}
