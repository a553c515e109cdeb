//! How many nodes there are, how many of them may fail, and which are a program's neighbours.

use super::under_test::{Protocol, Tolerates};
use crate::soak::case::{Case, Load, Mode};
use crate::soak::dice::Dice;
use crate::soak::examples::{Program, Survives};

const TOPOLOGIES: &[&str] = &["grid", "line", "total", "tree2", "tree3", "tree4"];

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    case.nodes = match (case.load, case.mode) {
        _ if case.has_bug() => dice.low_within(4..=7),
        _ if case.program.is_some() => {
            dice.weighted(&[(1, 1), (1, 2), (1, 3), (5, 4), (2, 5), (2, 7)])
        }
        (Load::ManyBytes, _) => dice.within(2..=4),
        (Load::ManyBroadcasts, _) if dice.one_in(4) => dice.within(5..=9),
        (Load::ManyBroadcasts, _) => dice.pick(&[2, 3, 3, 3, 4, 4]),
        (Load::Light, Mode::Sim) if dice.one_in(8) => dice.low_within(25..=150),
        (Load::Light, Mode::Sim | Mode::Trials) => dice.within(1..=24),
        (Load::Light, _) => dice.within(2..=12),
    };
    match case.program {
        Some(program) => draw_for_program(dice, case, program),
        None => draw_for_protocol(dice, case),
    }
    case.add("nodes", case.nodes);
    case.add("byzantine", share(case.byzantine, case.nodes));
}

/// Rounded up, because sbr rounds a share of N down.
fn share(count: u32, nodes: u32) -> f64 {
    f64::from((1000 * count).div_ceil(nodes)) / 1e3
}

/// Mostly as many as there may be.
fn byzantine_up_to(dice: &mut Dice, most: u32) -> u32 {
    if dice.one_in(3) { dice.within(0..=most) } else { most }
}

fn draw_for_protocol(dice: &mut Dice, case: &mut Case) {
    let (most, is_most_by_default) = match Protocol::of(case).unwrap().tolerates {
        Tolerates::Samples(one_in) => (case.nodes / one_in, false),
        Tolerates::Quorums(times) => ((case.nodes - 1) / times, !case.has("protocol", "committee")),
    };
    case.byzantine = byzantine_up_to(dice, most);
    let unstated = if is_most_by_default { most } else { case.byzantine };
    case.spare_nodes = draw_tolerate(dice, case, most).unwrap_or(unstated) - case.byzantine;
}

/// Sometimes states how many faulty nodes to tolerate, from the Byzantine ones up to `most`.
fn draw_tolerate(dice: &mut Dice, case: &mut Case, most: u32) -> Option<u32> {
    let count = dice.one_in(3).then(|| dice.within(case.byzantine..=most))?;
    let value = if dice.one_in(2) { count.into() } else { share(count, case.nodes) };
    case.add("tolerate", value);
    Some(count)
}

fn draw_for_program(dice: &mut Dice, case: &mut Case, program: Program) {
    if program.bug.is_some_and(|bug| bug.needs_correct_line) {
        return case.add("topology", "line");
    }
    let gossips = program.example.survives == Survives::Losses;
    let topology = if gossips && dice.one_in(2) { "total" } else { dice.pick(TOPOLOGIES) };
    case.add("topology", topology);
    // In any other topology, a faulty node may cut gossip off.
    if !gossips || topology == "total" {
        case.byzantine = byzantine_up_to(dice, (case.nodes - 1) / 3);
    }
    if program.bug.is_none() {
        draw_tolerate(dice, case, (case.nodes - 1) / 3);
    }
    if gossips && topology == "total" && program.bug.is_none() {
        case.spare_nodes = (case.nodes - case.byzantine) / 2;
    }
}
