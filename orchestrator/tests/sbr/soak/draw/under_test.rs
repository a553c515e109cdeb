//! What the nodes run: a built-in protocol, an example program, or one with a planted bug.

use crate::soak::case::{Case, Mode};
use crate::soak::dice::Dice;
use crate::soak::examples::{self, Example, Program, Survives};

/// A built-in protocol, with what its documentation says of it.
#[derive(Clone, Copy)]
pub(super) struct Protocol {
    name: &'static str,
    promises: &'static str,
    pub(super) tolerates: Tolerates,
}

#[derive(Clone, Copy)]
pub(super) enum Tolerates {
    /// Any t faulty nodes, Byzantine or killed, among more than so many times t.
    Quorums(u32),
    /// The Byzantine nodes that its samples are tuned for. One node in so many is within reach.
    Samples(u32),
}

impl Protocol {
    const fn new(name: &'static str, promises: &'static str, tolerates: Tolerates) -> Self {
        Self { name, promises, tolerates }
    }

    pub(super) fn of(case: &Case) -> Option<Self> {
        PROTOCOLS.iter().map(|row| row.1).find(|protocol| case.has("protocol", protocol.name))
    }
}

/// Each with its weight, and with what it promises beyond no duplication and integrity.
const PROTOCOLS: &[(u32, Protocol)] = &[
    (4, Protocol::new("contagion", "validity,consistency,totality", Tolerates::Samples(7))),
    (2, Protocol::new("sieve", "validity,consistency", Tolerates::Samples(7))),
    (1, Protocol::new("murmur", "validity,totality", Tolerates::Samples(3))),
    (1, Protocol::new("bracha", "validity,consistency,totality", Tolerates::Quorums(3))),
    (1, Protocol::new("imbs-raynal", "validity,consistency,totality", Tolerates::Quorums(5))),
    (1, Protocol::new("committee", "validity,consistency,totality", Tolerates::Quorums(3))),
    (2, Protocol::new("cachin-tessaro", "validity,consistency,totality", Tolerates::Quorums(3))),
];

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    let runs_program = match case.mode {
        Mode::Mesh => false,
        Mode::Sim => dice.one_in(8),
        Mode::Trials | Mode::VirtualClock => dice.one_in(4),
        Mode::Search | Mode::WallClock => dice.one_in(2),
    };
    if runs_program {
        return draw_program(dice, case);
    }
    let protocol = dice.weighted(PROTOCOLS);
    case.add("protocol", protocol.name);
    if dice.one_in(10) {
        case.add("promises", format!("no-duplication,integrity,{}", protocol.promises));
    }
}

/// Sometimes the Byzantine nodes run their own copy of the example, which has a bug.
pub(super) fn draw_byzantine_program(dice: &mut Dice, case: &mut Case) {
    if let Some(Program { example, .. }) = case.program.filter(|_| case.byzantine > 0)
        && dice.one_in(3)
    {
        let bug = Some(dice.pick(&Vec::from_iter(example.bugs())));
        case.add("byzantine-program", Program { example, bug }.command());
    }
}

fn draw_program(dice: &mut Dice, case: &mut Case) {
    let can_run =
        examples::ALL.iter().filter(|it| case.mode == Mode::WallClock || it.offers("done"));
    // Gossip has fewer sets of offers than Bracha, and is played under more faults.
    let weight = |example: &Example| if example.survives == Survives::Losses { 2 } else { 1 };
    let example = dice.weighted(&Vec::from_iter(can_run.map(|it| (weight(it), it))));
    let bug = dice.one_in(4).then(|| dice.pick(&Vec::from_iter(example.bugs())));
    let program = Program { example, bug };
    case.program = Some(program);
    case.add("program", program.command());
    if dice.one_in(10) {
        case.add("program-dir", ".");
    }
}
