//! What the Byzantine nodes do, and who broadcasts.

use crate::soak::case::{Case, Load, Mode};
use crate::soak::dice::Dice;

const ON_A_MESH: &[&str] = &["none", "silent"];
const ON_A_PROGRAM: &[&str] = &["none", "silent", "equivocate"];
const WITH_ANY_SENDER: &[&str] =
    &["none", "silent", "equivocate", "forge", "mixed", "flood", "withhold", "false-shards"];

/// These need a Byzantine sender, and wait for a quiet network before each of their steps.
const STEP_BY_STEP: &[&str] =
    &["two-phase", "forced-ready", "blackjack", "informed-blackjack", "split", "probe"];

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    let has_time_for_steps = case.load == Load::Light || !case.mode.takes_real_time();
    let adversaries = match case.mode {
        Mode::Mesh => ON_A_MESH,
        _ if case.program.is_some() => ON_A_PROGRAM,
        _ if case.byzantine > 0 && has_time_for_steps && dice.one_in(3) => STEP_BY_STEP,
        _ => WITH_ANY_SENDER,
    };
    case.add("adversary", dice.pick(adversaries));

    // Only `deliver` says who sent a value, and only a correct sender surely shows a bug.
    let needs_correct_senders =
        case.has_bug() || case.program.is_some_and(|it| !it.example.offers("deliver"));
    let senders: &[&str] = match case.byzantine {
        _ if needs_correct_senders => &["correct"],
        0 => &["correct", "any"],
        _ if adversaries == STEP_BY_STEP => &["byzantine", "byzantine", "any"],
        _ => &["correct", "byzantine", "any"],
    };
    match dice.pick(senders) {
        // Named nodes are correct ones, so there must be as many of those.
        "correct" if !case.has_bug() && dice.one_in(3) => {
            let last = case.nodes - case.byzantine - 1;
            let [one, other] = [(); 2].map(|()| dice.within(0..=last));
            let (low, high) = (one.min(other), one.max(other));
            let ways = [one.to_string(), format!("{one},{other}"), format!("{low}-{high}")];
            case.add("sender", dice.pick(&ways.each_ref()));
        }
        role => case.add("sender", role),
    }
}
