//! Faults inside the model that leave nodes further behind than their memory reaches.

use crate::HOLD_LIMIT;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sbr_chaos::Fault;
use sbr_protocol::{Config, Protocol};
use sbr_scenario::{Rate, Scenario, Senders};
use sbr_sim::Trials;

/// Every node is in every sample many times over, so that sampling itself does not fail.
const PARAMS: &str = "G=6,E=300/200,R=60/25,D=200/130";

fn backlogged(seed: u64) -> Scenario {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let protocol = Protocol::ALL[seed as usize % Protocol::ALL.len()];
    let mut scenario =
        Scenario::new(Config::new(6, protocol, PARAMS.parse().unwrap()).unwrap(), seed);
    (scenario.broadcasts, scenario.payload) = (rng.random_range(600..1200), 8);
    scenario.rate =
        *[Rate::Max, Rate::PerSecond(1000.0), Rate::PerSecond(1e5)].choose(&mut rng).unwrap();
    (scenario.byzantine, scenario.senders) = (rng.random_range(0..2), Senders::Any);
    let faults: [&[&str]; 8] = [
        &["partition 3"],
        &["partition 0-2 at=10ms"],
        &["pause 3"],
        &["pause 3 at=10ms", "reset 3 at=1s"],
        &["reorder 3s"],
        &["delay 5s to=3 kind=ready"],
        &["delay 5s to=3 kind=gossip"],
        &["delay 2s to=3", "reset 3 at=4s"],
    ];
    let lines = faults[seed as usize / 2 % faults.len()];
    scenario.faults = lines.iter().map(|line| Fault::parse(line, 6).unwrap()).collect();
    scenario
}

#[test]
fn every_property_holds_under_a_backlog() {
    for scenario in (0..16).map(backlogged) {
        let tally = Trials::new(&scenario, HOLD_LIMIT).run(1, || ());
        let counts = (tally.trials, tally.failed, tally.left_model, tally.inconclusive);
        assert_eq!(counts, (1, 0, 0, 0), "{tally:?}\n{scenario:?}");
    }
}

#[test]
fn the_highest_rate_overruns_no_sender_when_a_partition_heals() {
    let mut scenario = backlogged(3);
    (scenario.rate, scenario.broadcasts, scenario.byzantine) = (Rate::Max, 2000, 0);
    let tally = Trials::new(&scenario, HOLD_LIMIT).run(1, || ());
    assert_eq!((tally.failed, tally.left_model, tally.inconclusive), (0, 0, 0), "{scenario:?}");
}
