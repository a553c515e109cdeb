//! The limits on time and memory. Most are wide enough. A run that meets a low one must say so.

use crate::soak::case::{Case, Load, Mode};
use crate::soak::dice::Dice;

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    if dice.one_in(10) {
        case.add("timeout", "29days");
    }
    match case.program {
        Some(_) => draw_settle(dice, case),
        None => draw_memory(dice, case),
    }
}

fn draw_settle(dice: &mut Dice, case: &mut Case) {
    if case.has_bug() && case.mode.takes_real_time() && !case.needs_retries {
        // The run may wait this long in vain.
        case.add("settle", "2s");
    } else if !case.needs_retries && !case.mode.takes_real_time() && !dice.one_in(3) {
        // The time that frames spend in a fault does not count, so any length is enough.
        case.add("settle", dice.pick(&["10ms", "250ms", "2s", "30s"]));
    }
}

fn draw_memory(dice: &mut Dice, case: &mut Case) {
    let may_meet_limit = case.mode == Mode::Sim && case.load != Load::ManyBytes;
    match dice.within(0..=19) {
        0 if may_meet_limit => {
            case.add("keep", dice.pick(&["1KiB", "16KiB", "256KiB"]));
            case.low_limit = &["--keep", "for lack of room"];
        }
        1 if may_meet_limit => {
            case.add("hold-limit", dice.pick(&["1KiB", "256KiB"]));
            case.low_limit = &["hold limit", "--hold-limit"];
            return;
        }
        // Each sender's share then has room for all broadcasts, and for what the adversary adds.
        2 | 3 => {
            let [broadcasts, payload] =
                ["broadcasts", "payload"].map(|key| case.number(key).unwrap());
            case.add("keep", 4 * u64::from(case.nodes) * broadcasts * (payload + 4096));
        }
        _ => {}
    }
    // A payload that waits on many links counts for each of them.
    if case.number("payload") > Some(1000) || case.is_flooded() {
        case.add("hold-limit", "64GiB");
    }
}
