//! Learns what a program offers, before a run is planned around it.

use crate::pipes::LONGEST_WAIT;
use crate::{Failure, Greetings, Instance, exchange};
use sbr_format::Offers;
use sbr_protocol::NodeId;
use sbr_scenario::{Program, Scenario};

/// Starts one process as node 0, waits for its `init_ok`, and kills it.
pub fn probe(scenario: &Scenario, program: &Program) -> Result<Offers, Failure> {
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
