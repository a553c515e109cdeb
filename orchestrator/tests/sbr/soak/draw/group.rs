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
    // Rounded up, because sbr rounds f·N down.
    case.add("byzantine", f64::from((1000 * case.byzantine).div_ceil(case.nodes)) / 1e3);
}

/// Mostly as many as there may be.
fn byzantine_up_to(dice: &mut Dice, most: u32) -> u32 {
    if dice.one_in(3) { dice.within(0..=most) } else { most }
}

fn draw_for_protocol(dice: &mut Dice, case: &mut Case) {
    match Protocol::of(case).unwrap().tolerates {
        Tolerates::Samples(one_in) => case.byzantine = byzantine_up_to(dice, case.nodes / one_in),
        Tolerates::Quorums(times) => {
            let tolerated = (case.nodes - 1) / times;
            case.byzantine = byzantine_up_to(dice, tolerated);
            case.spare_nodes = tolerated - case.byzantine;
        }
    }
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
    if gossips && topology == "total" && program.bug.is_none() {
        case.spare_nodes = (case.nodes - case.byzantine) / 2;
    }
}
