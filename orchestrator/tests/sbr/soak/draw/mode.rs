//! How the case is played. Simulations are the cheapest, so they are the most.

use crate::soak::case::{Case, Mode};
use crate::soak::dice::Dice;

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    case.mode = dice.weighted(&[
        (78, Mode::Sim),
        (6, Mode::Trials),
        (5, Mode::Search),
        (6, Mode::WallClock),
        (3, Mode::VirtualClock),
        (2, Mode::Mesh),
    ]);
    match case.mode {
        Mode::Sim | Mode::Search => {}
        Mode::Trials => case.add("trials", dice.low_within(2..=8)),
        Mode::WallClock => case.add("clock", "wall"),
        Mode::VirtualClock => case.add("clock", "virtual"),
        Mode::Mesh => case.add("net", "mesh"),
    }
}

/// How a search lies, and how long it lasts. One for a planted bug mostly ends when it finds it.
pub(super) fn draw_search(dice: &mut Dice, case: &mut Case) {
    let trials = if case.has_bug() { 1000 } else { dice.within(20..=100) };
    if case.program.is_none() && dice.one_in(2) {
        case.add("samples", "fresh");
    }
    match dice.within(1..=4) {
        1 => case.add("garble", ""),
        2 => case.add("garble-except", dice.pick(&["type", "sender,seq", ".seq"])),
        _ => {}
    }
    let keeps_going = dice.one_in(4);
    if keeps_going {
        case.add("keep-going", "");
    }
    case.add("trials", if keeps_going { trials.min(100) } else { trials });
}
