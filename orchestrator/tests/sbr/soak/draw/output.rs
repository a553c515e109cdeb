//! What is written, which must change no verdict.

use crate::soak::case::{Case, Mode};
use crate::soak::dice::Dice;

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    if case.mode == Mode::Sim && dice.one_in(4) {
        case.add("node-logs", false);
    }
    if dice.one_in(20) {
        case.add("name", "soak, ε/2 <b>");
    }
}
