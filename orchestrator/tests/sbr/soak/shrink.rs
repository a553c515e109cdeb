//! Simplifies a case that did not hold, for as long as it fails in the same way.

use super::case::Case;
use super::judge::{self, Finding, HUNG};
use super::play::Player;
use std::time::{Duration, Instant};

/// No simpler case is started after this long.
const TIME: Duration = Duration::from_secs(20);

/// Without these flags, a case is still inside the model.
const OPTIONAL: &[&str] = &[
    "fault",
    "transfer",
    "bound",
    "params",
    "promises",
    "timeout",
    "node-logs",
    "trace",
    "trace-limit",
    "name",
];

pub(super) fn shrink(player: &Player, mut case: Case, mut finding: Finding) -> (Case, Finding) {
    let start = Instant::now();
    // From the last flag to the first, so that a removal moves none that is still to come.
    for index in (0..case.flags.len()).rev() {
        while finding.what != HUNG && start.elapsed() < TIME {
            let Some(simpler) = simplify(&case, index) else { break };
            let is_removal = simpler.flags.len() < case.flags.len();
            match judge::play(player, &simpler) {
                Err(again) if again.what == finding.what => (case, finding) = (simpler, again),
                _ => break,
            }
            if is_removal {
                break;
            }
        }
    }
    (case, finding)
}

/// The case without this flag, or with half as many broadcasts.
fn simplify(case: &Case, index: usize) -> Option<Case> {
    let mut simpler = case.clone();
    match case.flags[index].0 {
        "broadcasts" => {
            let broadcasts = case.number("broadcasts").filter(|&count| count > 1)?;
            simpler.flags[index].1 = (broadcasts / 2).to_string();
        }
        key if OPTIONAL.contains(&key) => _ = simpler.flags.remove(index),
        _ => return None,
    }
    Some(simpler)
}
