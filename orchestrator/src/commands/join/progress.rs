//! Telling on standard error how the node is connected.

use crate::commands::quorum::Quorum;
use crate::console;
use sbr_node::Node;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(250);

/// How often refused connections are reported, so that a stranger cannot flood the log.
const REFUSALS_EVERY: Duration = Duration::from_secs(60);

/// Reports each change, for as long as the process runs.
pub(super) fn report(node: &Node, quorum: Quorum) {
    let (mut shown, mut refused, mut quiet_until) = (None, 0, Instant::now());
    let mut abandoned = 0;
    loop {
        std::thread::sleep(POLL);
        let links = node.links();
        let (linked, missing) = (links.linked, links.missing);
        if shown.replace((linked, missing)) != Some((linked, missing)) {
            console::note(match missing {
                0 => format!("peers: {linked} linked, none missing"),
                _ => format!(
                    "peers: {linked} linked, {missing} missing; to count on delivery, {quorum}"
                ),
            });
        }
        if node.abandoned() > abandoned {
            abandoned = node.abandoned();
            console::warn(format_args!(
                "broadcasts given up undelivered so far: {abandoned}; this member fell far \
                 behind, or their sender is faulty"
            ));
        }
        if links.refused > refused && Instant::now() >= quiet_until {
            (refused, quiet_until) = (links.refused, Instant::now() + REFUSALS_EVERY);
            console::warn(format_args!(
                "callers refused so far: {refused}; they are strangers, or have another roster"
            ));
        }
    }
}
