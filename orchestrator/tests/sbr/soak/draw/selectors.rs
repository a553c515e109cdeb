//! The parts of a fault line that say where and when it acts. Options come with a space before them.

use crate::soak::case::Case;
use crate::soak::dice::Dice;
use crate::soak::examples::Survives;

const BUILT_IN_KINDS: &[&str] =
    &["subscribe", "gossip", "echo", "ready", "fetch", "payload", "listen", "catch_up"];

/// Some nodes, in any of the ways to name them.
pub(super) fn nodes(dice: &mut Dice, case: &Case) -> String {
    let [one, other] = [(); 2].map(|()| dice.within(0..=case.nodes - 1));
    match dice.within(0..=9) {
        0..=4 => one.to_string(),
        5 => format!("{one},{other}"),
        6 | 7 => format!("{}-{}", one.min(other), one.max(other)),
        8 => format!("{}%", dice.within(1..=99)),
        _ => dice.pick(&["correct", "byzantine", "all"]).into(),
    }
}

/// `from=`, `to=`, both or neither.
pub(super) fn links(dice: &mut Dice, case: &Case) -> String {
    let ends =
        ["from", "to"].map(|end| dice.one_in(2).then(|| format!(" {end}={}", nodes(dice, case))));
    ends.into_iter().flatten().collect()
}

/// `kind=`, or mostly nothing.
pub(super) fn kinds(dice: &mut Dice, case: &Case) -> String {
    let kinds = match case.program.map(|program| program.example.survives) {
        None => BUILT_IN_KINDS,
        Some(Survives::Losses) => &["gossip", "ack"],
        Some(Survives::Lies) => &["send", "echo", "ready"],
    };
    match dice.within(0..=7) {
        0 => format!(" kind={}", dice.pick(kinds)),
        1 => format!(" kind={},{}", dice.pick(kinds), dice.pick(kinds)),
        _ => String::new(),
    }
}

/// `at=`, in the workload or soon after it, or nothing.
pub(super) fn start(dice: &mut Dice, case: &Case) -> String {
    match dice.within(0..=4) {
        0 | 1 => String::new(),
        2 => format!(" at={}ms", dice.within(0..=12)),
        _ => format!(" at={}ms", dice.within(0..=case.workload_ms + 100)),
    }
}

/// `for=`, from a moment to far longer than the workload.
pub(super) fn length(dice: &mut Dice, case: &Case) -> String {
    let longest_ms = match dice.within(0..=3) {
        0 => 20,
        _ if case.mode.takes_real_time() => case.workload_ms.min(1000) + 200,
        1 => 15_000,
        _ => 2 * case.workload_ms + 200,
    };
    format!(" for={}ms", dice.within(1..=longest_ms))
}

/// `at=` and `for=`, either of which may be left out.
pub(super) fn times(dice: &mut Dice, case: &Case) -> String {
    start(dice, case) + &if dice.one_in(3) { String::new() } else { length(dice, case) }
}

/// Every option of a fault on frames.
pub(super) fn frames(dice: &mut Dice, case: &Case) -> String {
    let times = if dice.one_in(2) { times(dice, case) } else { String::new() };
    links(dice, case) + &kinds(dice, case) + &times
}
