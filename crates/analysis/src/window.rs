//! Whether the throughput of `--rate max` was decided by its limit on open broadcasts.
//!
//! Such a run always waits for that limit. The wait costs something only if the nodes and the network
//! could have done more meanwhile. Where that is in doubt, nothing is said.

use crate::numbers::counted;
use crate::{Role, Summary};
use sbr_format::{ClockKind, FullWindow, Manifest, OpenLimit, Outcome};

/// A run must take this many times as long as its slowest broadcast. Otherwise, starting them all at
/// once would gain little.
const LEAST_GAIN: f64 = 1.25;

/// The share of its time below which a node's link or processor clearly had room for more.
const HAS_ROOM: f64 = 0.5;

/// The note that a limit on open broadcasts held the run back, if one did.
pub(crate) fn held_back(
    summary: &Summary,
    manifest: &Manifest,
    outcome: &Outcome,
) -> Option<String> {
    let full = outcome.full_window.filter(|_| outcome.end.is_complete())?;
    let had_room = nodes_had_room(summary, &full)?
        && (summary.clock == ClockKind::Virtual || machine_had_room(summary, manifest)?);
    (had_room && could_be_shorter(summary)?).then(|| match full.limit {
        OpenLimit::Window(size) => format!(
            "the window of {} held the throughput back; --window allows more",
            counted(size as u64, "open broadcast")
        ),
        OpenLimit::PerSender(most) => format!(
            "the limit of {most} open broadcasts for each sender held the throughput back; more \
             senders allow more"
        ),
    })
}

fn could_be_shorter(summary: &Summary) -> Option<bool> {
    let all = || summary.broadcasts.iter();
    let first = all().filter_map(|it| it.started_ms).reduce(f64::min)?;
    let last =
        all().filter_map(|it| Some(it.started_ms? + it.last_delivery_ms?)).reduce(f64::max)?;
    let slowest = all().filter_map(|it| it.last_delivery_ms).reduce(f64::max)?;
    Some(last - first > LEAST_GAIN * slowest)
}

/// Charges the busiest node for every fault on all of its traffic, which overstates how busy it was.
fn nodes_had_room(summary: &Summary, full: &FullWindow) -> Option<bool> {
    let busiest = summary.busiest?;
    let bytes = busiest.bytes.max(busiest.bytes_received);
    let us_per_broadcast = busiest.messages * full.us_per_frame + bytes * full.us_per_byte;
    // Only correct nodes' traffic is measured, so a faulty sender's link may have been full unseen.
    let is_measured = us_per_broadcast == 0.0
        || summary.broadcasts.iter().all(|it| it.sender_role == Some(Role::Correct));
    Some(is_measured && us_per_broadcast * summary.throughput? / 1e6 < HAS_ROOM)
}

/// On the wall clock: whether broadcasts waited for delayed frames, and not for this machine.
fn machine_had_room(summary: &Summary, manifest: &Manifest) -> Option<bool> {
    let load = summary.load.filter(|_| summary.hosts.is_empty())?;
    // Built-in nodes share their work evenly. One process of a program may fill its core unseen.
    let may_fill_a_core =
        summary.protocol.is_program() && load.host * f64::from(manifest.machine.cores) >= HAS_ROOM;
    let is_busy = load.host_saturated || load.proxy_saturated || may_fill_a_core;
    Some(summary.network?.delayed > 0 && !is_busy)
}
