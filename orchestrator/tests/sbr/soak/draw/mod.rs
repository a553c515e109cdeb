//! The generator. Each file draws one dimension of a case, and keeps it inside the model given the
//! dimensions before it. A new feature joins the file of its dimension, or adds one to the list.

mod adversary;
mod faults;
mod group;
mod limits;
mod mode;
mod output;
mod samples;
mod selectors;
mod under_test;
mod workload;

use super::case::{Case, Mode};
use super::dice::Dice;
pub(super) use faults::MATRIX;

type Dimension = fn(&mut Dice, &mut Case);

const OF_EVERY_CASE: &[Dimension] =
    &[mode::draw, under_test::draw, workload::draw_load, group::draw, samples::draw, output::draw];

/// A search chooses these for itself.
const OF_AN_EXPERIMENT: &[Dimension] =
    &[adversary::draw, workload::draw, samples::draw_use, faults::draw, limits::draw];

pub(super) fn case(seed: u64) -> Case {
    let (mut dice, mut case) = (Dice::new(seed), Case { seed, ..Case::default() });
    OF_EVERY_CASE.iter().for_each(|draw| draw(&mut dice, &mut case));
    match case.mode {
        Mode::Search => mode::draw_search(&mut dice, &mut case),
        _ => OF_AN_EXPERIMENT.iter().for_each(|draw| draw(&mut dice, &mut case)),
    }
    under_test::draw_byzantine_program(&mut dice, &mut case);
    case.add("seed", seed);
    case
}
