//! Learns what a program offers, before a run is planned around it.

use crate::pipes::LONGEST_WAIT;
use crate::{Failure, Greetings, Instance, exchange};
use sbr_format::Offers;
use sbr_protocol::NodeId;
use sbr_scenario::{Program, Scenario};

/// The program, with what it offers and which `init` it takes.
///
/// Some of Maelstrom's nodes fail on a key that they do not know. So one that fails is tried again
/// without sbr's keys, and must then be plain.
pub fn probe(scenario: &Scenario, program: &Program) -> Result<Program, Failure> {
    let (full, bare) = (
        Program { bare_init: false, ..program.clone() },
        Program { bare_init: true, ..program.clone() },
    );
    match ask(scenario, &full) {
        Ok(offers) => Ok(Program { offers, ..full }),
        Err(_) if ask(scenario, &bare) == Ok(Offers::default()) => Ok(bare),
        Err(failure) => Err(failure),
    }
}

/// Starts one process as node 0, waits for its `init_ok`, and kills it.
fn ask(scenario: &Scenario, program: &Program) -> Result<Offers, Failure> {
    let mut instance =
        Instance::start(program, &Greetings::new(scenario, program), NodeId::new(0))?;
    instance.is_probe = true;
    while !instance.has_answered_init() {
        let exchanged = exchange(&mut [&mut instance], None, LONGEST_WAIT);
        // Whatever it does wrong after its answer is for the run to report, with all its evidence.
        if !instance.has_answered_init() {
            exchanged?;
        }
    }
    Ok(instance.offers)
}
