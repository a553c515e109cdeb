//! The samples. Their ε is always so small that a violation is no bad luck, as the judge checks.

use super::under_test::{Protocol, Tolerates};
use crate::soak::case::Case;
use crate::soak::dice::Dice;

fn has_samples(case: &Case) -> bool {
    Protocol::of(case).is_some_and(|it| matches!(it.tolerates, Tolerates::Samples(_)))
}

/// Their sizes.
pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    if !has_samples(case) {
        return;
    }
    case.add("epsilon", dice.pick(&["1e-10", "1e-12"]));
    if dice.one_in(3) {
        let form = dice.pick(&["tight", "joint", "paper"]);
        // Sieve alone has no joint bound.
        case.add(
            "bound",
            if form == "joint" && case.has("protocol", "sieve") { "tight" } else { form },
        );
    }
    if dice.one_in(10) {
        // Gossip among all. The other samples are still tuned.
        case.add("params", format!("G={}", case.nodes));
    }
}

/// Whether they are fresh or reused.
pub(super) fn draw_use(dice: &mut Dice, case: &mut Case) {
    // This adversary learns reused samples, and the model has them secret.
    if has_samples(case) && case.has("adversary", "probe") {
        case.add("samples", "fresh");
    } else if has_samples(case) && !dice.one_in(6) {
        case.add("samples", dice.pick(&["fresh", "fresh", "reused"]));
    }
}
