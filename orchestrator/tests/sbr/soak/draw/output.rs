//! What is written, which must change no verdict.

use crate::soak::case::{Case, Mode};
use crate::soak::dice::Dice;

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    if case.mode == Mode::Sim && dice.one_in(4) {
        case.add("node-logs", false);
    }
    if matches!(case.mode, Mode::Sim | Mode::WallClock | Mode::VirtualClock) && dice.one_in(4) {
        case.add("trace", dice.weighted(&[(6, "all"), (1, "0"), (1, "correct"), (1, "25%")]));
        // The default limit would make a large case slow to judge.
        case.add("trace-limit", dice.weighted(&[(7, 200_000), (1, 100)]));
    }
    if dice.one_in(20) {
        case.add("name", "soak, ε/2 <b>");
    }
}
